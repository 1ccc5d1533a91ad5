/* The data that an evaluation needs, and the back ends that perform it.
 *
 * A kernel is read from one array of doubles, which nodelib/_runtime/_evaluation/_packing.py lays out. Its
 * records and codes are declared here as lists of names. Python asks for those lists, and fills
 * each field by its name. Logarithms are to base 2 unless they are called natural.
 */
#ifndef NODELIB_KERNEL_H
#define NODELIB_KERNEL_H

#include <float.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Rounding to whole numbers by a sum, split constants and NaN all need IEEE arithmetic as written. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error "nodelib's kernel would be wrong under -ffast-math or its parts: remove these flags"
#endif
#if defined(FLT_EVAL_METHOD) && (FLT_EVAL_METHOD < 0 || FLT_EVAL_METHOD == 2 || FLT_EVAL_METHOD > 64)
#error "nodelib's kernel would be wrong in x87 arithmetic: use -msse2 -mfpmath=sse"
#endif
typedef char constants_must_be_doubles[sizeof 1.0 == 8 ? 1 : -1];

#define NODELIB_LAYOUT 7 /* raise when the meaning of a number changes: _loading.py checks it */
#define MAX_GROUP 96

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define NODELIB_X86 1
#endif

#define AS_CODE(name) name,
#define AS_FIELD(name) double name;

/* ---- A rule's interpolant. _program.py derives these numbers, and rule.h evaluates them. ---- */

#define MAPS(X) \
    X(IDENTITY) X(FINITE) X(HALF_ALGEBRAIC) X(HALF_EXPONENTIAL) X(LINE_ALGEBRAIC) X(LINE_LINEAR) \
    X(PLAIN_INTERVAL)
#define FAMILIES(X) X(UNWEIGHTED) X(SINGLE_EXP) X(DOUBLE_EXP) X(GAUSSIAN)
#define ARRANGEMENTS(X) X(SHARED) X(PAIRED) X(NESTED) /* see sums.h */
enum { MAPS(AS_CODE) };
enum { FAMILIES(AS_CODE) };
enum { ARRANGEMENTS(AS_CODE) };

#define RULE_SETTINGS(X) \
    X(n) X(group_count) \
    X(map) X(family) X(form) \
    X(low) X(high) X(inside)         /* the domain, and a point within it */ \
    X(origin) X(direction)           /* distances are direction * (t - origin) */ \
    X(inverse_scale)                 /* 1/L */ \
    X(scale_whole) X(scale_fraction) /* log L, split so that its whole part cancels exactly */ \
    X(squeeze)                       /* 1/stretch */ \
    X(left) X(right)                 /* the weight's exponents */ \
    X(rate) X(z_low) X(z_high)       /* z = log E = rate * x, and the range that matters */ \
    X(gain)                          /* log of the common factor of the coefficients */ \
    X(rank_slope) X(rank_offset)     /* the nodes below E, as a line in z; 0 if they are few */ \
    X(growth_left) X(growth_right)   /* exponents of the envelope that was divided out */ \
    X(logarithmic)                   /* whether the value is sign * exp(sum) */ \
    X(arrangement)                   /* of `squares` and `coefficients` */
#define GROUP(X) X(size) X(shift) X(k_low) X(k_high)
#define RULE_COMPONENT(X) \
    X(unit) X(at_low) X(at_high) X(limit_left) X(limit_right) X(log_left) X(log_right) X(sign)
typedef struct { RULE_SETTINGS(AS_FIELD) } Settings;
typedef struct { GROUP(AS_FIELD) } Group;
typedef struct { RULE_COMPONENT(AS_FIELD) } Component;

typedef struct {
    Settings settings;
    size_t n, group_count, component_count;
    const Group *groups;
    const Component *components;
    const double *squares;      /* e_k**2, each on its group's scale */
    const double *polynomials;  /* each group's monic prod(E + e_k), highest power first */
    const double *coefficients; /* n for each component */
} Program;

/* ---- A Chebyshev series under an envelope: _series.py and series.h. It checks no point. ---- */

#define VARIABLES(X) X(LINEAR) X(LOG) X(SINH)
enum { VARIABLES(AS_CODE) };

#define SERIES_SETTINGS(X) \
    X(p_count) X(q_count) X(has_power) X(variable) X(origin) X(unit) X(middle) X(half) X(bend) \
    X(unit_mantissa) X(unit_exponent) /* the mantissa is in [1, 2) */
#define SERIES_COMPONENT(X) \
    X(exponent)                /* p is in units of 2**exponent */ \
    X(power_high) X(power_low) /* the high part is short: its product with an exponent is exact */
typedef struct { SERIES_SETTINGS(AS_FIELD) } SeriesSettings;
typedef struct { SERIES_COMPONENT(AS_FIELD) } SeriesComponent;

typedef struct {
    SeriesSettings settings;
    size_t p_count, q_count;
    const SeriesComponent *components;
    const double *p, *q; /* a row for each component, rising in degree */
} Series;

/* ---- Kernels side by side: _pieces.py and pieces.h. ---- */

typedef struct Kernel Kernel;

typedef struct {
    size_t count;
    const double *edges, *edge_values; /* count + 1 of the one, and as many rows of the other */
} Pieces;

/* ---- A cell table: _table.py, axis.h and table.h. ---- */

#define TERMS 8       /* in a cell */
#define CACHE_LINE 64 /* bytes; a kernel is quickest if its numbers begin at a multiple */
#define SPARE 15      /* entries after each list, so that a vector load may begin at its last */

/* What takes a point to its cell. */
typedef struct {
    size_t zone_count, octave_count, cell_count;
    double low, high; /* the domain */
    const double *starts, *anchors;
    const double *zones, *octaves; /* not numbers, but words of bit fields */
} Axis;

#define MOST_AXES 3
#define TOP_SQUARE (TERMS / 2 - 1)
/* The degrees that a table of three axes may have. One of two has 0, or all terms. */
#define DEGREES_OF_THREE(X) X(0) X(1) X(3) X(4) X(5)

typedef struct {
    Axis axes[MOST_AXES];
    size_t width, terms;
    int degree;
    /* Of uint32_t. An entry is where a row of the next begins, or in the last, a cell. All were seen
     * to be so. */
    const void *index[MOST_AXES];
    const double *cells, *maps; /* `cells` is NULL if the table is missing */
} Table;

static inline uint32_t entry_at(const void *index, size_t place)
{
    uint32_t entry;
    memcpy(&entry, (const char *)index + place * sizeof entry, sizeof entry);
    return entry;
}

/* ---- Several variables: _cell_function.py and surface.h. It is no kind of kernel, which takes one t. ---- */

#define MOST_CURVES 16
#define REGION(X) X(low) X(high) X(height) X(origin) X(slack)
typedef struct { REGION(AS_FIELD) } Region;

typedef struct Surface Surface;

typedef struct {
    /* Fill out[count][width]. The buffers need no alignment, and for a width of 1, `out` may be
     * one of the coordinates. */
    int (*many)(const Surface *surface, const void *const coordinates[], void *out, size_t count);
    /* The first column, at one point. */
    double (*one)(const Surface *surface, const double *point);
} SurfaceMethods;

struct Surface {
    SurfaceMethods run;
    int ndim;
    size_t width;
    const double *guard, *units, *mirror;
    Table p, q, curves;
    const Region *region; /* these two are there if the curves are */
    const double *limits;
};

/* ---- Any kernel of one variable. ----
 *
 * A kind `x` has its data in the union below, `read_x` in reading.c, and `x_many` and `x_one` in a
 * header that backend.h includes. All else follows from this list. */
#define KINDS(X) X(rule) X(series) X(pieces) X(table)
#define AS_KIND(name) KIND_##name,
enum { KINDS(AS_KIND) KIND_COUNT };

/* The lists whose names Python can ask for. */
#define LISTS(X) \
    X(KINDS) X(MAPS) X(FAMILIES) X(ARRANGEMENTS) X(RULE_SETTINGS) X(GROUP) X(RULE_COMPONENT) \
    X(VARIABLES) X(SERIES_SETTINGS) X(SERIES_COMPONENT) X(REGION)

enum { ALL_INSIDE = 0, SOME_OUTSIDE = 1, NO_MEMORY = 2, NO_DATA = 3 };

typedef struct {
    /* Fill out[count][width]. The buffers need no alignment, and for a width of 1 may be the same. */
    int (*many)(const Kernel *kernel, const void *t, void *out, size_t count);
    /* The same at one point, for a width of 1. */
    double (*one)(const Kernel *kernel, double t);
} Methods;

struct Kernel {
    Methods run;
    size_t width;  /* real components */
    int constant;  /* whether its values are the same at all points */
    const double *guard; /* NULL, or the two rows of a sign guard: _signs.py */
    Kernel *parts; /* NULL unless it is made of other kernels, which have no parts themselves */
    union {
        Program rule;
        Series series;
        Pieces pieces;
        Table table;
    } as;
};

typedef struct {
    const char *name;
    Methods kinds[KIND_COUNT];
    SurfaceMethods surface;
    /* 2**f for |f| <= 1/2, to the very bit that a rule's kernel gets. */
    double (*mantissa)(double f);
} Backend;

extern const Backend nodelib_portable;
#ifdef NODELIB_X86
extern const Backend nodelib_avx2, nodelib_avx512;
#endif

/* Fill `list` with the back ends that this processor runs, fastest first. Return how many. */
int nodelib_backends(const Backend *list[3]);

/* Point `kernel` into `numbers`, which must outlive it. Return 0 if they do not fit together.
 * Either way, free(kernel->parts) releases all that it holds. */
int nodelib_read(Kernel *kernel, const Backend *backend, const double *numbers, size_t length);

/* The same for a surface, which holds nothing that must be released. */
int nodelib_read_surface(Surface *surface, int ndim, const Backend *backend, const double *numbers, size_t length);

#endif
