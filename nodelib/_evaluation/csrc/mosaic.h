/* A compiled surface, as _mosaic.py describes it. axis.h finds each point's two columns, and the
 * index their cell. Its rows are summed in x, which leaves a cell of one variable for table.h. */
#include "table.h"

#define ROW_VECTORS (TERMS / LANES)
#define GROUP_POINTS 32 /* whose summed rows are kept at a time */

INLINE double in_cell(const double *map, double v) { return (v - map[0]) * map[1]; }

/* Sum a cell's rows. The even and the odd go apart, since one chain would be bound by its latency. */
INLINE void sum_rows(const double *cell, vec x, vec sums[ROW_VECTORS])
{
    const vec square = x * x;
    for (size_t k = 0; k < ROW_VECTORS; k++) {
#define ROW(i) vector_at((const char *)cell, (i) * ROW_VECTORS + k)
        const vec even = ROW(0) + square * EVERY_SECOND(ROW(2), ROW(4), ROW(6), square);
        sums[k] = even + x * (ROW(1) + square * EVERY_SECOND(ROW(3), ROW(5), ROW(7), square));
#undef ROW
    }
}

/* Set the values of one mosaic at up to BATCH pairs, in whole vectors. */
static TARGET int mosaic_batch(const Mosaic *mosaic, const char *const t[2], vec *values, size_t vectors)
{
    Spots spots[2];
    for (int axis = 0; axis < 2; axis++)
        find_spots(mosaic->axes + axis, t[axis], COLUMNS, spots + axis, vectors);
    const size_t count = vectors * LANES, columns = mosaic->axes[1].cell_count;
    const double *const maps = mosaic->maps, *const cells = mosaic->cells;
    uint32_t found[BATCH];
    for (size_t k = 0; k < count; k++) {
        found[k] = cell_at(mosaic, spots[0].cells.lanes[k] * columns + spots[1].cells.lanes[k]);
        PREFETCH(maps, found[k] * (MAP * sizeof(double)));
    }
    uint64_t rows_at[LANES];
    for (size_t lane = 0; lane < LANES; lane++)
        rows_at[lane] = lane * CELL_BYTES;
    for (size_t start = 0; start < count; start += GROUP_POINTS) {
        const size_t size = count - start < GROUP_POINTS ? count - start : GROUP_POINTS;
        vec rows[GROUP_POINTS][ROW_VECTORS];
        double y[GROUP_POINTS];
        for (size_t k = 0; k < size; k++) {
            const size_t cell = found[start + k];
            const double *map = maps + cell * MAP;
            y[k] = in_cell(map + 2, double_at((const char *)spots[1].x, start + k));
            sum_rows(cells + cell * (TERMS * TERMS), all(in_cell(map, double_at((const char *)spots[0].x, start + k))), rows[k]);
        }
        for (size_t i = 0; i < size / LANES; i++) {
            vec constant;
            const vec own = vector_at((const char *)y, i), r = sum_cells((const char *)rows[i * LANES], rows_at, own, &constant);
            values[start / LANES + i] = constant + own * r;
            PREFETCH(t[0], (BATCH + start) * sizeof(double) + i * sizeof(vec));
            PREFETCH(t[1], (BATCH + start) * sizeof(double) + i * sizeof(vec));
        }
    }
    return spots[0].status | spots[1].status;
}

INLINE vec natural_exponential(vec q) { return choose(IS_NAN(q), q, times_exp2(all(1), to_base_two(q))); }

static TARGET int surface_many(const Surface *surface, const void *x, const void *y, void *out, size_t total)
{
    int status = ALL_INSIDE;
    const vec low = all(surface->guard[0]), high = all(surface->guard[1]), sign = all(surface->sign);
    for (size_t done = 0; done < total; done += BATCH) {
        const size_t count = total - done < BATCH ? total - done : BATCH, vectors = (count + LANES - 1) / LANES;
        const size_t bytes = done * sizeof(double);
        vec room[2][BATCH_VECTORS], p[BATCH_VECTORS], q[BATCH_VECTORS];
        const char *const t[2] = {in_whole_vectors((const char *)x + bytes, count, room[0]), in_whole_vectors((const char *)y + bytes, count, room[1])};
        if (surface->p.cells) {
            status |= mosaic_batch(&surface->p, t, p, vectors);
            EVERY(i) p[i] = guarded(p[i], low, high);
        } else
            EVERY(i) p[i] = sign;
        if (surface->q.cells) {
            status |= mosaic_batch(&surface->q, t, q, vectors);
            EVERY(i) p[i] *= natural_exponential(q[i]);
        }
        memcpy((char *)out + bytes, p, count * sizeof(double));
    }
    return status;
}

INLINE double mosaic_one(const Mosaic *mosaic, double x, double y)
{
    const Spot first = spot_of(mosaic->axes, x), second = spot_of(mosaic->axes + 1, y);
    const size_t cell = cell_at(mosaic, first.cell * mosaic->axes[1].cell_count + second.cell);
    const double *map = mosaic->maps + cell * MAP, own = in_cell(map + 2, second.v);
    vec row[ROW_VECTORS];
    double c[TERMS];
    sum_rows(mosaic->cells + cell * (TERMS * TERMS), all(in_cell(map, first.v)), row);
    memcpy(c, row, sizeof c);
    return c[0] + own * sum_one_cell(c, own);
}

static TARGET double surface_one(const Surface *surface, double x, double y)
{
    if (x != x || y != y)
        return NAN;
    const double p = surface->p.cells ? mosaic_one(&surface->p, x, y) : surface->sign;
    const double kept = first_lane(guarded(all(p), all(surface->guard[0]), all(surface->guard[1])));
    return surface->q.cells ? kept * first_lane(natural_exponential(all(mosaic_one(&surface->q, x, y)))) : kept;
}
