/* A compiled approximation. axis.h finds each point's cell, and here the cell is summed. */
#ifndef NODELIB_TABLE_H
#define NODELIB_TABLE_H

#include "axis.h"
#include "signs.h"
#include "vector.h"

#define CELL_BYTES (TERMS * sizeof(double))

/* c * 2**r. A table keeps |r| far below 1000. */
INLINE vec exponential(vec c, vec r)
{
    const vec whole = nearest(r);
    return c * (exp2_mantissa(r - whole) * power_of_two(whole));
}

/* r is c[1] + x (even + x odd), where even and odd are sums of every second term. These two lie
 * side by side in a cell, so they are formed at once, and only the sums need to be transposed. */
#define EVERY_SECOND(first, second, third, square) ((first) + (square) * ((second) + (square) * (third)))

/* Terms k and k + 1 of the cells of every second lane, from so many bytes after `cells`. */
#if LANES == 4
INLINE vec pairs(const char *cells, const uint64_t *at, int k)
{
    const __m256d low = _mm256_castpd128_pd256(_mm_loadu_pd((const double *)(cells + at[0]) + k));
    return _mm256_insertf128_pd(low, _mm_loadu_pd((const double *)(cells + at[2]) + k), 1);
}
#define FIRSTS _mm256_unpacklo_pd
#define SECONDS _mm256_unpackhi_pd
#elif LANES == 2
INLINE vec pairs(const char *cells, const uint64_t *at, int k) { return vector_at(cells + *at, (size_t)k / 2); }
#define FIRSTS(a, b) ((vec){(a)[0], (b)[0]})
#define SECONDS(a, b) ((vec){(a)[1], (b)[1]})
#elif LANES == 8
INLINE vec pairs(const char *cells, const uint64_t *at, int k)
{
    vec all_pairs = _mm512_broadcast_f64x2(_mm_loadu_pd((const double *)(cells + at[0]) + k));
    for (int j = 2; j < LANES; j += 2)
        all_pairs = _mm512_mask_broadcast_f64x2(all_pairs, (__mmask8)(3 << j), _mm_loadu_pd((const double *)(cells + at[j]) + k));
    return all_pairs;
}
#define FIRSTS _mm512_unpacklo_pd
#define SECONDS _mm512_unpackhi_pd
#endif

/* Return r for one cell. */
INLINE double sum_one_cell(const double *c, double x)
{
    const double square = x * x;
    return c[1] + x * (EVERY_SECOND(c[2], c[4], c[6], square) + x * EVERY_SECOND(c[3], c[5], c[7], square));
}

/* Return r for the cell of each lane, and set its c[0]. */
INLINE vec sum_cells(const char *cells, const uint64_t *at, vec x, vec *constant)
{
#if LANES == 1
    const double *c = (const double *)(cells + *at);
    *constant = c[0];
    return sum_one_cell(c, x);
#else
    const vec square = x * x;
    vec heads[2], sums[2]; /* of the even lanes, and of the odd */
    for (int j = 0; j < 2; j++) {
        vec c[TERMS / 2];
#if LANES == 8
        for (int half = 0; half < 2; half++) {
            vec rows[2];
            for (int k = 0; k < 2; k++) {
                const __m512d low = _mm512_castpd256_pd512(_mm256_loadu_pd((const double *)(cells + at[j + 4 * k]) + 4 * half));
                rows[k] = _mm512_insertf64x4(low, _mm256_loadu_pd((const double *)(cells + at[j + 4 * k + 2]) + 4 * half), 1);
            }
            c[2 * half] = _mm512_shuffle_f64x2(rows[0], rows[1], 0x88);
            c[2 * half + 1] = _mm512_shuffle_f64x2(rows[0], rows[1], 0xDD);
        }
#else
        for (int k = 0; k < TERMS / 2; k++)
            c[k] = pairs(cells, at + j, 2 * k);
#endif
        const vec own_square = j ? SECONDS(square, square) : FIRSTS(square, square);
        heads[j] = c[0], sums[j] = EVERY_SECOND(c[1], c[2], c[3], own_square);
    }
    *constant = FIRSTS(heads[0], heads[1]);
    return SECONDS(heads[0], heads[1]) + x * (FIRSTS(sums[0], sums[1]) + x * SECONDS(sums[0], sums[1]));
#endif
}

/* Write the values of one component, whose first cell is `cells`. Return all their bits together.
 * `ahead` is where the next batch's points are. */
INLINE word sum_batch(const char *cells, const Spots *spots, const char *ahead, char *out, size_t vectors)
{
    const vec *x = spots->x;
    word seen = all_words(0);
    if (!spots->exponential) {
        EVERY_HOT(i) {
            vec constant;
            const vec r = sum_cells(cells, spots->cells.lanes + i * LANES, x[i], &constant), value = constant + x[i] * r;
            memcpy(out + i * sizeof value, &value, sizeof value), seen |= bits(value);
            PREFETCH(ahead, i * sizeof(vec)), PREFETCH(out, (BATCH_VECTORS + i) * sizeof(vec));
        }
        return seen;
    }
    vec factors[BATCH_VECTORS], exponents[BATCH_VECTORS]; /* 0 in a plain cell */
    EVERY(i) {
        vec constant;
        const vec r = sum_cells(cells, spots->cells.lanes + i * LANES, x[i], &constant);
        factors[i] = where_flagged(spots->octaves.vectors[i], IS_EXPONENTIAL, constant, constant + x[i] * r);
        exponents[i] = where_flagged(spots->octaves.vectors[i], IS_EXPONENTIAL, r, all(0));
        PREFETCH(ahead, i * sizeof(vec)), PREFETCH(out, (BATCH_VECTORS + i) * sizeof(vec));
    }
    EVERY(i) {
        const vec value = exponential(factors[i], exponents[i]);
        memcpy(out + i * sizeof value, &value, sizeof value), seen |= bits(value);
    }
    return seen;
}

/* Whole vectors of points. `out` has room for the first `count` rows only. */
INLINE int table_batch(const Kernel *kernel, const char *t, char *out, size_t count)
{
    const size_t vectors = (count + LANES - 1) / LANES, width = kernel->width;
    const int direct = width == 1 && count % LANES == 0;
    Spots spots;
    word seen = all_words(0);
    find_spots(kernel->as.table.axes, t, CELL_BYTES, &spots, vectors);
    if (width > 1)
        EVERY(i) spots.cells.vectors[i] *= width;
    for (size_t m = 0; m < width; m++) {
        const char *cells = (const char *)kernel->as.table.cells + m * CELL_BYTES;
        vec values[BATCH_VECTORS];
        char *target = direct ? out : (char *)values;
        seen |= sum_batch(cells, &spots, t + BATCH * sizeof(double), target, vectors);
        if (!direct)
            store_column(values, out, count, m, width);
    }
    /* The usual guard is against negative values alone, and there are none. */
    if (kernel->guard && (width > 1 || kernel->guard[1] > 0 || any_flagged(seen, SIGN_BIT)))
        guard_rows(kernel, out, count);
    return spots.status;
}

static TARGET int table_many(const Kernel *kernel, const void *t, void *out, size_t total)
{
    int status = ALL_INSIDE;
    for (size_t done = 0; done < total; done += BATCH) {
        const size_t count = total - done < BATCH ? total - done : BATCH;
        vec room[BATCH_VECTORS];
        const char *source = in_whole_vectors((const char *)t + done * sizeof(double), count, room);
        status |= table_batch(kernel, source, (char *)out + done * kernel->width * sizeof(double), count);
    }
    return status;
}

INLINE double value_at(const double *c, Spot spot)
{
    const double r = sum_one_cell(c, spot.x);
    return spot.exponential ? first_lane(exponential(all(c[0]), all(r))) : c[0] + spot.x * r;
}

static TARGET double table_one(const Kernel *kernel, double t)
{
    if (t != t)
        return t;
    const Spot spot = spot_of(kernel->as.table.axes, t);
    return guarded_one(kernel, 0, value_at(kernel->as.table.cells + spot.cell * TERMS, spot));
}

#endif
