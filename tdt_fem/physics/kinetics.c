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
 * dt is in units of t0. Both levels are Newton iterations kept inside a bracket, because plain
 * Newton overshoots on the double exponential.
 */
#include <math.h>

enum { MAX_ITERATIONS = 200 };

/* dtau/dp of a pinned system is e^137 or so; beyond this cap it makes no difference. */
static const double RIGID = 1e9;

/* begin interface */
typedef struct {
    double r, theta, K_chi, K_rho, chi_0, storage;
} Material;

/* tau and rho hold first guesses on entry. Along the solution,
 * dtau_k/dp_l = viscous_k (k == l) + tau_rho_k rho_slope_l, and dchi/dp_l = chi_slope_l. */
typedef struct {
    double *tau, *rho, *chi, *viscous, *tau_rho, *rho_slope, *chi_slope;
} Solution;

int update_nodes(long nodes, int systems, const Material *of_grains, const int *grain, double q0,
                 double dt, double weight, const double *trial, const double *rho_base,
                 const double *chi_base, const Solution *out);
/* end interface */

/* fP(tau) - fP(-tau) and its slope, at s = tau / (r sqrt(rho)) >= 0. */
static double depinning(double s, double theta, double *slope)
{
    double decay = exp(-s), forward = decay / theta, backward = 1 / (decay * theta);
    double rate = exp(-forward);
    *slope = forward * rate;
    if (backward - forward > 40)
        return rate;
    *slope += backward * exp(-backward);
    return -rate * expm1(-2 * sinh(s) / theta);
}

/* The root of s + gain depinning(s) = trial in [0, trial], or NaN. */
static double scaled_stress(double trial, double gain, double theta, double guess,
                            double *rate, double *slope)
{
    double low = 0, high = trial, s = fmin(guess, trial);
    *rate = *slope = NAN;
    for (int i = 0; i < MAX_ITERATIONS && isfinite(trial); i++) {
        *rate = depinning(s, theta, slope);
        double flow = gain * *rate, excess = s + flow - trial;
        double next = s - excess / (1 + gain * *slope);
        if (fabs(next - s) <= 1e-14 * s || high - low <= 1e-15 * high)
            return s;
        if (excess > 0)
            high = s;
        else
            low = s;
        /* Far from the root, ask instead at which stress the flow would take up the rest. */
        double rest = excess > 0 && s > 0.999 * trial ? 0.001 * trial : trial - s;
        if ((flow > 3 * rest || flow < rest / 3) && rest < gain) {
            double inverse = -log(-theta * log(rest / gain));
            if (inverse > low && inverse < next)
                next = inverse;
        }
        s = next > low && next <= high ? next : (low + high) / 2;
    }
    return NAN;
}

static int update_node(const Material *m, int systems, double q0, double dt, double weight,
                       const double *trial, double rho_base, double chi_base, Solution out)
{
    double p[systems], p_tau[systems], *tau = out.tau;
    double steady[2] = {exp(-1 / chi_base), exp(-1 / m->chi_0)};
    double low = fmin(rho_base, fmin(steady[0], steady[1]));
    double high = fmax(rho_base, fmax(steady[0], steady[1]));
    double rho = fmin(fmax(*out.rho, low), high), gain = weight * dt / m->r;

    for (int i = 0; i < MAX_ITERATIONS; i++) {
        double root = sqrt(rho), taylor = m->r * root;
        double work = 0, work_rho = 0, slip = 0, slip_rho = 0;
        for (int k = 0; k < systems; k++) {
            double rate, slope, sign = copysign(1, trial[k]);
            double s = scaled_stress(fabs(trial[k]) / taylor, gain, m->theta,
                                     fabs(tau[k]) / taylor, &rate, &slope);
            tau[k] = sign * s * taylor;
            p[k] = sign * dt * root * rate;
            p_tau[k] = dt * slope / m->r;
            double p_rho = (p[k] - p_tau[k] * tau[k]) / (2 * rho * (1 + weight * p_tau[k]));
            work += tau[k] * p[k];
            work_rho += (tau[k] - weight * p[k]) * p_rho;
            slip += sign * p[k];
            slip_rho += sign * p_rho;
        }
        double heat = m->K_chi / m->chi_0;
        double chi = (chi_base + m->K_chi * work) / (1 + heat * work);
        double chi_work = heat * (m->chi_0 - chi) / (1 + heat * work);
        double barrier = log(root / q0), nu = -log(m->theta * barrier);
        double yield = m->K_rho / (nu * nu), crowding = exp(1 / chi), room = 1 - rho * crowding;
        double stored = work * yield + m->storage * slip;
        double excess = rho - rho_base - stored * room;
        double excess_rho = 1 + stored * crowding - work * yield * room / (nu * barrier * rho);
        double excess_work = -yield * room - stored * rho * crowding * chi_work / (chi * chi);
        double excess_slip = -m->storage * room;
        double next = rho - excess / (excess_rho + excess_work * work_rho + excess_slip * slip_rho);
        if (!isfinite(excess) || !(chi > 0))
            return 1;
        if (fabs(next - rho) > 1e-13 * rho && high - low > 1e-14 * high) {
            if (excess > 0)
                high = rho;
            else
                low = rho;
            rho = next >= low && next <= high ? next : sqrt(low * high);
            continue;
        }

        double work_at_fixed_p = 0; /* its slope with respect to rho */
        for (int k = 0; k < systems; k++) {
            out.viscous[k] = 1 / fmax(p_tau[k], 1 / RIGID);
            out.tau_rho[k] = (tau[k] - p[k] * out.viscous[k]) / (2 * rho);
            work_at_fixed_p += p[k] * out.tau_rho[k];
        }
        for (int k = 0; k < systems; k++) {
            double work_p = tau[k] + p[k] * out.viscous[k];
            out.rho_slope[k] = -(excess_work * work_p + excess_slip * copysign(1, trial[k])) /
                               (excess_rho + excess_work * work_at_fixed_p);
            out.chi_slope[k] = chi_work * (work_p + work_at_fixed_p * out.rho_slope[k]);
        }
        *out.rho = rho;
        *out.chi = chi;
        return 0;
    }
    return 1;
}

/* Returns the number of nodes with no solution. */
int update_nodes(long nodes, int systems, const Material *of_grains, const int *grain, double q0,
                 double dt, double weight, const double *trial, const double *rho_base,
                 const double *chi_base, const Solution *out)
{
    int failures = 0;
    for (long i = 0, j = 0; i < nodes; i++, j += systems) {
        Solution here = {out->tau + j,     out->rho + i,       out->chi + i,      out->viscous + j,
                         out->tau_rho + j, out->rho_slope + j, out->chi_slope + j};
        failures += update_node(of_grains + grain[i], systems, q0, dt, weight, trial + j,
                                rho_base[i], chi_base[i], here);
    }
    return failures;
}
