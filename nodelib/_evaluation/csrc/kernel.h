/* The data that an evaluation needs, and the back ends that perform it.
 *
 * nodelib/_program.py derives these numbers and explains them. Logarithms are to base 2.
 */
#ifndef NODELIB_KERNEL_H
#define NODELIB_KERNEL_H

#include <stddef.h>

#define NODELIB_LAYOUT 1 /* raise with any change to the structs: _program.py checks it */
#define MAX_GROUP 96

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define NODELIB_X86 1
#endif

enum { IDENTITY, FINITE, HALF_ALGEBRAIC, HALF_EXPONENTIAL, LINE_ALGEBRAIC, LINE_LINEAR, PLAIN_INTERVAL };
enum { UNWEIGHTED, SINGLE_EXP, DOUBLE_EXP, GAUSSIAN };
enum { SHARED, PAIRED, NESTED }; /* see sums.h */

/* These three hold doubles alone, so that Python can fill them from one array. */
typedef struct {
    double map, family, form;
    double low, high, inside;           /* the domain, and a point within it */
    double origin, direction;           /* distances are direction * (t - origin) */
    double inverse_scale;               /* 1/L */
    double scale_whole, scale_fraction; /* log L, split so that its whole part cancels exactly */
    double squeeze;                     /* 1/stretch */
    double left, right;                 /* the weight's exponents */
    double rate, z_low, z_high;         /* z = log E = rate * x, and the range that matters */
    double gain;                        /* log of the common factor of the coefficients */
    double rank_slope, rank_offset;     /* the nodes below E, as a line in z; 0 if they are few */
    double growth_left, growth_right;   /* exponents of the blow-ups that were divided out */
    double arrangement;                 /* of `squares` and `coefficients` */
} Settings;

typedef struct {
    double size, shift, k_low, k_high;
} Group;

typedef struct {
    double unit, at_low, at_high, limit_left, limit_right, log_left, log_right;
} Component;

typedef struct {
    Settings settings;
    size_t n, group_count, component_count;
    const Group *groups;
    const Component *components;
    const double *squares;      /* e_k**2, each on its group's scale */
    const double *polynomials;  /* each group's monic prod(E + e_k), highest power first */
    const double *coefficients; /* n for each component */
} Program;

enum { ALL_INSIDE = 0, SOME_OUTSIDE = 1, NO_MEMORY = 2 };

typedef struct {
    const char *name;
    /* Fill out[count][component_count]. The buffers need no alignment and may be the same one. */
    int (*evaluate)(const Program *program, const void *t, void *out, size_t count);
    /* 2**f for |f| <= 1/2, to the very bit that `evaluate` gets. */
    double (*mantissa)(double f);
} Backend;

extern const Backend nodelib_portable;
#ifdef NODELIB_X86
extern const Backend nodelib_avx2, nodelib_avx512;
#endif

/* Fill `list` with the back ends that this processor runs, fastest first. Return how many. */
int nodelib_backends(const Backend *list[3]);

/* Point `program` into `numbers`, which must outlive it. Return 0 if they do not fit together. */
int nodelib_unpack(Program *program, const double *numbers, size_t length);

#endif
