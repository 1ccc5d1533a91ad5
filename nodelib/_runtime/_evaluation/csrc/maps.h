/* From the user's points t to the rule's variable: z = log E, and log w.
 *
 * Each step is a short loop over a block, which lets the processor overlap its iterations.
 */
#include "vector.h"

#define BLOCK (8 * TILE) /* vectors */
#define EACH(i) for (int i = 0; i < b->count; i++)

/* Each array holds one quantity throughout. A map fills only those that its program needs. */
typedef struct {
    int count;                          /* vectors in use */
    vec t[BLOCK];                       /* the points, all inside the domain */
    vec u[BLOCK];                       /* the chart's u, over ln 2 */
    vec s[BLOCK], s_bar[BLOCK];         /* s = 1/(1 + exp(-u)), and 1 - s */
    vec log_s[BLOCK], log_s_bar[BLOCK]; /* their logarithms, which do not underflow */
    vec z[BLOCK];                       /* log E, before it is cut to the range that matters */
    vec k[BLOCK], mantissa[BLOCK];      /* E = mantissa * 2**k, after that */
    vec log_w[BLOCK], w[BLOCK];         /* the weight; w also has the coefficients' gain */
} Block;

/* Far enough for any weight to vanish, and near enough to be squared and scaled. */
#define FAR 1e100

/* Fill log_s and log_s_bar from u, and if a trend is to be blended in, s and s_bar too. */
INLINE void logistic_from_u(Block *b, const int blends)
{
    vec odds[BLOCK]; /* the smaller of s and 1 - s, over the larger */
    EACH(i) odds[i] = exp2_shifted(-absolute(b->u[i]), 0);
    EACH(i) {
        vec u = b->u[i], tail = log2_of(1.0 + odds[i]);
        b->log_s[i] = minimum(u, all(0)) - tail;
        b->log_s_bar[i] = minimum(-u, all(0)) - tail;
    }
    if (blends)
        EACH(i) {
            word negative = LESS(b->u[i], all(0));
            vec larger = 1.0 / (1.0 + odds[i]), smaller = odds[i] * larger;
            b->s[i] = choose(negative, smaller, larger);
            b->s_bar[i] = choose(negative, larger, smaller);
        }
}

INLINE vec distance(const Settings *c, vec t)
{
    return minimum(absolute(t - c->origin), all(DBL_MAX));
}

/* The distance in units of L. Below 1e-140 it matters to nothing, and its square stays normal. */
INLINE vec relative(const Settings *c, vec length)
{
    return maximum(length, all(1e-140 / c->inverse_scale)) * c->inverse_scale;
}

INLINE void map_finite(const Settings *c, Block *b)
{
    EACH(i) {
        vec left = b->t[i] - c->low;
        b->log_s[i] = log2_shifted(left, c->scale_whole, c->scale_fraction);
        b->s[i] = relative(c, left);
    }
    EACH(i) {
        vec right = c->high - b->t[i];
        b->log_s_bar[i] = log2_shifted(right, c->scale_whole, c->scale_fraction);
        b->s_bar[i] = relative(c, right);
        b->u[i] = b->log_s[i] - b->log_s_bar[i];
    }
}

/* u = log(exp(r) - 1) = r + log(1 - exp(-r)), which is log r where r is tiny. */
INLINE void map_half_exponential(const Settings *c, Block *b)
{
    vec r[BLOCK], rise[BLOCK]; /* r over ln 2, as u is; and 1 - exp(-r) */
    EACH(i) {
        r[i] = minimum(relative(c, distance(c, b->t[i])), all(FAR)) * LOG2E;
        vec v = -clamp(r[i], 1e-30, 100), k = nearest(v), f = v - k, power = power_of_two(k);
        rise[i] = (1.0 - power) - power * (exp2_quotient(f) * f);
    }
    EACH(i) {
        word tiny = LESS(r[i], all(1e-20));
        vec log = log2_of(choose(tiny, distance(c, b->t[i]), rise[i]));
        vec rest = choose(tiny, all(-c->scale_whole - c->scale_fraction), r[i]);
        b->u[i] = (log + rest) * c->direction;
    }
}

/* u = 2 asinh(r), with the logarithm of L taken apart where r could overflow. */
INLINE void map_line_algebraic(const Settings *c, Block *b)
{
    EACH(i) {
        vec length = distance(c, b->t[i]), r = clamp(length * c->inverse_scale, 1e-30, 1e30);
        word huge = LESS(all(1e20), r);
        vec log = log2_of(choose(huge, length, r + square_root(r * r + 1.0)));
        log += choose(huge, all(1 - c->scale_whole - c->scale_fraction), all(0));
        b->u[i] = with_sign_of(2.0 * log, b->t[i] - c->origin);
    }
}

INLINE void weigh(const Settings *c, Block *b)
{
    if (c->family == GAUSSIAN)
        EACH(i) b->log_w[i] = b->u[i] * b->u[i] * -LN2;
    else if (c->family == UNWEIGHTED)
        EACH(i) b->log_w[i] = all(0);
    else
        EACH(i) b->log_w[i] = b->log_s[i] * c->left + b->log_s_bar[i] * c->right;
}

/* The points are x itself. */
INLINE void map_identity(const Settings *c, Block *b)
{
    const double slope = c->inverse_scale * LOG2E;
    EACH(i) b->z[i] = clamp(b->t[i] * c->rate, -FAR, FAR);
    if (c->family == DOUBLE_EXP) /* u = π sinh(x/L) */
        EACH(i) {
            vec v = clamp(b->t[i] * slope, -100, 100), k = nearest(v);
            vec e = exp2_mantissa(v - k) * power_of_two(k);
            b->u[i] = (e - 1.0 / e) * (PI / 2 * LOG2E);
        }
    else
        EACH(i) b->u[i] = clamp(b->t[i] * slope, -FAR, FAR);
    if (c->family == SINGLE_EXP || c->family == DOUBLE_EXP)
        logistic_from_u(b, 0);
}

/* x = asinh(u/π) */
INLINE void double_exponential_z(const Settings *c, Block *b)
{
    vec exp_x[BLOCK]; /* of |x| */
    EACH(i) {
        vec v = absolute(b->u[i]) * (c->squeeze * LN2 / PI);
        exp_x[i] = v + square_root(v * v + 1.0);
    }
    EACH(i) b->z[i] = with_sign_of(log2_of(exp_x[i]) * (c->rate * LN2), b->u[i]);
}

INLINE void map_domain(const Settings *c, Block *b)
{
    if (c->map == FINITE) {
        map_finite(c, b);
    } else {
        if (c->map == HALF_ALGEBRAIC)
            EACH(i) {
                vec length = distance(c, b->t[i]);
                b->u[i] = log2_shifted(length, c->scale_whole, c->scale_fraction) * c->direction;
            }
        else if (c->map == HALF_EXPONENTIAL)
            map_half_exponential(c, b);
        else if (c->map == LINE_ALGEBRAIC)
            map_line_algebraic(c, b);
        else
            EACH(i) b->u[i] = clamp((b->t[i] - c->origin) * (c->inverse_scale * LOG2E), -FAR, FAR);
        logistic_from_u(b, 1);
    }
    if (c->family == DOUBLE_EXP)
        double_exponential_z(c, b);
    else
        EACH(i) b->z[i] = b->u[i] * (c->squeeze * c->rate * LN2);
}

/* Set k and the mantissa from z, and return z as it was cut to the range that matters. */
INLINE vec split_z(const Settings *c, Block *b, int i)
{
    vec z = clamp(b->z[i], c->z_low, c->z_high);
    b->k[i] = nearest(z);
    b->mantissa[i] = exp2_mantissa(z - b->k[i]);
    return z;
}

/* s**left * (1 - s)**right by square roots, for exponents that are powers of two up to 2. */
INLINE vec dyadic_weight(const Settings *c, vec s, vec s_bar)
{
    const double least = c->left < c->right ? c->left : c->right;
    const double other = c->left < c->right ? c->right : c->left;
    vec w = c->left < c->right ? s : s_bar, factor = c->left < c->right ? s_bar : s;
    double power = least;
    for (; power < 1; power *= 2)
        w = square_root(power == other ? w * factor : w);
    if (least == 2)
        w *= w;
    return other == 2 ? w * factor * factor : other == 1 ? w * factor : w;
}

/* The usual case, a finite interval with no logarithm or blow-up at its ends, needs no log(s).
 * The weight's roots share a loop with an exponential, because they use another execution unit. */
INLINE void map_plain_interval(const Settings *c, Block *b)
{
    EACH(i) {
        vec left = b->t[i] - c->low, right = c->high - b->t[i];
        b->s[i] = relative(c, left), b->s_bar[i] = relative(c, right);
        b->u[i] = log2_ratio(left, right);
    }
    double_exponential_z(c, b);
    const vec gain = power_of_two(all(c->gain));
    EACH(i) {
        split_z(c, b, i);
        b->w[i] = dyadic_weight(c, b->s[i], b->s_bar[i]) * gain;
    }
}

/* Make up for the rounding of E**2, which counts once for each node below E: see _basis.py. */
INLINE void correct_square(const Settings *c, Block *b, double n)
{
    EACH(i) {
        vec m = b->mantissa[i], high = from_bits(bits(m) >> 27 << 27), low = m - high;
        vec y = rounded(m * m), lost = ((high * high - y) + 2.0 * high * low + low * low) / y;
        vec rank = clamp(clamp(b->z[i], c->z_low, c->z_high) * c->rank_slope + c->rank_offset, 0, n);
        b->w[i] *= 1.0 + rank * lost;
    }
}

/* Fill w, k and mantissa from t. */
INLINE void map_block(const Settings *c, Block *b)
{
    if (c->map == PLAIN_INTERVAL) {
        map_plain_interval(c, b);
        return;
    }
    if (c->map == IDENTITY)
        map_identity(c, b);
    else
        map_domain(c, b);
    weigh(c, b);
    /* Far outside the nodes form I falls like 2**-|z| and form II stands still, so z can stop. */
    double fall = c->form == 1;
    EACH(i) b->log_w[i] -= absolute(b->z[i] - split_z(c, b, i)) * fall;
    EACH(i) b->w[i] = exp2_shifted(b->log_w[i], c->gain);
}
