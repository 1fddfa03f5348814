/* One implicit step of the kinetics at each node. For every slip system k,
 *
 *     tau_k + weight p_k = trial_k,     p_k = dt sqrt(rho) (fP(tau_k) - fP(-tau_k)),
 *     fP(tau) = exp(-exp(-tau / (r sqrt(rho))) / theta),
 *
 * and with the plastic work w = sum of tau_k p_k and the slip a = sum of |p_k|,
 *
 *     chi = chi_base + K_chi w (1 - chi / chi_0),
 *     rho = rho_base + (K_rho w / nu(rho)^2 + storage a) (1 - rho exp(1 / chi)).
 *
 * dt is in units of t0. Both levels are iterations kept inside a bracket, because plain Newton
 * overshoots on the double exponential. Each lane holds one node, and stands still once it has
 * converged, so that no node depends on its neighbours.
 */
#include "lanes.h"

enum { MAX_ITERATIONS = 200 };

/* dtau/dp of a pinned system is e^137 or so; beyond this cap it makes no difference. */
static const double RIGID = 1e9;

/* A last correction as small as these leaves a relative error of 1e-13. The first is for Halley's
 * method on the logarithm of the flow, and the second for Newton's on that of rho. */
static const double LAST_IN_FLOW = 1e-4, LAST_IN_RHO = 1e-7;

/* begin interface */
/* tau and rho hold first guesses on entry. Along the solution,
 * dtau_k/dp_l = viscous_k (k == l) + tau_rho_k rho_slope_l, and dchi/dp_l = chi_slope_l. */
typedef struct {
    long count;
    int systems;
    const int *grain;
    const double *r, *theta, *K_chi, *K_rho, *chi_0, *storage; /* of each grain */
    double *tau, *rho, *chi, *viscous, *tau_rho, *rho_slope, *chi_slope;
} Nodes;

int update_nodes(const Nodes *n, double q0, double dt, double weight, const double *trial,
                 const double *rho_base, const double *chi_base);
/* end interface */

/* The root of s + gain rate(s) = trial, for s = |tau| / (r sqrt(rho)) and rate = fP(s) - fP(-s). */
typedef struct {
    Lanes trial, s, low, high, rate, slope;
    Mask open;
} Root;

typedef struct {
    Lanes r, theta, K_chi, K_rho, chi_0, storage, rho_base, chi_base, rho, chi;
} Batch;

static void improve(Root *root, Lanes gain, Lanes theta, Lanes steepest)
{
    Lanes s = root->s, forward = exps(-s) * steepest, rate = exps(-forward);
    Lanes slope = forward * rate, bend = (forward - 1) * slope;
    Mask both_ways = steepest * steepest < forward * (forward + 40), pinned = gain * slope < 1e-20;
    rate = pick(both_ways & pinned, every(0), rate);
    if (any(both_ways & ~pinned))
        EACH(l) if (both_ways[l] && !pinned[l]) {
            double backward = exp(s[l]) / theta[l], back_slope = backward * exp(-backward);
            rate[l] *= -expm1(-2 * sinh(s[l]) / theta[l]);
            slope[l] += back_slope;
            bend[l] -= (backward - 1) * back_slope;
        }
    Lanes flow = gain * rate, excess = s + flow - root->trial, first = 1 + gain * slope;
    Lanes square = first * first;
    Lanes step = -excess * first / greater(square - excess * gain * bend / 2, square / 2);
    Lanes next = s + step, low = root->low, high = root->high;
    Mask found = (magnitude(step) * (forward + 1) <= LAST_IN_FLOW) | (high - low <= 1e-15 * high);
    root->rate = pick(root->open, rate + step * (slope + step * bend / 2), root->rate);
    root->slope = pick(root->open, slope + step * bend, root->slope);
    root->s = pick(root->open, lesser(greater(next, low), high), s);
    root->open &= ~found;
    if (!any(root->open))
        return;

    root->high = high = pick(excess > 0, s, high);
    root->low = low = pick(excess > 0, low, s);
    /* Far from the root, ask instead at which stress the flow would take up the rest. */
    Lanes rest = root->trial - s;
    rest = pick(excess > 0, greater(rest, 0.001 * root->trial), rest);
    Mask far = root->open & ((flow > 3 * rest) | (3 * flow < rest)) & (rest < gain);
    if (any(far))
        EACH(l) if (far[l]) {
            double inverse = -log(-theta[l] * log(rest[l] / gain[l]));
            /* Halley's steps are short, up as well as down, unless the flow is slight. */
            int helps = inverse < next[l] || (excess[l] < 0 && inverse < s[l] + rest[l] / 2);
            next[l] = helps && inverse > low[l] ? inverse : next[l];
        }
    next = pick((next > low) & (next <= high), next, (low + high) / 2);
    root->s = pick(root->open, next, root->s);
}

/* Returns the lanes that have no root. */
static Mask find_roots(int systems, Root *root, Lanes gain, Lanes theta)
{
    Mask open = {0};
    Lanes steepest = 1 / theta;
    for (int i = 0; i < MAX_ITERATIONS && (i == 0 || any(open)); i++) {
        open = (Mask){0};
        for (int k = 0; k < systems; k++)
            if (any(root[k].open)) {
                improve(root + k, gain, theta, steepest);
                open |= root[k].open;
            }
    }
    return open;
}

/* Returns the lanes that have no solution. `tangent` has the last four arrays of a Solution. */
static Mask update_batch(Batch *m, int systems, double q0, double dt, double weight,
                         const Lanes *trial, Lanes *tau, Lanes tangent[4][systems])
{
    Root root[systems];
    Lanes p[systems], p_tau[systems], p_rho[systems];
    Lanes now = exps(-1 / m->chi_base), steady = exps(-1 / m->chi_0);
    Lanes low = lesser(m->rho_base, lesser(now, steady));
    Lanes high = greater(m->rho_base, greater(now, steady));
    Lanes heat = m->K_chi / m->chi_0, per_r = dt / m->r;
    Lanes rho = lesser(greater(m->rho, low), high), chi_work, by_rho, by_work, by_slip;
    Mask failed = {0};
    for (int k = 0; k < systems; k++) {
        failed |= ~is_finite(trial[k]);
        root[k] = (Root){0};
    }
    Mask open = ~failed;
    chi_work = by_rho = by_work = by_slip = every(1);

    for (int i = 0; i < MAX_ITERATIONS && any(open); i++) {
        Lanes size = roots(rho), taylor = m->r * size, per_taylor = 1 / taylor;
        for (int k = 0; k < systems; k++) {
            root[k].trial = root[k].high = magnitude(trial[k]) * per_taylor;
            root[k].s = lesser(root[k].trial, magnitude(tau[k]) * per_taylor);
            root[k].low = every(0);
            root[k].open = open;
        }
        failed |= find_roots(systems, root, weight * per_r, m->theta);

        Lanes work = {0}, work_rho = {0}, slip = {0}, slip_rho = {0};
        for (int k = 0; k < systems; k++) {
            Lanes sign = sign_of(trial[k]);
            tau[k] = pick(open, sign * root[k].s * taylor, tau[k]);
            p[k] = sign * dt * size * root[k].rate;
            p_tau[k] = per_r * root[k].slope;
            p_rho[k] = (p[k] - p_tau[k] * tau[k]) / (2 * rho * (1 + weight * p_tau[k]));
            work += tau[k] * p[k];
            work_rho += (tau[k] - weight * p[k]) * p_rho[k];
            slip += sign * p[k];
            slip_rho += sign * p_rho[k];
        }
        Lanes cooling = 1 / (1 + heat * work), chi = (m->chi_base + m->K_chi * work) * cooling;
        Lanes barrier = logs(size / q0), nu = -logs(m->theta * barrier), per_chi = 1 / chi;
        Lanes yield = m->K_rho / (nu * nu), crowding = exps(per_chi), room = 1 - rho * crowding;
        Lanes stored = work * yield + m->storage * slip;
        Lanes excess = rho - m->rho_base - stored * room;
        /* The slopes of chi, and of that excess. */
        chi_work = pick(open, heat * (m->chi_0 - chi) * cooling, chi_work);
        Lanes crowded = stored * rho * crowding * chi_work * per_chi * per_chi;
        Lanes slowed = work * yield * room / (nu * barrier * rho);
        by_rho = pick(open, 1 + stored * crowding - slowed, by_rho);
        by_work = pick(open, -yield * room - crowded, by_work);
        by_slip = pick(open, -m->storage * room, by_slip);
        Lanes step = -excess / (by_rho + by_work * work_rho + by_slip * slip_rho);
        failed |= open & ~(is_finite(excess) & (chi > 0));
        open &= ~failed;

        Mask small = magnitude(step) <= LAST_IN_RHO * rho;
        Mask found = small | (high - low <= 1e-14 * high);
        high = pick(excess > 0, rho, high);
        low = pick(excess > 0, low, rho);
        /* Long steps could go from one end of the bracket to the other for ever. */
        Mask inside = (rho + step >= low) & (rho + step <= high) &
                      (magnitude(step) <= (i < 5 ? 1 : 0.5) * (high - low));
        step = pick(small | inside, step, pick(found, every(0), roots(low * high) - rho));
        for (int k = 0; k < systems; k++)
            tau[k] = pick(open, tau[k] - weight * p_rho[k] * step, tau[k]);
        m->chi = pick(open, chi + chi_work * work_rho * step, m->chi);
        m->rho = pick(open, rho + step, m->rho);
        open &= ~found;
        rho = pick(open, m->rho, rho);
    }
    if (any(failed | open))
        return failed | open;

    Lanes *viscous = tangent[0], *tau_rho = tangent[1], half = 0.5 / rho;
    Lanes work_at_fixed_p = {0}; /* its slope with respect to rho */
    for (int k = 0; k < systems; k++) {
        viscous[k] = 1 / greater(p_tau[k], every(1 / RIGID));
        tau_rho[k] = (tau[k] - p[k] * viscous[k]) * half;
        work_at_fixed_p += p[k] * tau_rho[k];
    }
    Lanes share = -1 / (by_rho + by_work * work_at_fixed_p);
    for (int k = 0; k < systems; k++) {
        Lanes work_p = tau[k] + p[k] * viscous[k];
        tangent[2][k] = (by_work * work_p + by_slip * sign_of(trial[k])) * share;
        tangent[3][k] = chi_work * (work_p + work_at_fixed_p * tangent[2][k]);
    }
    return failed;
}

/* Returns 1 as soon as a node has no solution, and then leaves the later ones as they were. */
int update_nodes(const Nodes *n, double q0, double dt, double weight, const double *trial,
                 const double *rho_base, const double *chi_base)
{
    const long nodes = n->count;
    const int systems = n->systems;
    double *slopes[4] = {n->viscous, n->tau_rho, n->rho_slope, n->chi_slope};
    Lanes trials[systems], tau[systems], tangent[4][systems];
    Batch batch = {0};
    for (long first = 0; first < nodes; first += LANES) {
        EACH(l) {
            long i = first + l < nodes ? first + l : first; /* spare lanes repeat a node */
            int g = n->grain[i];
            batch.r[l] = n->r[g], batch.theta[l] = n->theta[g], batch.storage[l] = n->storage[g];
            batch.K_chi[l] = n->K_chi[g], batch.K_rho[l] = n->K_rho[g], batch.chi_0[l] = n->chi_0[g];
            batch.rho_base[l] = rho_base[i], batch.chi_base[l] = chi_base[i];
            batch.rho[l] = n->rho[i];
            for (int k = 0; k < systems; k++)
                trials[k][l] = trial[i * systems + k], tau[k][l] = n->tau[i * systems + k];
        }
        if (any(update_batch(&batch, systems, q0, dt, weight, trials, tau, tangent)))
            return 1;
        for (long l = 0, i = first; l < LANES && i < nodes; l++, i++) {
            n->rho[i] = batch.rho[l], n->chi[i] = batch.chi[l];
            for (int k = 0; k < systems; k++) {
                n->tau[i * systems + k] = tau[k][l];
                for (int j = 0; j < 4; j++)
                    slopes[j][i * systems + k] = tangent[j][k][l];
            }
        }
    }
    return 0;
}
