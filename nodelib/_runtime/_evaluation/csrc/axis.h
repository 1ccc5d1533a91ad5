/* Finding the cells of a batch of points: zones, octaves and cells, as _axis.py describes them.
 *
 * The points go through short loops without a branch, so that many are in flight at once. The
 * logarithm is taken only in a batch that needs it. Both indices are cut to their arrays, so
 * neither a point nor the content of an axis can lead a load astray.
 */
#ifndef NODELIB_AXIS_H
#define NODELIB_AXIS_H

#include "vector.h"

#define BATCH 256 /* points */
#define BATCH_VECTORS (BATCH / LANES)
#define EVERY(i) for (size_t i = 0; i < vectors; i++)
/* The same, unrolled, for the loops that every batch runs: they are bound by their instructions. */
#ifdef __GNUC__
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define UNROLLED
#endif
#define EVERY_HOT(i) UNROLLED EVERY(i)

/* A zone's word has, from the top: shift + MOST_SHIFT, a flag, and in its low half the offset. A
 * constant zone has NaN for its anchor, so that all its points get one exponent. */
#define SHIFT_OF(zone) ((zone) >> 48)
#define IS_LOGARITHM ((uint64_t)1 << 32)
#define MOST_SHIFT 2048
#define SKEW (1.0 / 3)
/* An octave's word has the bits that pick a cell, a flag, and the offset. */
#define BITS_OF(octave) ((octave) >> 58)
#define IS_EXPONENTIAL ((uint64_t)1 << 32)
/* These serve words and vectors of words alike. Only the low half of an index counts. A fraction
 * has been moved to the top of its word. */
#define OCTAVE_OF(v, zone) (((v) >> 52) + (zone))
#define FIRST_BITS(fraction, count) ((fraction) >> 1 >> (63u ^ (count))) /* C cannot shift by 64 */
#define X_PLUS_3(fraction, octave) ((fraction) << BITS_OF(octave) >> 12 | 0x4000000000000000u)

/* Ask for memory that need not exist. A batch's arithmetic then hides the wait for the next one. */
#ifdef __GNUC__
#define PREFETCH(start, bytes) __builtin_prefetch((const void *)((uintptr_t)(start) + (bytes)))
#else
#define PREFETCH(start, bytes) (void)0
#endif

typedef union {
    word vectors[BATCH_VECTORS];
    uint64_t lanes[BATCH];
} Words;

/* In place of a stride: the cells are the columns of a table of several axes. Their variable is v, or 0 for a constant. */
#define COLUMNS 0

/* Where the points of a batch lie. */
typedef struct {
    vec x[BATCH_VECTORS]; /* in the cell; NaN for NaN */
    Words cells;          /* the cell's number, times a stride */
    Words octaves;        /* the octave's word */
    int exponential;      /* whether any of the octaves is */
    int status;
} Spots;

INLINE word all_words(uint64_t w) { return (word){0} + w; }
INLINE uint64_t word_at(const void *words, size_t i) { uint64_t w; memcpy(&w, (const char *)words + 8 * i, 8); return w; }

/* `yes` in the lanes that have this flag, which is one bit, and `no` in the others. */
INLINE vec where_flagged(word w, uint64_t flag, vec yes, vec no)
{
#if LANES == 8
    return _mm512_mask_mov_pd(no, _mm512_test_epi64_mask((__m512i)w, (__m512i)all_words(flag)), yes);
#else
    return choose(all_words(0) - (w & flag) / flag, yes, no);
#endif
}

INLINE int any_flagged(word w, uint64_t flag)
{
#if LANES == 8
    return _mm512_test_epi64_mask((__m512i)w, (__m512i)all_words(flag)) != 0;
#elif LANES == 4
    return !_mm256_testz_si256((__m256i)w, (__m256i)all_words(flag));
#else
    return any(w & flag);
#endif
}

INLINE word first_bits(word fraction, word count)
{
#if LANES == 8
    return (word)_mm512_srlv_epi64((__m512i)fraction, (__m512i)(64 - count));
#elif LANES == 4
    return (word)_mm256_srlv_epi64((__m256i)fraction, (__m256i)(64 - count));
#else
    return FIRST_BITS(fraction, count);
#endif
}

/* The low half of w, or `limit` if that is less. */
INLINE word cut(word w, uint64_t limit)
{
#if LANES == 8
    return (word)_mm512_min_epu32((__m512i)w, (__m512i)all_words(limit));
#elif LANES == 4
    return (word)_mm256_min_epu32((__m256i)w, (__m256i)all_words(limit));
#else
    const word excess = (w & 0xFFFFFFFFu) - limit;
    return limit + (excess & (all_words(0) - (excess >> 63)));
#endif
}

INLINE uint64_t cut_one(uint64_t w, uint64_t limit) { return (uint32_t)w < limit ? (uint32_t)w : limit; }

/* The words at these indices. A gather instruction is slower than this on many processors. */
INLINE word words_at(const double *words, const uint64_t *at)
{
#if LANES >= 4
    __m256d four[LANES / 4];
    for (int j = 0; j < LANES / 4; j++, at += 4) {
        const __m256d low = _mm256_blend_pd(_mm256_broadcast_sd(words + at[0]), _mm256_broadcast_sd(words + at[1]), 2);
        const __m256d high = _mm256_blend_pd(_mm256_broadcast_sd(words + at[2]), _mm256_broadcast_sd(words + at[3]), 8);
        four[j] = _mm256_blend_pd(low, high, 12);
    }
#if LANES == 8
    return (word)_mm512_insertf64x4(_mm512_castpd256_pd512(four[0]), four[1], 1);
#else
    return (word)four[0];
#endif
#elif LANES == 2
    return (word){word_at(words, at[0]), word_at(words, at[1])};
#else
    return word_at(words, *at);
#endif
}

/* `yes` in the lanes where a < b, and `no` in the others. */
INLINE vec where_less(vec a, vec b, vec yes, vec no)
{
#if LANES == 8
    return _mm512_mask_mov_pd(no, _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), yes);
#else
    return choose(LESS(a, b), yes, no);
#endif
}

/* The zone of t, or for NaN the first. */
INLINE size_t zone_of(const Axis *axis, double t)
{
    size_t first = 0;
    for (size_t count = axis->zone_count; count > 1; count -= count / 2)
        first += axis->starts[first + count / 2] <= t ? count / 2 : 0;
    return first;
}

INLINE word either_is_nan(vec a, vec b)
{
#if LANES == 4
    return (word)_mm256_cmp_pd(a, b, _CMP_UNORD_Q);
#else
    return IS_NAN(a) | IS_NAN(b);
#endif
}

/* Set the least and the greatest point, or infinities if all are NaN. Return whether any is. */
INLINE int find_range(const char *t, size_t vectors, double *low, double *high)
{
    /* minimum and maximum return their second argument if the first is NaN. Several of each are
     * kept, or the loop would be bound by their latency. */
    enum { CHAINS = 4 };
    vec least[CHAINS], most[CHAINS], now[CHAINS];
    word nan = all_words(0);
    size_t i = 0;
    for (int j = 0; j < CHAINS; j++)
        least[j] = all(INFINITY), most[j] = all(-INFINITY);
    for (; i + CHAINS <= vectors; i += CHAINS) {
        for (size_t j = 0; j < CHAINS; j++)
            now[j] = vector_at(t, i + j), least[j] = minimum(now[j], least[j]), most[j] = maximum(now[j], most[j]);
        nan |= either_is_nan(now[0], now[1]) | either_is_nan(now[2], now[3]);
    }
    for (; i < vectors; i++)
        now[0] = vector_at(t, i), least[0] = minimum(now[0], least[0]), most[0] = maximum(now[0], most[0]), nan |= IS_NAN(now[0]);
    *low = least_lane(minimum(minimum(least[0], least[1]), minimum(least[2], least[3])));
    *high = -least_lane(-maximum(maximum(most[0], most[1]), maximum(most[2], most[3])));
    return any(nan);
}

/* A window is as many zones in a row as can be told apart in registers. `in_window` returns the
 * index, for `pick`, of each point's zone among the first `count` of them: a power of two. */
#if LANES == 8
#define WINDOW 16
#define MOST_WINDOWS 8 /* beyond, plain bisection is quicker */
typedef struct {
    vec low, high;
} Window;

INLINE Window window(const double *entries) { return (Window){_mm512_loadu_pd(entries), _mm512_loadu_pd(entries + 8)}; }
INLINE vec pick(Window list, word index) { return _mm512_permutex2var_pd(list.low, (__m512i)index, list.high); }

INLINE word in_window(Window starts, uint64_t count, vec t)
{
    word index = all_words(0);
    for (uint64_t step = count / 2; step; step /= 2) {
        const word next = index | step;
        index = (word)_mm512_mask_mov_epi64((__m512i)index, _mm512_cmp_pd_mask(pick(starts, next), t, _CMP_LE_OQ), (__m512i)next);
    }
    return index;
}
#elif LANES == 4
#define WINDOW 4
#define MOST_WINDOWS 8
typedef vec Window;

INLINE Window window(const double *entries) { return _mm256_loadu_pd(entries); }
INLINE vec pick(Window list, word index) { return (vec)_mm256_permutevar8x32_ps((__m256)list, (__m256i)index); }

INLINE word in_window(Window starts, uint64_t count, vec t)
{
    __m256i passed = _mm256_setzero_si256(); /* minus their number, in both halves of a lane */
    for (uint64_t z = 1; z < count; z++)
        passed = _mm256_add_epi32(passed, (__m256i)(all(starts[z]) <= t));
    return (word)_mm256_sub_epi32(_mm256_sub_epi32((__m256i)all_words((uint64_t)1 << 32), passed), passed);
}
#else
#define WINDOW 2
#define MOST_WINDOWS 3
typedef struct {
    vec low, high;
} Window;

INLINE Window window(const double *entries) { return (Window){from_bits(all_words(word_at(entries, 0))), from_bits(all_words(word_at(entries, 1)))}; }
INLINE vec pick(Window list, word index) { return choose(index, list.high, list.low); }
INLINE word in_window(Window starts, uint64_t count, vec t) { return count > 1 ? AT_MOST(starts.high, t) : all_words(0); }
#endif

/* Set the anchors and the words of the points' zones, one window after another. */
INLINE void search_windows(const Axis *axis, size_t first, size_t last, const char *t, vec *anchors, Words *zones, size_t vectors)
{
    for (size_t z = first; z <= last; z += WINDOW) {
        const Window starts = window(axis->starts + z), own_anchors = window(axis->anchors + z), words = window(axis->zones + z);
        const vec start = all(axis->starts[z]);
        if (z == first)
            EVERY(i) {
                const word index = in_window(starts, WINDOW, vector_at(t, i));
                anchors[i] = pick(own_anchors, index), zones->vectors[i] = bits(pick(words, index));
            }
        else
            EVERY(i) {
                const word index = in_window(starts, WINDOW, vector_at(t, i));
                anchors[i] = where_less(vector_at(t, i), start, anchors[i], pick(own_anchors, index));
                zones->vectors[i] = bits(where_less(vector_at(t, i), start, from_bits(zones->vectors[i]), pick(words, index)));
            }
    }
}

/* The same by bisection. All points go in step, so that no comparison waits for another. */
INLINE void bisect(const Axis *axis, size_t first, size_t last, const char *t, vec *anchors, Words *zones, size_t vectors)
{
    EVERY(i) zones->vectors[i] = all_words(first);
    for (size_t left = last - first + 1; left > 1; left -= left / 2)
        for (size_t k = 0; k < vectors * LANES; k++)
            zones->lanes[k] += left / 2 & (0 - (uint64_t)(axis->starts[zones->lanes[k] + left / 2] <= double_at(t, k)));
    for (size_t k = 0; k < vectors * LANES; k++) {
        memcpy((char *)anchors + k * sizeof(double), axis->anchors + zones->lanes[k], sizeof(double));
        zones->lanes[k] = word_at(axis->zones, zones->lanes[k]);
    }
}

/* Set each point's distance from its anchor, and the index of its octave if that distance is v.
 * The zones are among `count` from `first` on. Their words are set unless `zones` is NULL. */
INLINE void measure_in_window(const Axis *axis, size_t first, uint64_t count, const char *t, vec *v, Words *zones, Words *octaves, size_t vectors)
{
    const Window starts = window(axis->starts + first), anchors = window(axis->anchors + first), words = window(axis->zones + first);
    EVERY_HOT(i) {
        const vec point = vector_at(t, i);
        const word index = in_window(starts, count, point), zone = bits(pick(words, index));
        v[i] = absolute(point - pick(anchors, index));
        octaves->vectors[i] = cut(OCTAVE_OF(bits(v[i]), zone), axis->octave_count - 1);
        if (zones)
            zones->vectors[i] = zone;
    }
}

/* The same for any zones from `first` to `last`. Return whether some may be logarithmic: only then
 * are their words needed. */
INLINE int measure(const Axis *axis, size_t first, size_t last, const char *t, vec *v, Words *zones, Words *octaves, size_t vectors)
{
    if (last - first < WINDOW) {
        uint64_t seen = 0;
        for (size_t z = first; z <= last; z++)
            seen |= word_at(axis->zones, z);
        if (seen & IS_LOGARITHM) {
            if (WINDOW > 4 && last - first < 4)
                measure_in_window(axis, first, 4, t, v, zones, octaves, vectors);
            else
                measure_in_window(axis, first, WINDOW, t, v, zones, octaves, vectors);
        } else if (last == first)
            measure_in_window(axis, first, 1, t, v, NULL, octaves, vectors);
        else if (last - first < 2)
            measure_in_window(axis, first, 2, t, v, NULL, octaves, vectors);
        else if (WINDOW > 4 && last - first < 4)
            measure_in_window(axis, first, 4, t, v, NULL, octaves, vectors);
        else
            measure_in_window(axis, first, WINDOW, t, v, NULL, octaves, vectors);
        return (seen & IS_LOGARITHM) != 0;
    }
    if (last - first < WINDOW * MOST_WINDOWS)
        search_windows(axis, first, last, t, v, zones, vectors);
    else
        bisect(axis, first, last, t, v, zones, vectors);
    word seen = all_words(0);
    EVERY(i) {
        v[i] = absolute(vector_at(t, i) - v[i]), seen |= zones->vectors[i];
        octaves->vectors[i] = cut(OCTAVE_OF(bits(v[i]), zones->vectors[i]), axis->octave_count - 1);
    }
    return any(seen & IS_LOGARITHM);
}

/* The first half of a logarithm: set its whole part, and return a quotient for the second half. */
INLINE vec begin_logarithm(vec distance, vec *whole)
{
    const vec mantissa = split(distance, whole);
    return (mantissa - SQRT2) / (mantissa + SQRT2);
}

/* Return v in a logarithmic zone, and set what rounding took from it. */
INLINE vec end_logarithm(vec whole, vec quotient, word zone, vec *lost)
{
    const vec rest = rounded(log2_by_atanh(quotient, 0.5 - SKEW));
    const vec shifted = whole - (from_bits(SHIFT_OF(zone) | bits(all(TWO_52))) - (TWO_52 + MOST_SHIFT)), sum = shifted + rest;
    *lost = with_sign_of((shifted - sum) + rest, sum);
    return absolute(sum);
}

/* Mend v and the octave's index where the zone is logarithmic, in `count` vectors that are `listed`. */
INLINE void take_logarithms(const Axis *axis, vec *v, const word *zones, word *octaves, vec *lost, const uint32_t *listed, size_t count)
{
    /* The divisions run some vectors ahead, so that the rest is done while they take their time. */
    const size_t lead = count < 4 ? count : 4;
    vec whole[BATCH_VECTORS], quotient[BATCH_VECTORS];
    for (size_t k = 0; k < lead; k++)
        quotient[k] = begin_logarithm(v[listed[k]], whole + k);
    for (size_t k = 0; k < count; k++) {
        if (k + lead < count)
            quotient[k + lead] = begin_logarithm(v[listed[k + lead]], whole + k + lead);
        const size_t i = listed[k];
        const word zone = zones[i];
        const vec own = where_flagged(zone, IS_LOGARITHM, end_logarithm(whole[k], quotient[k], zone, lost + k), v[i]);
        v[i] = own, octaves[i] = cut(OCTAVE_OF(bits(own), zone), axis->octave_count - 1);
    }
}

/* How much x grows when a logarithm v grows by 1. */
INLINE vec slope_of_x(vec v, word octave) { return from_bits((BITS_OF(octave) + 2047 - (bits(v) >> 52)) << 52); }

#if LANES == 8
#define MOST_IN_REGISTERS 64 /* octaves */
INLINE word octave_in_registers(const Window lists[4], word index)
{
    const vec low = where_flagged(index, 16, pick(lists[1], index), pick(lists[0], index));
    const vec high = where_flagged(index, 16, pick(lists[3], index), pick(lists[2], index));
    return bits(where_flagged(index, 32, high, low));
}
#endif

/* Turn each v, and the index of its octave, into its spot. */
INLINE void find_cells(const Axis *axis, uint64_t stride, int in_registers, const Words *indices, const vec *v, Spots *spots, size_t vectors)
{
#if LANES == 8
    Window lists[4];
    for (size_t j = 0; j < 4; j++)
        lists[j] = window(axis->octaves + (WINDOW * j < axis->octave_count ? WINDOW * j : 0));
#endif
    word seen = all_words(0);
    (void)in_registers;
    EVERY_HOT(i) {
        const word octave =
#if LANES == 8
            in_registers ? octave_in_registers(lists, indices->vectors[i]) :
#endif
            words_at(axis->octaves, indices->lanes + i * LANES);
        const word fraction = bits(v[i]) << 12;
        const word cell = cut(first_bits(fraction, BITS_OF(octave)) + octave, axis->cell_count - 1);
        if (stride == COLUMNS) {
            spots->cells.vectors[i] = cell, spots->x[i] = maximum(v[i], all(0));
            continue;
        }
        spots->cells.vectors[i] = cell * stride;
        spots->x[i] = from_bits(X_PLUS_3(fraction, octave)) - 3.0;
        spots->octaves.vectors[i] = octave, seen |= octave;
    }
    spots->exponential = any_flagged(seen, IS_EXPONENTIAL);
}

/* Find the spots of up to BATCH points, in whole vectors. `stride` should be a constant. */
INLINE void find_spots(const Axis *shared, const char *t, uint64_t stride, Spots *spots, size_t vectors)
{
    const Axis own = *shared, *axis = &own; /* which no store can be feared to change */
    vec v[BATCH_VECTORS], lost[BATCH_VECTORS];
    Words zones, indices;
    double low, high;
    const int nan = find_range(t, vectors, &low, &high);
    spots->status = low < axis->low || high > axis->high ? SOME_OUTSIDE : ALL_INSIDE;
    const size_t last = zone_of(axis, high), first = low <= high ? zone_of(axis, low) : last;
    uint32_t listed[BATCH_VECTORS]; /* the vectors that need a logarithm: often just one */
    size_t count = 0;
    if (measure(axis, first, last, t, v, &zones, &indices, vectors)) {
        EVERY(i) listed[count] = (uint32_t)i, count += (size_t)any_flagged(zones.vectors[i], IS_LOGARITHM);
        take_logarithms(axis, v, zones.vectors, indices.vectors, lost, listed, count);
    }
#if LANES == 8
    if (axis->octave_count <= MOST_IN_REGISTERS)
        find_cells(axis, stride, 1, &indices, v, spots, vectors);
    else
#endif
    find_cells(axis, stride, 0, &indices, v, spots, vectors);
    for (size_t k = 0; k < count && stride != COLUMNS; k++) {
        const size_t i = listed[k];
        const vec x = spots->x[i] + lost[k] * slope_of_x(v[i], spots->octaves.vectors[i]);
        spots->x[i] = where_flagged(zones.vectors[i], IS_LOGARITHM, x, spots->x[i]);
    }
    if (nan)
        EVERY(i) spots->x[i] = from_bits(bits(spots->x[i]) | IS_NAN(vector_at(t, i)));
}

/* The same for one point, which is not NaN. */
typedef struct {
    double x, v;
    size_t cell;
    int exponential;
} Spot;

INLINE Spot spot_of(const Axis *axis, double t)
{
    const size_t z = zone_of(axis, t);
    const uint64_t zone = word_at(axis->zones, z);
    double v = fabs(t - axis->anchors[z]);
    vec lost = all(0);
    if (zone & IS_LOGARITHM) {
        vec whole;
        const vec quotient = begin_logarithm(all(v), &whole);
        v = first_lane(end_logarithm(whole, quotient, all_words(zone), &lost));
    }
    const uint64_t v_bits = word_at(&v, 0);
    const uint64_t octave = word_at(axis->octaves, cut_one(OCTAVE_OF(v_bits, zone), axis->octave_count - 1));
    const uint64_t x_bits = X_PLUS_3(v_bits << 12, octave);
    double x = double_at((const char *)&x_bits, 0) - 3.0;
    if (zone & IS_LOGARITHM)
        x += first_lane(lost * slope_of_x(all(v), all_words(octave)));
    return (Spot){x, v > 0 ? v : 0, cut_one(FIRST_BITS(v_bits << 12, BITS_OF(octave)) + octave, axis->cell_count - 1), (octave & IS_EXPONENTIAL) != 0};
}

/* Return `count` points in whole vectors: where they are, or else in `room`, filled up with the first. */
INLINE const char *in_whole_vectors(const char *t, size_t count, vec room[BATCH_VECTORS])
{
    if (count % LANES == 0)
        return t;
    memcpy(room, t, count / LANES * sizeof(vec));
    room[count / LANES] = last_vector(t, count, double_at(t, 0));
    return (const char *)room;
}

#endif
