/* Vectors of LANES doubles, with the elementary functions that the evaluation needs.
 *
 * The floating-point mode is never touched, so subnormal numbers, which are slow on many
 * processors, are kept out of the arithmetic instead.
 */
#ifndef NODELIB_VECTOR_H
#define NODELIB_VECTOR_H

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline)) TARGET
#else
#define INLINE static inline
#endif

#if LANES == 1
typedef double vec;
typedef uint64_t word;
#define LESS(a, b) ((word)0 - (word)((a) < (b)))
#define AT_MOST(a, b) ((word)0 - (word)((a) <= (b)))
#define IS_NAN(a) ((word)0 - (word)((a) != (a)))
#else
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t word __attribute__((vector_size(8 * LANES)));
#define LESS(a, b) ((word)((a) < (b)))
#define AT_MOST(a, b) ((word)((a) <= (b)))
#define IS_NAN(a) ((word)((a) != (a)))
#endif

#define LN2 0.6931471805599453
#define LN2_HIGH 0.6931471803691238 /* 32 bits, so that its product with an exponent is exact */
#define LN2_LOW 1.9082149292705877e-10
#define LOG2E 1.4426950408889634
#define PI 3.141592653589793
#define SQRT2 1.4142135623730951
#define TWO_52 4503599627370496.0
#define SIGN_BIT 0x8000000000000000u
#define FRACTION_BITS 0x000FFFFFFFFFFFFFu

INLINE vec all(double x) { vec zero = {0}; return x - zero; }
INLINE word bits(vec x) { word w; memcpy(&w, &x, sizeof w); return w; }
INLINE vec from_bits(word w) { vec x; memcpy(&x, &w, sizeof x); return x; }
INLINE vec choose(word mask, vec yes, vec no) { return from_bits((mask & bits(yes)) | (~mask & bits(no))); }
INLINE vec absolute(vec x) { return from_bits(bits(x) & ~SIGN_BIT); }
INLINE vec with_sign_of(vec x, vec other) { return from_bits(bits(x) ^ (bits(other) & SIGN_BIT)); }

INLINE double first_lane(vec x) { double first; memcpy(&first, &x, sizeof first); return first; }
INLINE double double_at(const char *source, size_t i) { double x; memcpy(&x, source + i * sizeof x, sizeof x); return x; }
INLINE vec vector_at(const char *source, size_t i) { vec x; memcpy(&x, source + i * sizeof x, sizeof x); return x; }

/* The last of the vectors that hold `count` points, with `filler` in its spare lanes. */
INLINE vec last_vector(const char *source, size_t count, double filler)
{
    const size_t start = (count - 1) / LANES * LANES;
    if (count - start == LANES)
        return vector_at(source, start / LANES);
#if LANES == 8
    return _mm512_mask_loadu_pd(all(filler), (__mmask8)((1u << (count - start)) - 1), source + start * sizeof(double));
#else
    double lanes[LANES];
    for (size_t i = 0; i < LANES; i++)
        lanes[i] = start + i < count ? double_at(source, start + i) : filler;
    return vector_at((const char *)lanes, 0);
#endif
}

/* Write `count` values into a column of a matrix that is `width` wide. */
INLINE void store_column(const vec *values, char *matrix, size_t count, size_t column, size_t width)
{
    const size_t size = sizeof(double);
    if (width == 1)
        memcpy(matrix, values, count * size);
    else
        for (size_t i = 0; i < count; i++)
            memcpy(matrix + (i * width + column) * size, (const char *)values + i * size, size);
}

/* A loop over the vectors of a tile. `width` must be a constant, for it to unroll. */
#define WIDE(j) for (int j = 0; j < width; j++)

INLINE int any(word mask)
{
    uint64_t lanes[LANES], found = 0;
    memcpy(lanes, &mask, sizeof lanes);
    for (int i = 0; i < LANES; i++)
        found |= lanes[i];
    return found != 0;
}

#if LANES == 8
INLINE vec minimum(vec a, vec b) { return _mm512_min_pd(a, b); }
INLINE vec maximum(vec a, vec b) { return _mm512_max_pd(a, b); }
INLINE vec square_root(vec x) { return _mm512_sqrt_pd(x); }
#elif LANES == 4
INLINE vec minimum(vec a, vec b) { return _mm256_min_pd(a, b); }
INLINE vec maximum(vec a, vec b) { return _mm256_max_pd(a, b); }
INLINE vec square_root(vec x) { return _mm256_sqrt_pd(x); }
#else
INLINE vec minimum(vec a, vec b) { return choose(LESS(a, b), a, b); }
INLINE vec maximum(vec a, vec b) { return choose(LESS(b, a), a, b); }
#if LANES == 2
INLINE vec square_root(vec x) { return (vec){sqrt(x[0]), sqrt(x[1])}; }
#else
INLINE vec square_root(vec x) { return sqrt(x); }
#endif
#endif

/* The least of the lanes, none of which is NaN. */
INLINE double least_lane(vec x)
{
#if LANES == 8
    return _mm512_reduce_min_pd(x);
#else
    double least = first_lane(x);
    for (size_t i = 1; i < LANES; i++)
        least = double_at((const char *)&x, i) < least ? double_at((const char *)&x, i) : least;
    return least;
#endif
}

INLINE vec clamp(vec x, double low, double high) { return minimum(maximum(x, all(low)), all(high)); }

/* x, kept from being fused into a later sum: E**2 must be one number for all the nodes. */
INLINE vec rounded(vec x)
{
#if defined(__GNUC__) && defined(__x86_64__)
    __asm__("" : "+v"(x));
#elif defined(__GNUC__)
    __asm__("" : "+m"(x));
#endif
    return x;
}

/* The nearest integer, for |x| < 2**51. */
INLINE vec nearest(vec x) { return (x + 1.5 * TWO_52) - 1.5 * TWO_52; }

/* 2**k for whole k from -1022 to 1023; 0 for -1023 and infinity for 1024. */
INLINE vec power_of_two(vec k) { return from_bits(bits(k + (TWO_52 + 1023)) << 52); }

/* x * 2**k for any whole k, which overflows or underflows only as the result does. */
INLINE vec scaled(vec x, vec k)
{
#if LANES == 8
    return _mm512_scalef_pd(x, k);
#else
    k = clamp(k, -2200, 2200);
    vec third = nearest(k * (1.0 / 3)), power = power_of_two(third);
    return x * power * power * power_of_two(k - 2.0 * third);
#endif
}

/* (2**f - 1)/f for |f| <= 1/2: a Chebyshev interpolant, good to 3e-17. */
INLINE vec exp2_quotient(vec f)
{
    static const double c[] = {
        4.4549605981865186e-10, 7.072585949269223e-09, 1.0178062445845774e-07,
        1.321544258792169e-06, 1.525273382983612e-05, 0.0001540353044173605,
        0.0013333558146416936, 0.009618129107606888, 0.0555041086648216, 0.24022650695910097,
        0.6931471805599453
    };
    /* Two chains of half the length: the loops around this are bound by latency. */
    vec f2 = f * f;
    vec even = ((((c[0] * f2 + c[2]) * f2 + c[4]) * f2 + c[6]) * f2 + c[8]);
    vec odd = ((((c[1] * f2 + c[3]) * f2 + c[5]) * f2 + c[7]) * f2 + c[9]);
    return (even * f + odd) * f + c[10];
}

INLINE vec exp2_mantissa(vec f) { return exp2_quotient(f) * f + 1.0; }

/* 2**(x + whole), which is 0 below 2**-900 so that products with it stay normal. */
INLINE vec exp2_shifted(vec x, double whole)
{
    x = clamp(x, -4000, 4000);
    vec k = nearest(x), total = minimum(k + whole, all(1024));
    return exp2_mantissa(x - k) * power_of_two(choose(LESS(total, all(-900)), all(-1023), total));
}

/* A number as a whole part and the rest. A logarithm near 1000 keeps ten more bits in this way. */
typedef struct {
    vec whole, rest;
} Parts;

#define ENORMOUS 1e15 /* an exponent that nothing can make up for, and that `nearest` still takes */

/* A natural logarithm, turned to base 2. */
INLINE Parts to_base_two(vec natural)
{
    natural = clamp(natural, -ENORMOUS, ENORMOUS);
    const vec whole = nearest(natural * LOG2E);
    return (Parts){whole, (rounded(natural - whole * LN2_HIGH) - whole * LN2_LOW) * LOG2E};
}

/* x * 2**log, where the power alone may be far outside the range of float64. */
INLINE vec times_exp2(vec x, Parts log)
{
    const vec rest = clamp(log.rest, -ENORMOUS, ENORMOUS), k = nearest(rest);
    /* The factor is kept below 1, in case x is near the largest float. */
    return scaled(x * (0.5 * exp2_mantissa(rest - k)), log.whole + k + 1.0);
}

/* Return m in [1, 2) and set e, for a positive, finite x = m * 2**e. */
INLINE vec split(vec x, vec *e)
{
#if LANES == 8
    *e = _mm512_getexp_pd(x);
    return _mm512_getmant_pd(x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero);
#else
    word subnormal = LESS(x, all(DBL_MIN)), one = bits(all(1));
    x = choose(subnormal, from_bits(bits(x) | one) - 1.0, x); /* times 2**1022, by no product */
    *e = from_bits(bits(x) >> 52 | bits(all(TWO_52))) - (TWO_52 + 1023) -
         from_bits(subnormal & bits(all(1022)));
    return from_bits((bits(x) & FRACTION_BITS) | one);
#endif
}

/* log2((1 + s)/(1 - s)) + offset, for a quotient within a factor of √2 of 1. */
INLINE vec log2_by_atanh(vec s, double offset)
{
    /* The logarithm is 2 atanh(s)/ln 2, and c interpolates its quotient by s, in q. */
    static const double c[] = {
        0.2136589569431927, 0.2209130842311768, 0.262334352504183, 0.32059853491395984,
        0.4121985858409005, 0.5770780163455203, 0.9617966939259898, 2.8853900817779268
    };
    vec q = s * s, q2 = q * q;
    vec high = (c[0] * q2 + c[2]) * q2 + c[4], low = (c[1] * q2 + c[3]) * q2 + c[5];
    return (((high * q + low) * q + c[6]) * q + c[7]) * s + offset;
}

/* log2(a/b) + offset, for a/b within a factor of √2 of 1. */
INLINE vec log2_near_one(vec a, vec b, double offset) { return log2_by_atanh((a - b) / (a + b), offset); }

/* log2(x) - whole - fraction for positive, finite x. The error is absolute: about 1e-16. */
INLINE vec log2_shifted(vec x, double whole, double fraction)
{
    vec e, m = split(x, &e);
    return (e - whole) + log2_near_one(m, all(SQRT2), 0.5 - fraction);
}

/* log2(a/b) for any positive, finite a and b, at the price of one logarithm. */
INLINE vec log2_ratio(vec a, vec b)
{
    vec ea, eb, ma = split(a, &ea), mb = split(b, &eb);
    word smaller = LESS(ma, mb); /* so that 1 <= ma/mb < 2 below */
    vec e = ea - eb - from_bits(smaller & bits(all(1)));
    return e + log2_near_one(ma + from_bits(smaller & bits(ma)), mb * SQRT2, 0.5);
}

INLINE vec log2_of(vec x) { return log2_shifted(x, 0, 0); }

/* log2(x / (mantissa * 2**exponent)) for positive, finite x. The error is relative, even near 0. */
INLINE Parts log2_parts(vec x, double mantissa, double exponent)
{
    vec e, m = split(x, &e);
    const word above = LESS(all(mantissa * SQRT2), m), below = LESS(m, all(mantissa / SQRT2));
    const vec step = choose(above, all(1), choose(below, all(-1), all(0)));
    const vec nearby = choose(above, all(2 * mantissa), choose(below, all(mantissa / 2), all(mantissa)));
    return (Parts){e - exponent + step, log2_near_one(m, nearby, 0)};
}

/* asinh(x)/ln 2, for any x but NaN. The error is relative. */
INLINE Parts asinh_parts(vec x)
{
    /* Outside 1e-30 to 1e30, one of x**2 and 1 is lost beside the other. */
    const vec size = absolute(x), kept = clamp(size, 1e-30, 1e30), root = square_root(kept * kept + 1.0);
    const word huge = LESS(all(1e20), size), small = LESS(size, all(SQRT2 / 4));
    vec e, m = split(choose(huge, minimum(size, all(DBL_MAX)), size + root), &e);
    const word above = LESS(all(SQRT2), m);
    const vec nearby = choose(above, all(2), all(1));
    e += choose(above, all(1), all(0)) + choose(huge, all(1), all(0));
    e = choose(LESS(all(DBL_MAX), size), all(ENORMOUS), choose(small, all(0), e));
    /* size + root would round a small size away. tanh(asinh(size)/2) = size/(1 + root) does not. */
    const vec s = choose(small, size, m - nearby) / choose(small, 1.0 + root, m + nearby);
    return (Parts){with_sign_of(e, x), with_sign_of(log2_by_atanh(s, 0), x)};
}

#endif
