/* The entry points for compiled callers. Their `data` is a Kernel, or for several variables a Surface. */
#include <math.h>

#include "kernel.h"

typedef double NativeOne(double t, void *data);

static double native_one(double t, void *data)
{
    const Kernel *kernel = data;
    return kernel && kernel->width == 1 ? kernel->run.one(kernel, t) : NAN;
}

static int native_many(size_t count, const double *t, double *out, void *data)
{
    const Kernel *kernel = data;
    return kernel ? kernel->run.many(kernel, t, out, count) : NO_DATA;
}

static double native_integrand(int count, double *point, void *data)
{
    const Surface *surface = data;
    return surface && surface->ndim == count && surface->width == 1 ? surface->run.one(surface, point) : NAN;
}

static int native_points(int ndim, const void *const coordinates[], size_t count, double *out, const Surface *surface)
{
    return surface && surface->ndim == ndim ? surface->run.many(surface, coordinates, out, count) : NO_DATA;
}

static double native_pair(double x, double y, void *data) { return native_integrand(2, (double[]){x, y}, data); }
static double native_triple(double x, double y, double z, void *data) { return native_integrand(3, (double[]){x, y, z}, data); }

static int native_pairs(size_t count, const double *x, const double *y, double *out, void *data)
{
    return native_points(2, (const void *[]){x, y}, count, out, data);
}

static int native_triples(size_t count, const double *x, const double *y, const double *z, double *out, void *data)
{
    return native_points(3, (const void *[]){x, y, z}, count, out, data);
}

/* SciPy passes NULL where the user has left `data` out. C cannot make a function that remembers
 * its data, so there is a stock of them to lend. The GIL guards the lending. */
#define FOUR(X, n) X(n##0) X(n##1) X(n##2) X(n##3)
#define SIXTEEN(X, n) FOUR(X, n##0) FOUR(X, n##1) FOUR(X, n##2) FOUR(X, n##3)
#define SIXTY_FOUR(X, n) SIXTEEN(X, n##0) SIXTEEN(X, n##1) SIXTEEN(X, n##2) SIXTEEN(X, n##3)
#define STOCK(X) SIXTY_FOUR(X, 0) SIXTY_FOUR(X, 1) SIXTY_FOUR(X, 2) SIXTY_FOUR(X, 3)

#define AS_FUNCTION(n) \
    static Kernel *borrower_##n; \
    static double lent_##n(double t, void *data) { return native_one(t, data ? data : borrower_##n); }
STOCK(AS_FUNCTION)

typedef struct {
    NativeOne *function;
    Kernel **borrower; /* set *borrower to NULL to give it back */
} Loan;

/* Return a function that needs no `data` for this kernel, or NULL if all are lent. */
static const Loan *borrow(Kernel *kernel)
{
#define AS_LOAN(n) {lent_##n, &borrower_##n},
    static const Loan stock[] = {STOCK(AS_LOAN)};
    for (size_t i = 0; i < sizeof stock / sizeof *stock; i++)
        if (!*stock[i].borrower) {
            *stock[i].borrower = kernel;
            return stock + i;
        }
    return NULL;
}
