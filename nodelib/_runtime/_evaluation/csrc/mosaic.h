/* A compiled surface, as _mosaic.py describes it. axis.h finds each point's two columns, and the
 * index their cell. Its rows are summed in x, which leaves a cell of one variable for table.h. */
#include "table.h"

#define ROW_VECTORS (TERMS / LANES)
#define GROUP_VECTORS (32 / LANES) /* of points, whose summed rows are kept at a time */
#define MAP_BYTES (MAP * sizeof(double))

INLINE double in_cell(const double *map, double v) { return (v - map[0]) * map[1]; }

/* The same for each lane, by entries k and k + 1 of the maps so many bytes after `maps`. */
INLINE vec in_cells(const char *maps, const uint64_t *at, int k, vec v)
{
#if LANES == 1
    return in_cell((const double *)(maps + *at) + k, v);
#else
    const vec even = pairs(maps, at, k), odd = pairs(maps, at + 1, k);
    return (v - FIRSTS(even, odd)) * SECONDS(even, odd);
#endif
}

/* Sum a cell's rows. The loads set the pace, so the chain of each sum need not be short. */
INLINE void sum_rows(const char *cell, vec x, vec sums[ROW_VECTORS])
{
#define ROW(i) vector_at(cell, (i) * ROW_VECTORS + k)
    for (size_t k = 0; k < ROW_VECTORS; k++)
        sums[k] = ROW(0) + x * (ROW(1) + x * (ROW(2) + x * (ROW(3) + x * (ROW(4) + x * (ROW(5) + x * (ROW(6) + x * ROW(7)))))));
#undef ROW
}

/* Set the values of one mosaic at up to BATCH pairs, in whole vectors. */
static TARGET int mosaic_batch(const Mosaic *mosaic, const char *const t[2], vec *values, size_t vectors)
{
    Spots spots[2];
    for (int axis = 0; axis < 2; axis++)
        find_spots(mosaic->axes + axis, t[axis], COLUMNS, spots + axis, vectors);
    const Mosaic own = *mosaic; /* which no store can be feared to change */
    const char *const maps = (const char *)own.maps, *const cells = (const char *)own.cells;
    vec *const x = spots[0].x, *const y = spots[1].x;
    uint64_t at[BATCH]; /* the bytes before each point's map */
    UNROLLED for (size_t k = 0; k < vectors * LANES; k++)
        at[k] = cell_at(&own, spots[0].cells.lanes[k] * own.axes[1].cell_count + spots[1].cells.lanes[k]) * MAP_BYTES;
    EVERY(i) {
        x[i] = in_cells(maps, at + i * LANES, 0, x[i]), y[i] = in_cells(maps, at + i * LANES, 2, y[i]);
        PREFETCH(t[0], (BATCH_VECTORS + i) * sizeof(vec)), PREFETCH(t[1], (BATCH_VECTORS + i) * sizeof(vec));
    }
    uint64_t rows_at[LANES];
    for (size_t lane = 0; lane < LANES; lane++)
        rows_at[lane] = lane * CELL_BYTES;
    for (size_t start = 0; start < vectors; start += GROUP_VECTORS) {
        const size_t size = vectors - start < GROUP_VECTORS ? vectors - start : GROUP_VECTORS;
        vec rows[GROUP_VECTORS * LANES][ROW_VECTORS];
        UNROLLED for (size_t k = 0; k < size * LANES; k++)
            sum_rows(cells + at[start * LANES + k] * (TERMS * CELL_BYTES / MAP_BYTES), all(double_at((const char *)(x + start), k)), rows[k]);
        for (size_t i = 0; i < size; i++) {
            vec constant;
            const vec r = sum_cells((const char *)rows[i * LANES], rows_at, y[start + i], &constant);
            values[start + i] = constant + y[start + i] * r;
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
    sum_rows((const char *)(mosaic->cells + cell * (TERMS * TERMS)), all(in_cell(map, first.v)), row);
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
