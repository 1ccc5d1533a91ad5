/* Kernels side by side. Each part is given only the points strictly inside its piece, in a row.
 *
 * The points go by chunks. A chunk that lies in one piece is handed on as it is. One that spans a
 * few is sifted once for each, where the processor can compress vectors. Any other is sorted.
 */
#include <stdlib.h>

#include "signs.h"
#include "vector.h"

#define CHUNK 1024          /* points: a chunk and its values stay in the first cache */
#define POINTS_A_PIECE 128  /* that a sort aims at, so that a part's tiles are full */
#define MOST_SORTED 65536   /* values at a time: the sort's arrays stay in the second cache */
#define MOST_SIFTED (3 * LANES / 2) /* pieces; beyond, sorting was measured to be quicker */

/* The piece that holds t or begins at it; otherwise the nearest, or for NaN the first. */
INLINE size_t locate(const Pieces *p, double t)
{
    size_t first = 0;
    for (size_t count = p->count; count > 1; count -= count / 2)
        first += p->edges[first + count / 2] <= t ? count / 2 : 0;
    return first;
}

INLINE int holds(const Pieces *p, size_t i, double t) { return p->edges[i] < t && t < p->edges[i + 1]; }

/* Write the row of a point that no piece holds: an edge, NaN, or a point outside. */
INLINE int stray(const Kernel *kernel, double t, char *row)
{
    const Pieces *p = &kernel->as.pieces;
    const size_t edge = t == p->edges[p->count] ? p->count : locate(p, t);
    for (size_t m = 0; m < kernel->width; m++) {
        const double value = t == p->edges[edge] ? p->edge_values[edge * kernel->width + m] : NAN;
        memcpy(row + m * sizeof value, &value, sizeof value);
    }
    return t < p->edges[0] || t > p->edges[p->count] ? SOME_OUTSIDE : ALL_INSIDE;
}

/* The pieces from `first` to `last` span a chunk. `alone` says that one of them holds all of it. */
typedef struct {
    size_t first, last;
    int alone;
} Extent;

INLINE Extent extent_of(const Pieces *p, const char *t, size_t count)
{
    /* minimum and maximum return their second argument if the first is NaN. */
    const vec last = last_vector(t, count, double_at(t, 0));
    vec least = minimum(last, all(INFINITY)), most = maximum(last, all(-INFINITY));
    word finite = LESS(absolute(last), all(INFINITY));
    for (size_t i = 0; i < count / LANES; i++) {
        const vec x = vector_at(t, i);
        least = minimum(x, least), most = maximum(x, most);
        finite &= LESS(absolute(x), all(INFINITY));
    }
    const double low = least_lane(least), high = -least_lane(-most);
    const size_t last_piece = locate(p, high), first = low <= high ? locate(p, low) : last_piece;
    return (Extent){first, last_piece, !any(~finite) && holds(p, first, low) && holds(p, first, high)};
}

#if LANES >= 4
/* Bit i says whether lane i is strictly between low and high. */
INLINE unsigned lanes_between(vec x, double low, double high)
{
#if LANES == 8
    return _mm512_mask_cmp_pd_mask(_mm512_cmp_pd_mask(all(low), x, _CMP_LT_OQ), x, all(high), _CMP_LT_OQ);
#else
    return (unsigned)_mm256_movemask_pd(from_bits(LESS(all(low), x) & LESS(x, all(high))));
#endif
}

/* `blend` takes the chosen lanes from x, and the rest from `others`. `compress` moves the chosen
 * lanes to the front, and `expand` moves them back and blends. */
#if LANES == 8
INLINE vec blend(vec x, unsigned lanes, vec others) { return _mm512_mask_blend_pd((__mmask8)lanes, others, x); }
INLINE vec compress(vec x, unsigned lanes) { return _mm512_mask_compress_pd(x, (__mmask8)lanes, x); }
INLINE vec expand(vec x, unsigned lanes, vec others) { return _mm512_mask_expand_pd(others, (__mmask8)lanes, x); }
#else
INLINE vec blend(vec x, unsigned lanes, vec others)
{
    return _mm256_blendv_pd(others, x, from_bits(((word){0} + lanes) << (word){63, 62, 61, 60}));
}

/* Lane i of the result is the lane that hexadecimal digit i of `order` names. */
INLINE vec permuted(vec x, unsigned order)
{
    const __m256i digits = _mm256_srlv_epi32(_mm256_set1_epi32((int)order), _mm256_setr_epi32(0, 0, 4, 4, 8, 8, 12, 12));
    const __m256i halves = _mm256_add_epi32(_mm256_add_epi32(digits, digits), _mm256_setr_epi32(0, 1, 0, 1, 0, 1, 0, 1));
    return (vec)_mm256_permutevar8x32_ps((__m256)x, halves);
}

INLINE vec compress(vec x, unsigned lanes)
{
    static const unsigned chosen[16] = {
        0, 0, 0x1, 0x10, 0x2, 0x20, 0x21, 0x210, 0x3, 0x30, 0x31, 0x310, 0x32, 0x320, 0x321, 0x3210,
    };
    return permuted(x, chosen[lanes]);
}

INLINE vec expand(vec x, unsigned lanes, vec others)
{
    static const unsigned ranks[16] = {
        0, 0, 0, 0x10, 0, 0x100, 0x100, 0x210, 0, 0x1000, 0x1000, 0x2010, 0x1000, 0x2100, 0x2100, 0x3210,
    };
    return blend(permuted(x, ranks[lanes]), lanes, others);
}
#endif

/* Write the values of the points that one piece holds into their lanes. Return how many it holds. */
INLINE size_t sift_piece(const Kernel *kernel, size_t piece, const vec *t, vec *values, size_t vectors, int *status)
{
    const Kernel *part = kernel->parts + piece;
    const double low = kernel->as.pieces.edges[piece], high = kernel->as.pieces.edges[piece + 1];
    size_t count = 0;
    if (part->constant) { /* as many a tail is */
        const vec value = all(part->run.one(part, 0));
        for (size_t i = 0; i < vectors; i++) {
            const unsigned chosen = lanes_between(t[i], low, high);
            values[i] = blend(value, chosen, values[i]);
            count += (size_t)__builtin_popcount(chosen);
        }
        return count;
    }
    unsigned short lanes[CHUNK / LANES];
    double row[CHUNK + LANES];
    for (size_t i = 0; i < vectors; i++) {
        const unsigned chosen = lanes_between(t[i], low, high);
        const vec packed = compress(t[i], chosen);
        memcpy(row + count, &packed, sizeof packed);
        lanes[i] = (unsigned short)chosen;
        count += (size_t)__builtin_popcount(chosen);
    }
    if (count) {
        *status |= part->run.many(part, row, row, count);
        for (size_t i = 0, next = 0; i < vectors; next += (size_t)__builtin_popcount(lanes[i++]))
            values[i] = expand(vector_at((const char *)(row + next), 0), lanes[i], values[i]);
    }
    return count;
}

/* One chunk, of a width of 1. */
static TARGET int sift(const Kernel *kernel, Extent extent, const char *t, char *out, size_t count)
{
    const Pieces *p = &kernel->as.pieces;
    const size_t vectors = (count + LANES - 1) / LANES;
    vec points[CHUNK / LANES], values[CHUNK / LANES];
    for (size_t i = 0; i + 1 < vectors; i++)
        points[i] = vector_at(t, i), values[i] = all(NAN);
    points[vectors - 1] = last_vector(t, count, NAN), values[vectors - 1] = all(NAN);
    int status = ALL_INSIDE;
    size_t held = 0;
    for (size_t piece = extent.first; piece <= extent.last; piece++)
        held += sift_piece(kernel, piece, points, values, vectors, &status);
    /* A stray still has NaN for its value. */
    for (size_t i = 0; held < count && i < vectors; i++)
        if (lanes_between(values[i], -INFINITY, INFINITY) != (1u << LANES) - 1)
            for (size_t k = i * LANES; k < (i + 1) * LANES && k < count; k++)
                if (!holds(p, locate(p, double_at(t, k)), double_at(t, k)))
                    status |= stray(kernel, double_at(t, k), (char *)values + k * sizeof(double));
    memcpy(out, values, count * sizeof(double));
    return status;
}
#endif

/* Any points, of any width, by a counting sort. The strays have a last bucket to themselves. */
static TARGET int sort(const Kernel *kernel, const char *t, char *out, size_t count)
{
    const Pieces *p = &kernel->as.pieces;
    const size_t width = kernel->width, size = width * sizeof(double), strays = p->count;
    double *sorted = malloc(count * (sizeof(double) + size) + (2 * count + strays + 2) * sizeof(uint32_t));
    if (!sorted)
        return NO_MEMORY;
    double *values = sorted + count;
    uint32_t *bucket = (uint32_t *)(values + count * width), *position = bucket + count, *starts = position + count;
    memset(bucket, 0, count * sizeof *bucket);
    memset(starts, 0, (strays + 2) * sizeof *starts);
    /* `locate` for all points in step, so that no comparison waits for another. */
    for (size_t left = p->count; left > 1; left -= left / 2) {
        const uint32_t step = (uint32_t)(left / 2);
        for (size_t i = 0; i < count; i++)
            bucket[i] += step & (0u - (p->edges[bucket[i] + step] <= double_at(t, i)));
    }
    for (size_t i = 0; i < count; i++) {
        if (!holds(p, bucket[i], double_at(t, i)))
            bucket[i] = (uint32_t)strays;
        position[i] = starts[bucket[i] + 1]++;
    }
    for (size_t j = 0; j <= strays; j++)
        starts[j + 1] += starts[j];
    for (size_t i = 0; i < count; i++)
        sorted[position[i] += starts[bucket[i]]] = double_at(t, i);
    int status = ALL_INSIDE;
    for (size_t j = 0; j < strays; j++) {
        const Kernel *part = kernel->parts + j;
        if (starts[j + 1] > starts[j])
            status |= part->run.many(part, sorted + starts[j], values + starts[j] * width, starts[j + 1] - starts[j]);
    }
    for (size_t i = starts[strays]; i < count; i++)
        status |= stray(kernel, sorted[i], (char *)(values + i * width));
    if (width == 1)
        for (size_t i = 0; i < count; i++)
            memcpy(out + i * sizeof(double), values + position[i], sizeof(double));
    else
        for (size_t i = 0; i < count; i++)
            memcpy(out + i * size, values + position[i] * width, size);
    free(sorted);
    return status;
}

/* How many of the `left` points to sort at once. */
INLINE size_t sort_length(const Kernel *kernel, size_t left)
{
    const size_t wanted = CHUNK + POINTS_A_PIECE * kernel->as.pieces.count;
    const size_t allowed = MOST_SORTED / kernel->width + TILE * LANES;
    const size_t length = wanted < allowed ? wanted : allowed;
    return left < length ? left : length;
}

static TARGET int pieces_many(const Kernel *kernel, const void *t, void *out, size_t count)
{
    int status = ALL_INSIDE;
    for (size_t done = 0, now; done < count && !(status & NO_MEMORY); done += now) {
        const char *source = (const char *)t + done * sizeof(double);
        char *target = (char *)out + done * kernel->width * sizeof(double);
        now = count - done < CHUNK ? count - done : CHUNK;
        const Extent extent = extent_of(&kernel->as.pieces, source, now);
        if (extent.alone)
            status |= kernel->parts[extent.first].run.many(kernel->parts + extent.first, source, target, now);
#if LANES >= 4
        else if (kernel->width == 1 && extent.last - extent.first < MOST_SIFTED)
            status |= sift(kernel, extent, source, target, now);
#endif
        else
            status |= sort(kernel, source, target, now = sort_length(kernel, count - done));
        if (!(status & NO_MEMORY))
            guard_rows(kernel, target, now);
    }
    return status & NO_MEMORY ? NO_MEMORY : status;
}

static TARGET double pieces_one(const Kernel *kernel, double t)
{
    const size_t i = locate(&kernel->as.pieces, t);
    double value = NAN;
    if (holds(&kernel->as.pieces, i, t))
        value = kernel->parts[i].run.one(kernel->parts + i, t);
    else
        stray(kernel, t, (char *)&value);
    return guarded_one(kernel, 0, value);
}
