/* Arithmetic on several doubles at once, with the vector types of GCC and Clang. */
#include <math.h>
#include <stdint.h>

#ifdef __AVX2__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif

typedef double Lanes __attribute__((vector_size(8 * LANES)));
typedef int64_t Mask __attribute__((vector_size(8 * LANES))); /* all bits set where it holds */

#define EACH(lane) for (int lane = 0; lane < LANES; lane++)

static inline Lanes every(double x) { return x + (Lanes){0}; }

static inline Lanes pick(Mask where, Lanes yes, Lanes no)
{
    return (Lanes)((where & (Mask)yes) | (~where & (Mask)no));
}

static inline int any(Mask where)
{
#ifdef __AVX2__
    return __builtin_ia32_movmskpd256((Lanes)where);
#else
    return where[0] || where[1];
#endif
}

static inline Lanes lesser(Lanes a, Lanes b) { return pick(b < a, b, a); }
static inline Lanes greater(Lanes a, Lanes b) { return pick(b > a, b, a); }
static inline Lanes magnitude(Lanes x) { return (Lanes)((Mask)x & INT64_MAX); }
static inline Lanes sign_of(Lanes x) { return (Lanes)(((Mask)x & INT64_MIN) | (Mask)every(1)); }
static inline Mask is_finite(Lanes x) { return magnitude(x) < INFINITY; }

static inline Lanes roots(Lanes x)
{
    EACH(l) x[l] = sqrt(x[l]);
    return x;
}

static inline Lanes logs(Lanes x)
{
    EACH(l) x[l] = log(x[l]);
    return x;
}

/* To a few units in the last place, for |x| up to 700, where it levels off. With x = n ln 2 + r,
 * it is Taylor's series in r times 2^n. Adding 1.5 * 2^52 leaves n in the low bits. */
static inline Lanes exps(Lanes x)
{
    x = lesser(greater(x, every(-700)), every(700));
    Lanes shifted = x * M_LOG2E + 0x1.8p52, n = shifted - 0x1.8p52;
    Lanes r = x - n * 0x1.62e42fefp-1 - n * 0x1.473de6af278edp-34, r2 = r * r, r4 = r2 * r2;
    Lanes first = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
    Lanes second = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
    Lanes third = (1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800 + r * (1. / 39916800));
    Lanes series = first + r4 * (second + r4 * (third + r4 * (1. / 479001600)));
    return series * (Lanes)((((Mask)shifted + 1023) & 2047) << 52);
}
