/* A compiled approximation: zones, octaves and cells, as _table.py describes them.
 *
 * Points go by blocks, through short loops without a branch. The logarithm and the exponential are
 * taken only in a block that needs them. Both indices are cut to their arrays, so neither a point
 * nor the table's content can lead a load astray.
 */
#include "signs.h"
#include "vector.h"

#define TABLE_BLOCK 256 /* points */
#define TABLE_VECTORS (TABLE_BLOCK / LANES)
/* Numbers of zones in a block, beyond which plain bisection is quicker. */
#define MOST_COMPARED (3 * LANES)
#define MOST_IN_REGISTERS 128
#define EVERY(i) for (size_t i = 0; i < vectors; i++)

/* A zone's word: a mask for the exponent field, a flag, shift + MOST_SHIFT, and the offset. */
#define EXPONENT_MASK 0x7FFu
#define IS_LOGARITHM 0x800u
#define SHIFT_OF(zone) ((zone) >> 16 & 0xFFFFu)
#define MOST_SHIFT 2048
#define SKEW (1.0 / 3)
/* An octave's word: the bits that pick a cell, a flag, and the offset. */
#define BITS_OF(octave) ((octave) & 63u)
#define IS_EXPONENTIAL 64u
/* These serve words and vectors of words alike. Offsets count modulo 2**32. */
#define OCTAVE_OF(v, zone) ((((v) >> 52 & (zone) & EXPONENT_MASK) + ((zone) >> 32)) & 0xFFFFFFFFu)
#define CELL_OF(v, octave) (((((v) & FRACTION_BITS) << 11 >> (63u - BITS_OF(octave))) + ((octave) >> 32)) & 0xFFFFFFFFu)
#define X_PLUS_3(v, octave) (((v) << BITS_OF(octave) & FRACTION_BITS) | 0x4000000000000000u)

/* Ask for memory that need not exist. A block's arithmetic then hides the wait for the next one. */
#ifdef __GNUC__
#define PREFETCH(start, bytes) __builtin_prefetch((const void *)((uintptr_t)(start) + (bytes)))
#else
#define PREFETCH(start, bytes) (void)0
#endif

typedef union {
    word vectors[TABLE_VECTORS];
    uint64_t lanes[TABLE_BLOCK];
} Words;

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

/* For words below 2**32. */
INLINE word at_most(word w, uint64_t limit)
{
#if LANES == 8
    return (word)_mm512_min_epu32((__m512i)w, (__m512i)all_words(limit));
#elif LANES == 4
    return (word)_mm256_min_epu32((__m256i)w, (__m256i)all_words(limit));
#else
    const word excess = w - limit;
    return limit + (excess & (all_words(0) - (excess >> 63)));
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
INLINE size_t zone_of(const Table *table, double t)
{
    size_t first = 0;
    for (size_t count = table->zone_count; count > 1; count -= count / 2)
        first += table->starts[first + count / 2] <= t ? count / 2 : 0;
    return first;
}

/* Set the anchors and the words of the points' zones, by comparing with each start in turn. */
INLINE void compare_each(const Table *table, size_t first, size_t last, const char *t, vec *anchors, Words *zones, size_t vectors)
{
    EVERY(i) anchors[i] = all(table->anchors[first]), zones->vectors[i] = all_words(word_at(table->zones, first));
    for (size_t z = first + 1; z <= last; z++) {
        const vec start = all(table->starts[z]), anchor = all(table->anchors[z]), zone = all(double_at((const char *)table->zones, z));
        EVERY(i) {
            anchors[i] = where_less(vector_at(t, i), start, anchors[i], anchor);
            zones->vectors[i] = bits(where_less(vector_at(t, i), start, from_bits(zones->vectors[i]), zone));
        }
    }
}

/* The same by bisection. All points go in step, so that no comparison waits for another. */
INLINE void bisect(const Table *table, size_t first, size_t last, const char *t, vec *anchors, Words *zones, size_t vectors)
{
    EVERY(i) zones->vectors[i] = all_words(first);
    for (size_t left = last - first + 1; left > 1; left -= left / 2)
        for (size_t k = 0; k < vectors * LANES; k++)
            zones->lanes[k] += left / 2 & (0 - (uint64_t)(table->starts[zones->lanes[k] + left / 2] <= double_at(t, k)));
    for (size_t k = 0; k < vectors * LANES; k++) {
        memcpy((char *)anchors + k * sizeof(double), table->anchors + zones->lanes[k], sizeof(double));
        zones->lanes[k] = word_at(table->zones, zones->lanes[k]);
    }
}

#if LANES == 8
/* Sixteen entries of a list, in two registers. */
typedef struct {
    vec low, high;
} Sixteen;

INLINE Sixteen sixteen(const double *entries) { return (Sixteen){_mm512_loadu_pd(entries), _mm512_loadu_pd(entries + 8)}; }
INLINE vec pick(Sixteen list, word index) { return _mm512_permutex2var_pd(list.low, (__m512i)index, list.high); }

/* The same by bisection in registers, among sixteen zones at a time. */
INLINE void bisect_sixteens(const Table *table, size_t first, size_t last, const char *t, vec *anchors, Words *zones, size_t vectors)
{
    for (size_t z = first; z <= last; z += 16) {
        const Sixteen starts = sixteen(table->starts + z), own_anchors = sixteen(table->anchors + z), words = sixteen(table->zones + z);
        const vec start = all(table->starts[z]);
        word index[TABLE_VECTORS];
        uint64_t step = last - z >= 8 ? 8 : last - z >= 4 ? 4 : last - z >= 2 ? 2 : 1;
        const vec middle = all(table->starts[z + step]);
        EVERY(i) index[i] = (word)_mm512_maskz_mov_epi64(_mm512_cmp_pd_mask(middle, vector_at(t, i), _CMP_LE_OQ), (__m512i)all_words(step));
        while (step /= 2)
            EVERY(i) {
                const word next = index[i] | step;
                index[i] = (word)_mm512_mask_mov_epi64((__m512i)index[i], _mm512_cmp_pd_mask(pick(starts, next), vector_at(t, i), _CMP_LE_OQ), (__m512i)next);
            }
        if (z == first)
            EVERY(i) anchors[i] = pick(own_anchors, index[i]), zones->vectors[i] = bits(pick(words, index[i]));
        else
            EVERY(i) {
                anchors[i] = where_less(vector_at(t, i), start, anchors[i], pick(own_anchors, index[i]));
                zones->vectors[i] = bits(where_less(vector_at(t, i), start, from_bits(zones->vectors[i]), pick(words, index[i])));
            }
    }
}
#endif

/* Find each point's zone, which is from `first` to `last`, and its distance from the anchor.
 * Return whether any of the zones is logarithmic. */
INLINE int find_zones(const Table *table, size_t first, size_t last, const char *t, vec *v, Words *zones, size_t vectors)
{
#if LANES == 8
    if (last > first && last - first < MOST_IN_REGISTERS)
        bisect_sixteens(table, first, last, t, v, zones, vectors);
    else
#endif
    if (last - first < MOST_COMPARED)
        compare_each(table, first, last, t, v, zones, vectors);
    else
        bisect(table, first, last, t, v, zones, vectors);
    word seen = all_words(0);
    EVERY(i) v[i] = absolute(vector_at(t, i) - v[i]), seen |= zones->vectors[i];
    return any(seen & IS_LOGARITHM);
}

/* Turn the distances in logarithmic zones into v, and set what rounding took from that. It takes
 * three loops, since one would be bound by its latency. */
INLINE void take_logarithms(vec *v, const word *zones, vec *lost, size_t vectors)
{
    vec whole[TABLE_VECTORS], rest[TABLE_VECTORS];
    EVERY(i) {
        const vec mantissa = split(v[i], whole + i);
        rest[i] = (mantissa - SQRT2) / (mantissa + SQRT2);
    }
    EVERY(i) rest[i] = rounded(log2_by_atanh(rest[i], 0.5 - SKEW));
    EVERY(i) {
        const vec shifted = whole[i] - (from_bits(SHIFT_OF(zones[i]) | bits(all(TWO_52))) - (TWO_52 + MOST_SHIFT));
        const vec sum = shifted + rest[i];
        lost[i] = with_sign_of((shifted - sum) + rest[i], sum);
        v[i] = where_flagged(zones[i], IS_LOGARITHM, absolute(sum), v[i]);
    }
}

/* Set the word of each point's octave. */
INLINE void find_octaves(const Table *table, const vec *v, const Words *zones, Words *octaves, size_t vectors)
{
#if LANES == 8
    if (table->octave_count <= 64) { /* they fit in registers */
        Sixteen lists[4];
        for (size_t j = 0; j < 4; j++)
            lists[j] = sixteen(table->octaves + (16 * j < table->octave_count ? 16 * j : 0));
        EVERY(i) {
            const word index = OCTAVE_OF(bits(v[i]), zones->vectors[i]);
            const vec low = where_flagged(index, 16, pick(lists[1], index), pick(lists[0], index));
            const vec high = where_flagged(index, 16, pick(lists[3], index), pick(lists[2], index));
            octaves->vectors[i] = bits(where_flagged(index, 32, high, low));
        }
        return;
    }
#endif
    EVERY(i) octaves->vectors[i] = at_most(OCTAVE_OF(bits(v[i]), zones->vectors[i]), table->octave_count - 1);
    EVERY(i)
        for (size_t k = i * LANES; k < (i + 1) * LANES; k++)
            octaves->lanes[k] = word_at(table->octaves, octaves->lanes[k]);
}

/* How much x grows when a logarithm v grows by 1. */
INLINE vec slope_of_x(vec v, word octave) { return from_bits((BITS_OF(octave) + 2047 - (bits(v) >> 52)) << 52); }

/* c * 2**r. A table keeps |r| far below 1000. */
INLINE vec exponential(vec c, vec r)
{
    const vec whole = nearest(r);
    return c * (exp2_mantissa(r - whole) * power_of_two(whole));
}

/* Load the cell of each lane, from so many bytes after `cells`, and transpose. */
INLINE void load_cells(const char *cells, const uint64_t *at, vec c[TERMS])
{
#if LANES == 8
    /* Loads of half a line do the first of the three rounds of shuffles. */
    for (int half = 0; half < 2; half++) {
        vec rows[4];
        for (int j = 0; j < 4; j++) {
            const int lane = j + (j & 2);
            const __m512d low = _mm512_castpd256_pd512(_mm256_loadu_pd((const double *)(cells + at[lane]) + 4 * half));
            rows[j] = _mm512_insertf64x4(low, _mm256_loadu_pd((const double *)(cells + at[lane + 2]) + 4 * half), 1);
        }
        const vec even[] = {_mm512_unpacklo_pd(rows[0], rows[1]), _mm512_unpacklo_pd(rows[2], rows[3])};
        const vec odd[] = {_mm512_unpackhi_pd(rows[0], rows[1]), _mm512_unpackhi_pd(rows[2], rows[3])};
        c[4 * half] = _mm512_shuffle_f64x2(even[0], even[1], 0x88);
        c[4 * half + 1] = _mm512_shuffle_f64x2(odd[0], odd[1], 0x88);
        c[4 * half + 2] = _mm512_shuffle_f64x2(even[0], even[1], 0xDD);
        c[4 * half + 3] = _mm512_shuffle_f64x2(odd[0], odd[1], 0xDD);
    }
#elif LANES == 4
    for (int k = 0; k < TERMS; k += 2) {
        vec rows[2];
        for (int j = 0; j < 2; j++) {
            const __m256d low = _mm256_castpd128_pd256(_mm_loadu_pd((const double *)(cells + at[j]) + k));
            rows[j] = _mm256_insertf128_pd(low, _mm_loadu_pd((const double *)(cells + at[j + 2]) + k), 1);
        }
        c[k] = _mm256_unpacklo_pd(rows[0], rows[1]), c[k + 1] = _mm256_unpackhi_pd(rows[0], rows[1]);
    }
#elif LANES == 2
    for (size_t k = 0; k < TERMS; k++)
        c[k] = (vec){double_at(cells + at[0], k), double_at(cells + at[1], k)};
#else
    memcpy(c, cells + *at, TERMS * sizeof(double));
#endif
}

/* r, from numbers or vectors. Estrin's scheme has half the latency of Horner's. */
#define REST(c, x) \
    (((c)[1] + (c)[2] * (x)) + (x) * (x) * ((c)[3] + (c)[4] * (x)) + \
     ((x) * (x)) * ((x) * (x)) * (((c)[5] + (c)[6] * (x)) + (x) * (x) * (c)[7]))

/* Whole vectors of points. `out` has room for the first `count` rows only. */
INLINE int table_block(const Kernel *kernel, const char *t, char *out, size_t count)
{
    const Table table = kernel->as.table;
    const size_t vectors = (count + LANES - 1) / LANES, width = kernel->width;
    vec x[TABLE_VECTORS], lost[TABLE_VECTORS]; /* x is the distance at first, and then v */
    Words zones, octaves, cells;

    /* minimum and maximum return their second argument if the first is NaN. */
    vec least = all(INFINITY), most = all(-INFINITY);
    EVERY(i) least = minimum(vector_at(t, i), least), most = maximum(vector_at(t, i), most);
    const double low = least_lane(least), high = -least_lane(-most);
    const size_t last = zone_of(&table, high), first = low <= high ? zone_of(&table, low) : last;
    const int logarithmic = find_zones(&table, first, last, t, x, &zones, vectors);
    if (logarithmic)
        take_logarithms(x, zones.vectors, lost, vectors);

    find_octaves(&table, x, &zones, &octaves, vectors);

    word seen = all_words(0);
    EVERY(i) {
        const word octave = octaves.vectors[i];
        const vec v = x[i], point = vector_at(t, i);
        cells.vectors[i] = at_most(CELL_OF(bits(v), octave), table.cell_count - 1) * (TERMS * sizeof(double));
        x[i] = from_bits(X_PLUS_3(bits(v), octave) | IS_NAN(point)) - 3.0;
        if (logarithmic)
            x[i] = where_flagged(zones.vectors[i], IS_LOGARITHM, x[i] + lost[i] * slope_of_x(v, octave), x[i]);
        seen |= octave;
        PREFETCH(t, (TABLE_VECTORS + i) * sizeof(vec)), PREFETCH(out, i * sizeof(vec));
    }
    if (width > 1)
        EVERY(i) cells.vectors[i] *= width;

    const int direct = width == 1 && count % LANES == 0, plain = !any(seen & IS_EXPONENTIAL);
    for (size_t m = 0; m < width; m++) {
        const char *component = (const char *)(table.cells + m * TERMS);
        vec values[TABLE_VECTORS], c[TERMS];
        char *target = direct ? out : (char *)values;
        if (plain)
            EVERY(i) {
                load_cells(component, cells.lanes + i * LANES, c);
                const vec value = c[0] + x[i] * REST(c, x[i]);
                memcpy(target + i * sizeof value, &value, sizeof value);
            }
        else {
            vec exponents[TABLE_VECTORS]; /* 0 in a plain cell */
            EVERY(i) {
                load_cells(component, cells.lanes + i * LANES, c);
                const vec r = REST(c, x[i]);
                values[i] = where_flagged(octaves.vectors[i], IS_EXPONENTIAL, c[0], c[0] + x[i] * r);
                exponents[i] = where_flagged(octaves.vectors[i], IS_EXPONENTIAL, r, all(0));
            }
            EVERY(i) {
                const vec value = exponential(values[i], exponents[i]);
                memcpy(target + i * sizeof value, &value, sizeof value);
            }
        }
        if (!direct)
            store_column(values, out, count, m, width);
    }
    guard_rows(kernel, out, count);
    return low < table.low || high > table.high ? SOME_OUTSIDE : ALL_INSIDE;
}

static TARGET int table_many(const Kernel *kernel, const void *t, void *out, size_t total)
{
    int status = ALL_INSIDE;
    for (size_t done = 0; done < total; done += TABLE_BLOCK) {
        const size_t count = total - done < TABLE_BLOCK ? total - done : TABLE_BLOCK;
        const char *source = (const char *)t + done * sizeof(double);
        vec padded[TABLE_VECTORS];
        if (count % LANES) {
            memcpy(padded, source, count / LANES * sizeof(vec));
            padded[count / LANES] = last_vector(source, count, NAN);
            source = (const char *)padded;
        }
        status |= table_block(kernel, source, (char *)out + done * kernel->width * sizeof(double), count);
    }
    return status;
}

static TARGET double table_one(const Kernel *kernel, double t)
{
    const Table *table = &kernel->as.table;
    if (t != t)
        return t;
    const size_t z = zone_of(table, t);
    const uint64_t zone = word_at(table->zones, z);
    double v = fabs(t - table->anchors[z]), x;
    vec lost = all(0);
    if (zone & IS_LOGARITHM) {
        const word zones = all_words(zone);
        vec log = all(v);
        take_logarithms(&log, &zones, &lost, 1);
        v = first_lane(log);
    }
    const uint64_t v_bits = word_at(&v, 0), index = OCTAVE_OF(v_bits, zone);
    const uint64_t octave = word_at(table->octaves, index < table->octave_count ? index : table->octave_count - 1);
    const uint64_t cell = CELL_OF(v_bits, octave), x_bits = X_PLUS_3(v_bits, octave);
    const double *c = table->cells + (cell < table->cell_count ? cell : table->cell_count - 1) * TERMS;
    x = double_at((const char *)&x_bits, 0) - 3.0;
    if (zone & IS_LOGARITHM)
        x += first_lane(lost * slope_of_x(all(v), all_words(octave)));
    const double r = REST(c, x);
    return guarded_one(kernel, 0, octave & IS_EXPONENTIAL ? first_lane(exponential(all(c[0]), all(r))) : c[0] + x * r);
}
