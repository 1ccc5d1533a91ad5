/* Reading a kernel from its numbers, and the choice of instruction set.
 *
 * Every count is checked here, so that no evaluation can reach outside the numbers.
 */
#include <stdint.h>
#include <stdlib.h>

#include "kernel.h"

#define DOUBLES(type) (sizeof(type) / sizeof(double))

typedef struct {
    const Backend *backend;
    const double *next;
    size_t left;
    int depth;  /* of the kernel that is being read: 1 for the whole, and 2 for its parts */
    int failed; /* once set, nothing that was taken may be looked at */
} Reader;

/* Return the next matrix. */
static const void *take(Reader *r, size_t rows, size_t columns)
{
    const double *start = r->next;
    if (columns && rows > r->left / columns)
        r->failed = 1;
    else
        r->next += rows * columns, r->left -= rows * columns;
    return start;
}

/* Return `value`, which must be from `least` to `most`, as a count. */
static size_t counted(Reader *r, double value, size_t least, size_t most)
{
    r->failed |= !(value >= (double)least && value <= (double)most);
    return r->failed ? 0 : (size_t)value;
}

static size_t take_count(Reader *r, size_t least, size_t most)
{
    const double *value = take(r, 1, 1);
    return r->failed ? 0 : counted(r, *value, least, most);
}

static void read_kernel(Reader *r, Kernel *kernel);

/* An idle guard is left out, so that it costs nothing. */
static void read_guard(Reader *r, Kernel *kernel)
{
    const double *guard = take(r, 2, kernel->width);
    for (size_t m = 0; m < kernel->width && !r->failed; m++)
        if (guard[m] < guard[kernel->width + m])
            kernel->guard = guard;
}

static void read_rule(Reader *r, Kernel *kernel)
{
    Program *p = &kernel->as.rule;
    const Settings *settings = take(r, 1, DOUBLES(Settings));
    if (r->failed)
        return;
    p->settings = *settings;
    p->n = counted(r, settings->n, 1, r->left);
    p->group_count = counted(r, settings->group_count, 1, p->n);
    p->component_count = kernel->width;
    p->groups = take(r, p->group_count, DOUBLES(Group));
    p->components = take(r, kernel->width, DOUBLES(Component));
    p->squares = take(r, 1, p->n);
    p->polynomials = take(r, 1, p->n);
    p->coefficients = take(r, kernel->width, p->n);
    size_t total = 0;
    for (size_t g = 0; g < p->group_count && !r->failed; g++)
        total += counted(r, p->groups[g].size, 1, MAX_GROUP);
    r->failed |= total != p->n || (settings->arrangement != SHARED && kernel->width != 1);
    /* `dyadic_weight` takes a root for each halving, and would never get to 0. */
    r->failed |= settings->map == PLAIN_INTERVAL && !(settings->left >= 0.25 && settings->right >= 0.25);
}

static void read_series(Reader *r, Kernel *kernel)
{
    Series *s = &kernel->as.series;
    const SeriesSettings *settings = take(r, 1, DOUBLES(SeriesSettings));
    if (r->failed)
        return;
    s->settings = *settings;
    s->p_count = counted(r, settings->p_count, 1, r->left);
    s->q_count = counted(r, settings->q_count, 0, r->left);
    s->components = take(r, kernel->width, DOUBLES(SeriesComponent));
    s->p = take(r, kernel->width, s->p_count);
    s->q = take(r, kernel->width, s->q_count);
    kernel->constant = s->p_count == 1 && s->q_count <= 1 && settings->has_power == 0;
}

static void read_pieces(Reader *r, Kernel *kernel)
{
    Pieces *p = &kernel->as.pieces;
    p->count = take_count(r, 1, r->left);
    p->edges = take(r, p->count + 1, 1);
    p->edge_values = take(r, p->count + 1, kernel->width);
    read_guard(r, kernel);
    r->failed = r->failed || r->depth > 1 || !(kernel->parts = calloc(p->count, sizeof(Kernel)));
    for (size_t i = 0; i < p->count && !r->failed; i++) {
        read_kernel(r, kernel->parts + i);
        r->failed |= kernel->parts[i].width != kernel->width || !(p->edges[i] < p->edges[i + 1]);
    }
}

static void read_axis(Reader *r, Axis *axis)
{
    const size_t most = r->left < INT32_MAX ? r->left : INT32_MAX; /* indices have 32 bits */
    axis->zone_count = take_count(r, 1, most);
    axis->octave_count = take_count(r, 1, most);
    axis->cell_count = take_count(r, 1, INT32_MAX);
    const double *domain = take(r, 1, 2);
    axis->starts = take(r, 1, axis->zone_count + SPARE);
    axis->anchors = take(r, 1, axis->zone_count + SPARE);
    axis->zones = take(r, 1, axis->zone_count + SPARE);
    axis->octaves = take(r, 1, axis->octave_count + SPARE);
    if (r->failed)
        return;
    axis->low = domain[0], axis->high = domain[1];
    for (size_t z = 1; z < axis->zone_count; z++)
        r->failed |= !(axis->starts[z - 1] < axis->starts[z]);
}

/* Read the matrices of an index, and see that every entry leads to a whole row, or to a cell. */
static void read_index(Reader *r, Table *t, int ndim, size_t cells)
{
    size_t sizes[MOST_AXES];
    for (int a = 0; a < ndim; a++) {
        const double rows = (double)take_count(r, 1, INT32_MAX);
        sizes[a] = counted(r, rows * (double)t->axes[a].cell_count, 1, INT32_MAX);
        t->index[a] = take(r, 1, (sizes[a] + 1) / 2);
    }
    for (int a = 0; a < ndim && !r->failed; a++) {
        const size_t most = a + 1 < ndim ? sizes[a + 1] - t->axes[a + 1].cell_count : cells - 1;
        for (size_t i = 0; i < sizes[a]; i++)
            r->failed |= entry_at(t->index[a], i) > most;
    }
}

/* Return the number of terms in a cell, or 0 if no back end has this degree. */
static size_t count_terms(int ndim, int degree)
{
#define IS_DEGREE(own) || degree == own
    const int side = TOP_SQUARE + 1;
    size_t blocks = 0;
    for (int k = 0; k < (ndim == 1 ? side : ndim == 2 ? side * side : side * side * side); k++)
        blocks += k % side + k / side % side + k / side / side <= degree;
    const int known = ndim == 3 ? 0 DEGREES_OF_THREE(IS_DEGREE) : degree == ndim * TOP_SQUARE || (ndim == 2 && !degree);
    return known ? blocks << ndim : 0;
}

/* Read a table, or the single 0 that stands for none. */
static void read_cells(Reader *r, Table *t, int ndim)
{
    const size_t count = take_count(r, 0, r->left < INT32_MAX ? r->left : INT32_MAX);
    memset(t, 0, sizeof *t);
    if (!count)
        return;
    t->width = take_count(r, 1, r->left);
    t->degree = (int)take_count(r, 0, MOST_AXES * TOP_SQUARE);
    t->terms = count_terms(ndim, t->degree);
    for (int a = 0; a < ndim; a++)
        read_axis(r, t->axes + a);
    r->failed |= !t->terms || t->width > r->left / t->terms || (ndim == 1 && t->axes->cell_count != count);
    if (ndim > 1)
        read_index(r, t, ndim, count);
    take(r, 1, take_count(r, 0, DOUBLES(char[CACHE_LINE]))); /* so that the cells begin a cache line */
    t->cells = take(r, count, t->width * t->terms);
    t->maps = take(r, count, ndim > 1 ? 2 * (size_t)ndim : 0);
}

static void read_table(Reader *r, Kernel *kernel)
{
    read_guard(r, kernel);
    read_cells(r, &kernel->as.table, 1);
    r->failed |= kernel->as.table.width != kernel->width;
}

/* A kernel's numbers are its kind, its width, and then what its kind reads. */
static void read_kernel(Reader *r, Kernel *kernel)
{
#define AS_READER(name) read_##name,
    static void (*const readers[])(Reader *, Kernel *) = {KINDS(AS_READER)};
    const size_t kind = take_count(r, 0, KIND_COUNT - 1);
    kernel->run = r->backend->kinds[kind];
    kernel->width = take_count(r, 1, r->left);
    kernel->constant = 0;
    kernel->guard = NULL;
    kernel->parts = NULL;
    r->depth++;
    if (!r->failed)
        readers[kind](r, kernel);
    r->depth--;
}

int nodelib_read(Kernel *kernel, const Backend *backend, const double *numbers, size_t length)
{
    Reader reader = {.backend = backend, .next = numbers, .left = length};
    read_kernel(&reader, kernel);
    return !reader.failed && !reader.left;
}

int nodelib_read_surface(Surface *s, int ndim, const Backend *backend, const double *numbers, size_t length)
{
    Reader reader = {.backend = backend, .next = numbers, .left = length}, *r = &reader;
    if (ndim < 2 || ndim > MOST_AXES)
        return 0;
    s->run = backend->surface, s->ndim = ndim, s->width = take_count(r, 1, length);
    s->guard = take(r, 2, s->width), s->units = take(r, 1, s->width), s->mirror = take(r, 1, s->width);
    read_cells(r, &s->p, ndim), read_cells(r, &s->q, ndim), read_cells(r, &s->curves, 1);
    if (s->curves.cells) {
        r->failed |= ndim != 2 || s->curves.width < 2 || s->curves.width > MOST_CURVES;
        s->region = take(r, 1, DOUBLES(Region)), s->limits = take(r, s->curves.width - 1, 2);
    }
    const int fitting = (!s->p.cells || s->p.width == s->width) && (!s->q.cells || s->q.width == s->width);
    return !r->failed && !r->left && fitting && (s->p.cells || s->q.cells);
}

int nodelib_backends(const Backend *list[3])
{
    int count = 0;
#ifdef NODELIB_X86
    /* These also ask whether the operating system saves the wide registers. */
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        list[count++] = &nodelib_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        list[count++] = &nodelib_avx2;
#endif
    list[count++] = &nodelib_portable;
    return count;
}
