/* A compiled function of two or three variables, as _table.py and _cell_function.py describe it.
 *
 * axis.h finds each point's columns, and the index their cell. The cell is summed for one point at
 * a time, with its terms in the lanes, down to a *quad*: the four terms that are bilinear in the
 * last two variables. Quads are summed with the points in the lanes. */
#include "table.h"

#define LINE 8                     /* numbers that are summed side by side */
#define LINE_VECTORS (LINE / LANES)
#define GROUP_VECTORS (32 / LANES) /* of points, whose quads are kept at a time */
#define PAST_FLOATS 750 /* an exponent whose exponential is 0 or infinite */
#define MAP_BYTES (2 * sizeof(double))
#ifdef __GNUC__
#define WHOLLY _Pragma("GCC unroll 8")
#else
#define WHOLLY
#endif

/* The cells of a batch of points, and their variables there. */
typedef struct {
    vec x[MOST_AXES][BATCH_VECTORS];
    uint32_t cells[BATCH];
} Located;

typedef double Quad[4];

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

/* Find the places of up to BATCH points, in whole vectors. `ndim` should be a constant. */
INLINE int look_up(const Table *table, int ndim, const char *const t[], Spots *spots, Located *places, size_t vectors)
{
    const void *const index[] = {table->index[0], table->index[1], table->index[2]};
    const char *const maps = (const char *)table->maps;
    uint64_t at[BATCH]; /* the bytes before each point's maps */
    int status = ALL_INSIDE;
    UNROLLED for (size_t k = 0; k < vectors * LANES; k++) {
        uint64_t row = 0;
        for (int axis = 0; axis < ndim; axis++)
            row = entry_at(index[axis], row + spots[axis].cells.lanes[k]);
        places->cells[k] = (uint32_t)row, at[k] = row * (size_t)ndim * MAP_BYTES;
    }
    EVERY_HOT(i)
        for (int axis = 0; axis < ndim; axis++) {
            places->x[axis][i] = in_cells(maps, at + i * LANES, 2 * axis, spots[axis].x[i]);
            PREFETCH(t[axis], (BATCH_VECTORS + i) * sizeof(vec));
        }
    for (int axis = 0; axis < ndim; axis++)
        status |= spots[axis].status;
    return status;
}

static TARGET int find_places(const Table *table, int ndim, const char *const t[], Located *places, size_t vectors)
{
    Spots spots[MOST_AXES];
    for (int axis = 0; axis < ndim; axis++)
        find_spots(table->axes + axis, t[axis], COLUMNS, spots + axis, vectors);
    return ndim == 2 ? look_up(table, 2, t, spots, places, vectors) : look_up(table, 3, t, spots, places, vectors);
}

/* A cell is a polynomial in three *steps*, whose coefficients are lines. In three variables a line
 * is a block, and the steps are the squares. In two it is a pair of blocks, and the steps are
 * nothing, x**2 and y**4. The last number of `steps` joins the halves of a line. */
INLINE void set_steps(int ndim, vec x, vec y, vec z, vec *steps, size_t stride)
{
    const vec last = ndim == 2 ? y * y : z * z;
    if (ndim == 3)
        steps[0] = x * x;
    steps[stride] = ndim == 2 ? x * x : y * y;
    steps[2 * stride] = ndim == 2 ? last * last : last;
    steps[3 * stride] = ndim == 2 ? last : x;
}

INLINE int lesser(int a, int b) { return a < b ? a : b; }

/* Sum the cell that ends at `end` to its quad. With constants for `ndim` and `degree`, it unrolls. */
INLINE void sum_lines(const char *end, int ndim, int degree, const char *steps, size_t stride, Quad quad)
{
    const int top_i = ndim == 2 ? 0 : lesser(degree, TOP_SQUARE), most_k = ndim == 2 ? 1 : TOP_SQUARE;
    vec total[LINE_VECTORS] = {0}, plane[LINE_VECTORS] = {0}, row[LINE_VECTORS] = {0};
#define STEP(sum, is_first, number, addend) \
    for (int v = 0; v < LINE_VECTORS; v++) \
        sum[v] = (is_first) ? (addend) : sum[v] * all(double_at(steps, (number) * stride)) + (addend)
    WHOLLY for (int i = top_i; i >= 0; i--) {
        const int top_j = lesser(degree - i, TOP_SQUARE);
        WHOLLY for (int j = top_j; j >= 0; j--) {
            const int top_k = lesser(degree - i - j, most_k);
            WHOLLY for (int k = top_k; k >= 0; k--) {
                end -= LINE * sizeof(double);
                STEP(row, k == top_k, 2, vector_at(end, (size_t)v));
            }
            STEP(plane, j == top_j, 1, row[v]);
        }
        STEP(total, i == top_i, 0, plane[v]);
    }
#undef STEP
    const double join = double_at(steps, 3 * stride);
#if LANES == 8
    _mm256_storeu_pd(quad, _mm512_castpd512_pd256(total[0]) + join * _mm512_extractf64x4_pd(total[0], 1));
#else
    for (int v = 0; v < LINE_VECTORS / 2; v++) {
        const vec half = total[v] + all(join) * total[v + LINE_VECTORS / 2];
        memcpy(quad + v * LANES, &half, sizeof half);
    }
#endif
}

/* Set the quads of one column at `count` points. Their steps are rows of `stride` numbers. */
INLINE void sum_to_quads(const Table *table, int ndim, size_t column, const uint32_t *cells, const char *steps, size_t stride, Quad *quads, size_t count)
{
    const size_t bytes = table->terms * sizeof(double), cell_bytes = table->width * bytes;
    const char *const first_end = (const char *)table->cells + (column + 1) * bytes;
#define SUM_ALL(ndim, degree) \
    for (size_t k = 0; k < count; k++) \
        sum_lines(first_end + cells[k] * cell_bytes, ndim, degree, steps + k * sizeof(double), stride, quads[k])
    if (ndim == 2 && !table->degree)
        for (size_t k = 0; k < count; k++)
            memcpy(quads[k], first_end + cells[k] * cell_bytes - sizeof(Quad), sizeof(Quad));
    else if (ndim == 2)
        SUM_ALL(2, 2 * TOP_SQUARE);
    else
        switch (table->degree) {
#define AS_CASE(degree) case degree: SUM_ALL(3, degree); break;
            DEGREES_OF_THREE(AS_CASE)
        }
#undef SUM_ALL
}

/* The value of each lane's quad. */
INLINE vec sum_quads(const Quad *quads, vec x, vec y)
{
#if LANES == 1
    return ((*quads)[0] + x * (*quads)[2]) + y * ((*quads)[1] + x * (*quads)[3]);
#else
    uint64_t at[LANES];
    for (size_t lane = 0; lane < LANES; lane++)
        at[lane] = lane * sizeof(Quad);
    const char *const start = (const char *)quads;
    const vec even = pairs(start, at, 0) + FIRSTS(x, x) * pairs(start, at, 2);
    const vec odd = pairs(start, at + 1, 0) + SECONDS(x, x) * pairs(start, at + 1, 2);
    return FIRSTS(even, odd) + y * SECONDS(even, odd);
#endif
}

INLINE void sum_groups(const Table *table, int ndim, size_t column, const Located *places, vec *values, size_t vectors)
{
    for (size_t start = 0; start < vectors; start += GROUP_VECTORS) {
        const size_t size = vectors - start < GROUP_VECTORS ? vectors - start : GROUP_VECTORS;
        const vec *x = places->x[0] + start, *y = places->x[1] + start, *last = places->x[ndim - 1] + start;
        vec steps[4][GROUP_VECTORS];
        Quad quads[GROUP_VECTORS * LANES];
        for (size_t i = 0; i < size; i++)
            set_steps(ndim, x[i], y[i], last[i], steps[0] + i, GROUP_VECTORS);
        sum_to_quads(table, ndim, column, places->cells + start * LANES, (const char *)steps, GROUP_VECTORS * LANES, quads, size * LANES);
        for (size_t i = 0; i < size; i++)
            values[start + i] = sum_quads(quads + i * LANES, (ndim == 2 ? x : y)[i], last[i]);
    }
}

/* Set the values of one column of a table. */
static TARGET void sum_column(const Table *table, int ndim, size_t column, const Located *places, vec *values, size_t vectors)
{
    if (ndim == 2)
        sum_groups(table, 2, column, places, values, vectors);
    else
        sum_groups(table, 3, column, places, values, vectors);
}

/* Return u for y and its curves, which are rows of `stride` vectors. Flag what is outside. */
INLINE vec straightened(const Surface *surface, const vec *curves, size_t stride, vec y, word *outside)
{
    const Region *region = surface->region;
    const size_t last = surface->curves.width - 1;
    const double *limits = surface->limits;
    vec low = curves[0], high = curves[stride], start = all(region->origin), least = all(limits[0]), most = all(limits[1]);
    const vec top = curves[last * stride], below_top = top - 0.5 * region->slack * maximum(absolute(top), all(region->height));
    for (size_t j = 1; j < last; j++) {
        const word past = AT_MOST(curves[j * stride], y) & LESS(curves[j * stride], below_top);
        low = choose(past, curves[j * stride], low), high = choose(past, curves[(j + 1) * stride], high);
        least = choose(past, all(limits[2 * j]), least), most = choose(past, all(limits[2 * j + 1]), most);
        start = choose(past, all(region->origin + (double)j), start);
    }
    vec u = start + from_bits(bits((y - low) / (high - low)) & ~(AT_MOST(y, low) & AT_MOST(low, y)));
    u = minimum(most, maximum(least, u)); /* which keeps NaN */
    const vec slack = region->slack * maximum(absolute(y), all(region->height));
    word beyond = LESS(y, all(region->low)) | LESS(all(region->high), y);
    if (region->low > -INFINITY)
        beyond |= LESS(y, curves[0] - slack);
    if (region->high < INFINITY)
        beyond |= LESS(top + slack, y);
    *outside |= beyond;
    return from_bits(bits(u) | beyond);
}

static TARGET int straighten(const Surface *surface, const char *const t[], vec *u, size_t vectors)
{
    const Table *table = &surface->curves;
    vec curves[MOST_CURVES][BATCH_VECTORS];
    word outside = all_words(0);
    Spots spots;
    find_spots(table->axes, t[0], CELL_BYTES, &spots, vectors);
    EVERY(i) spots.cells.vectors[i] *= table->width;
    for (size_t j = 0; j < table->width; j++)
        sum_batch((const char *)table->cells + j * CELL_BYTES, &spots, t[1] + BATCH * sizeof(double), (char *)curves[j], vectors);
    EVERY(i) u[i] = straightened(surface, curves[0] + i, BATCH_VECTORS, vector_at(t[1], i), &outside);
    return any(outside) ? SOME_OUTSIDE : ALL_INSIDE;
}

INLINE vec envelope(vec q, double mirror)
{
    q = minimum(all(PAST_FLOATS), maximum(all(-PAST_FLOATS), q)); /* which keeps NaN */
    const vec whole = nearest(q * LOG2E), half = nearest(0.5 * whole);
    const vec rest = (rounded(q - whole * LN2_HIGH) - whole * LN2_LOW) * LOG2E;
    const vec rising = rounded(exp2_mantissa(rest) * power_of_two(half)) * power_of_two(whole - half);
    return mirror == 0 ? rising : rising + mirror / rising;
}

/* Write the values of a column, from its p and q. `out` may be `p`. */
INLINE void combine(const Surface *surface, size_t column, const vec *p, const vec *q, char *out, size_t vectors)
{
    const vec low = all(surface->guard[column]), high = all(surface->guard[surface->width + column]);
    const double unit = surface->units[column], mirror = surface->mirror[column];
#define GIVE(formula) \
    EVERY(i) { \
        const vec value = formula; \
        memcpy(out + i * sizeof value, &value, sizeof value); \
        PREFETCH(out, (BATCH_VECTORS + i) * sizeof value); \
    }
    if (!surface->q.cells)
        GIVE(guarded(p[i], low, high))
    else if (surface->p.cells)
        GIVE(guarded(p[i], low, high) * envelope(q[i], mirror))
    else
        GIVE(guarded(unit * envelope(q[i], mirror), low, high))
#undef GIVE
}

static TARGET int surface_many(const Surface *surface, const void *const coordinates[], void *out, size_t total)
{
    const Table *const tables[] = {&surface->p, &surface->q};
    const int ndim = surface->ndim;
    int status = ALL_INSIDE;
    for (size_t done = 0; done < total; done += BATCH) {
        const size_t count = total - done < BATCH ? total - done : BATCH, vectors = (count + LANES - 1) / LANES;
        vec room[MOST_AXES][BATCH_VECTORS], sums[2][BATCH_VECTORS];
        const char *t[MOST_AXES] = {0};
        char *const rows = (char *)out + done * surface->width * sizeof(double);
        const int direct = surface->width == 1 && count % LANES == 0;
        Located places[2];
        for (int axis = 0; axis < ndim; axis++)
            t[axis] = in_whole_vectors((const char *)coordinates[axis] + done * sizeof(double), count, room[axis]);
        if (surface->curves.cells)
            status |= straighten(surface, t, room[2], vectors), t[1] = (const char *)room[2];
        for (int j = 0; j < 2; j++)
            if (tables[j]->cells)
                status |= find_places(tables[j], ndim, t, places + j, vectors);
        for (size_t column = 0; column < surface->width; column++) {
            for (int j = 0; j < 2; j++)
                if (tables[j]->cells)
                    sum_column(tables[j], ndim, column, places + j, sums[j], vectors);
            combine(surface, column, sums[0], sums[1], direct ? rows : (char *)sums[0], vectors);
            if (!direct)
                store_column(sums[0], rows, count, column, surface->width);
        }
    }
    return status;
}

/* The first column of a table at one point, which has no NaN. */
INLINE double cell_one(const Table *table, int ndim, const double *point)
{
    double x[MOST_AXES];
    uint32_t row = 0;
    for (int axis = 0; axis < ndim; axis++) {
        const Spot spot = spot_of(table->axes + axis, point[axis]);
        row = entry_at(table->index[axis], row + spot.cell), x[axis] = spot.v;
    }
    for (int axis = 0; axis < ndim; axis++)
        x[axis] = in_cell(table->maps + 2 * ((size_t)row * ndim + axis), x[axis]);
    vec steps[4];
    Quad quad;
    set_steps(ndim, all(x[0]), all(x[1]), all(x[ndim - 1]), steps, 1);
    sum_to_quads(table, ndim, 0, &row, (const char *)steps, LANES, &quad, 1);
    return (quad[0] + x[ndim - 2] * quad[2]) + x[ndim - 1] * (quad[1] + x[ndim - 2] * quad[3]);
}

static TARGET double table_at(const Table *table, int ndim, const double *point)
{
    return ndim == 2 ? cell_one(table, 2, point) : cell_one(table, 3, point);
}

static TARGET double surface_one(const Surface *surface, const double *point)
{
    const int ndim = surface->ndim;
    double own[2];
    if (surface->curves.cells && point[0] == point[0]) {
        const Table *table = &surface->curves;
        const Spot spot = spot_of(table->axes, point[0]);
        vec curves[MOST_CURVES] = {0};
        word outside = all_words(0);
        for (size_t j = 0; j < table->width; j++)
            curves[j] = all(value_at(table->cells + (spot.cell * table->width + j) * TERMS, spot));
        own[0] = point[0], own[1] = first_lane(straightened(surface, curves, 1, all(point[1]), &outside));
        point = own;
    }
    if (point[0] != point[0] || point[1] != point[1] || point[ndim - 1] != point[ndim - 1])
        return NAN;
    vec p = all(surface->p.cells ? table_at(&surface->p, ndim, point) : 0);
    const vec q = all(surface->q.cells ? table_at(&surface->q, ndim, point) : 0);
    combine(surface, 0, &p, &q, (char *)&p, 1);
    return first_lane(p);
}
