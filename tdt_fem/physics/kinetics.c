/* One implicit step of the kinetics at each node. For every slip system k,
 *
 *     tau_k + weight p_k = trial_k,     p_k = dt sqrt(rho) (fP(tau_k) - fP(-tau_k)),
 *     fP(tau) = exp(-exp(-tau / (r sqrt(rho))) / theta),
 *
 * and with the plastic work w = sum of tau_k p_k,
 *
 *     chi = chi_base + K_chi w (1 - chi / chi_0),
 *     rho = rho_base + K_rho w (1 - rho exp(1 / chi)) / nu(rho)^2.
 *
 * dt is in units of t0. Both levels are Newton iterations kept inside a bracket, because plain
 * Newton overshoots on the double exponential.
 */
#include <math.h>

enum { MAX_ITERATIONS = 200 };

/* dtau/dp of a pinned system is e^137 or so; beyond this cap it makes no difference. */
static const double RIGID = 1e9;

typedef struct {
    double r, theta, K_chi, K_rho, chi_0, q0, dt, weight;
} Step;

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

static int update_node(const Step *step, int systems, const double *trial, double rho_base,
                       double chi_base, double *tau, double *rho_out, double *chi_out,
                       double *tangent, double *chi_slope)
{
    double p[systems], p_tau[systems];
    double steady[2] = {exp(-1 / chi_base), exp(-1 / step->chi_0)};
    double low = fmin(rho_base, fmin(steady[0], steady[1]));
    double high = fmax(rho_base, fmax(steady[0], steady[1]));
    double rho = fmin(fmax(*rho_out, low), high), gain = step->weight * step->dt / step->r;

    for (int i = 0; i < MAX_ITERATIONS; i++) {
        double root = sqrt(rho), taylor = step->r * root, work = 0, work_rho = 0;
        for (int k = 0; k < systems; k++) {
            double rate, slope, sign = copysign(1, trial[k]);
            double s = scaled_stress(fabs(trial[k]) / taylor, gain, step->theta,
                                     fabs(tau[k]) / taylor, &rate, &slope);
            tau[k] = sign * s * taylor;
            p[k] = sign * step->dt * root * rate;
            p_tau[k] = step->dt * slope / step->r;
            double p_rho = (p[k] - p_tau[k] * tau[k]) / (2 * rho * (1 + step->weight * p_tau[k]));
            work += tau[k] * p[k];
            work_rho += (tau[k] - step->weight * p[k]) * p_rho;
        }
        double heat = step->K_chi / step->chi_0;
        double chi = (chi_base + step->K_chi * work) / (1 + heat * work);
        double chi_work = heat * (step->chi_0 - chi) / (1 + heat * work);
        double barrier = log(root / step->q0), nu = -log(step->theta * barrier);
        double yield = step->K_rho / (nu * nu), crowding = exp(1 / chi);
        double source = yield * (1 - rho * crowding);
        double excess = rho - rho_base - work * source;
        double excess_rho = 1 + work * (yield * crowding - source / (nu * barrier * rho));
        double excess_work = -source - work * yield * rho * crowding * chi_work / (chi * chi);
        double next = rho - excess / (excess_rho + excess_work * work_rho);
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

        /* The slopes of tau and chi with respect to p, along the solution. */
        double viscous[systems], tau_rho[systems];
        double rho_work = -excess_work / excess_rho, feedback = 1;
        for (int k = 0; k < systems; k++) {
            viscous[k] = 1 / fmax(p_tau[k], 1 / RIGID);
            tau_rho[k] = (tau[k] - p[k] * viscous[k]) / (2 * rho);
            feedback -= rho_work * p[k] * tau_rho[k];
        }
        for (int l = 0; l < systems; l++) {
            double work_p = (tau[l] + p[l] * viscous[l]) / feedback;
            chi_slope[l] = chi_work * work_p;
            for (int k = 0; k < systems; k++)
                tangent[k * systems + l] = (k == l) * viscous[k] + tau_rho[k] * rho_work * work_p;
        }
        *rho_out = rho;
        *chi_out = chi;
        return 0;
    }
    return 1;
}

/* tau and rho hold first guesses on entry. Returns the number of nodes with no solution. */
int update_nodes(const double *parameters, int nodes, int systems, const double *trial,
                 const double *rho_base, const double *chi_base, double *tau, double *rho,
                 double *chi, double *tangent, double *chi_slope)
{
    const double *v = parameters;
    Step step = {v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]};
    int failures = 0;
    for (long i = 0, n = systems; i < nodes; i++)
        failures += update_node(&step, systems, trial + i * n, rho_base[i], chi_base[i],
                                tau + i * n, rho + i, chi + i, tangent + i * n * n,
                                chi_slope + i * n);
    return failures;
}
