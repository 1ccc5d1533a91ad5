/* A Chebyshev series under an envelope: p(x) * exp(q(x)) * |r|**power, with r = (t - origin)/unit.
 *
 * As in maps.h, each step is a short loop over a block of vectors. One point takes the same steps
 * on a block of one, and so gets the same value as it would in an array.
 */
#include "vector.h"

#define SERIES_BLOCK (4 * SERIES_TILE) /* vectors */
#define ALL(i) for (int i = 0; i < count; i++)

/* What the components share. */
typedef struct {
    vec x[SERIES_BLOCK];
    Parts log_r[SERIES_BLOCK]; /* filled for the variable LOG, or for a power */
} Places;

/* A logarithm to base 2, made natural, less `middle`. That cancels before anything is rounded. */
INLINE vec natural_less(Parts log, double middle)
{
    return rounded(log.whole * LN2_HIGH - middle) + (rounded(log.whole * LN2_LOW) + log.rest * LN2);
}

INLINE void place(const Series *s, const vec *t, Places *at, const int count)
{
    const SeriesSettings c = s->settings;
    if (c.variable == LOG || c.has_power != 0)
        ALL(i) {
            const vec length = minimum(absolute(t[i] - c.origin), all(DBL_MAX));
            at->log_r[i] = log2_parts(length, c.unit_mantissa, c.unit_exponent);
        }
    if (s->p_count == 1 && s->q_count <= 1)
        return;
    /* The middle is taken off in the last map that there is. The quotients are true divisions,
     * since 1/unit may be out of range. */
    const double middle = c.bend != 0 ? 0 : c.middle;
    vec y[SERIES_BLOCK];
    if (c.variable == LOG)
        ALL(i) y[i] = natural_less(at->log_r[i], middle);
    else if (c.variable == SINH)
        ALL(i) y[i] = natural_less(asinh_parts(clamp((t[i] - c.origin) / c.unit, -DBL_MAX, DBL_MAX)), middle);
    else
        ALL(i) y[i] = clamp((t[i] - c.origin) / c.unit, -DBL_MAX, DBL_MAX) - middle;
    if (c.bend != 0)
        ALL(i) y[i] = natural_less(asinh_parts(y[i] / c.bend), c.middle);
    if (c.half == 1)
        ALL(i) at->x[i] = clamp(y[i], -1, 1);
    else
        ALL(i) at->x[i] = clamp(y[i] / c.half, -1, 1);
    for (int i = count; count > 1 && i % SERIES_TILE; i++) /* for `chebyshev` to take whole tiles */
        at->x[i] = all(0);
}

/* Clenshaw's recurrence, for n > 1 terms. Each step waits for one multiply-add of the step before,
 * so a whole tile takes little longer than one vector. */
INLINE void clenshaw(const double *c, size_t n, const vec *x, vec *sum, const int width)
{
    vec twice[SERIES_TILE], odd[SERIES_TILE], even[SERIES_TILE]; /* b_k, for the last k of each parity */
    size_t k = n - 1;
    WIDE(j) twice[j] = x[j] + x[j];
    if (k & 1) {
        WIDE(j) even[j] = all(0), odd[j] = all(c[k]);
    } else {
        WIDE(j) even[j] = all(c[k]), odd[j] = twice[j] * even[j] + c[k - 1];
        k--;
    }
    for (; k > 1; k -= 2) {
        WIDE(j) even[j] = twice[j] * odd[j] + (c[k - 1] - even[j]);
        WIDE(j) odd[j] = twice[j] * even[j] + (c[k - 2] - odd[j]);
    }
    WIDE(j) sum[j] = x[j] * odd[j] + (c[0] - even[j]);
}

INLINE void chebyshev(const double *c, size_t n, const vec *x, vec *sum, const int count)
{
    if (n <= 1)
        ALL(i) sum[i] = all(n ? c[0] : 0);
    else if (count == 1)
        clenshaw(c, n, x, sum, 1);
    else
        for (int i = 0; i < count; i += SERIES_TILE)
            clenshaw(c, n, x + i, sum + i, SERIES_TILE);
}

INLINE void series_component(const Series *s, size_t m, const Places *at, vec *values, const int count)
{
    const SeriesComponent part = s->components[m];
    chebyshev(s->p + m * s->p_count, s->p_count, at->x, values, count);
    if (!s->q_count && part.power_high == 0) {
        if (part.exponent != 0)
            ALL(i) values[i] = scaled(values[i], all(part.exponent));
        return;
    }
    vec q[SERIES_BLOCK];
    chebyshev(s->q + m * s->q_count, s->q_count, at->x, q, count);
    ALL(i) {
        Parts log = to_base_two(q[i]);
        if (part.power_high != 0 && s->settings.has_power != 0) {
            const Parts r = at->log_r[i];
            const vec exact = clamp(r.whole * part.power_high, -ENORMOUS, ENORMOUS), whole = nearest(exact);
            log.whole += whole;
            log.rest += (exact - whole) + (rounded(r.whole * part.power_low) + r.rest * (part.power_high + part.power_low));
        }
        log.whole += part.exponent;
        values[i] = times_exp2(values[i], log);
    }
}

static TARGET int series_many(const Kernel *kernel, const void *t, void *out, size_t total)
{
    const size_t width = kernel->width, most = SERIES_BLOCK * LANES;
    for (size_t done = 0; done < total; done += most) {
        const size_t now = total - done < most ? total - done : most;
        const int count = (int)((now + LANES - 1) / LANES);
        const char *source = (const char *)t + done * sizeof(double);
        vec points[SERIES_BLOCK], values[SERIES_BLOCK];
        Places at;
        memcpy(points, source, (size_t)(count - 1) * sizeof(vec));
        points[count - 1] = last_vector(source, now, double_at(source, 0));
        place(&kernel->as.series, points, &at, count);
        for (size_t m = 0; m < width; m++) {
            series_component(&kernel->as.series, m, &at, values, count);
            store_column(values, (char *)out + done * width * sizeof(double), now, m, width);
        }
    }
    return ALL_INSIDE;
}

static TARGET double series_one(const Kernel *kernel, double t)
{
    vec point = all(t), value;
    Places at;
    at.x[0] = at.log_r[0].whole = at.log_r[0].rest = all(0); /* compilers cannot see when they are unused */
    place(&kernel->as.series, &point, &at, 1);
    series_component(&kernel->as.series, 0, &at, &value, 1);
    return first_lane(value);
}
