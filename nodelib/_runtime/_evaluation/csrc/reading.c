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

/* Pass over the numbers that let cells begin a cache line. */
static void skip_gap(Reader *r) { take(r, 1, take_count(r, 0, DOUBLES(char[CACHE_LINE]))); }

static void read_table(Reader *r, Kernel *kernel)
{
    Table *t = &kernel->as.table;
    read_axis(r, &t->axis);
    read_guard(r, kernel);
    skip_gap(r);
    t->cells = take(r, t->axis.cell_count, kernel->width * TERMS);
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

static void read_mosaic(Reader *r, Mosaic *m)
{
    const size_t count = take_count(r, 0, r->left < INT32_MAX ? r->left : INT32_MAX);
    m->cells = NULL;
    if (!count)
        return;
    read_axis(r, m->axes), read_axis(r, m->axes + 1);
    const size_t entries = counted(r, (double)m->axes[0].cell_count * (double)m->axes[1].cell_count, 1, INT32_MAX);
    m->index = take(r, 1, (entries + 1) / 2);
    skip_gap(r);
    m->cells = take(r, count, TERMS * TERMS);
    m->maps = take(r, count, MAP);
    for (size_t i = 0; i < entries && !r->failed; i++)
        r->failed = cell_at(m, i) >= count;
}

int nodelib_read_surface(Surface *surface, const Backend *backend, const double *numbers, size_t length)
{
    Reader reader = {.backend = backend, .next = numbers, .left = length};
    const double *head = take(&reader, 1, 3);
    read_mosaic(&reader, &surface->p), read_mosaic(&reader, &surface->q);
    if (reader.failed || reader.left)
        return 0;
    surface->run = backend->surface;
    surface->sign = head[0], surface->guard[0] = head[1], surface->guard[1] = head[2];
    return 1;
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
