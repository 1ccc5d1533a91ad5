/* Unpacking a program, and the choice of instruction set. */
#include <string.h>

#include "kernel.h"

#define DOUBLES(type) (sizeof(type) / sizeof(double))

static size_t count_or_zero(double value, size_t most)
{
    return value >= 1 && value <= (double)most ? (size_t)value : 0;
}

int nodelib_unpack(Program *p, const double *numbers, size_t length)
{
    if (length < 3 + DOUBLES(Settings))
        return 0;
    p->n = count_or_zero(numbers[0], length);
    p->group_count = count_or_zero(numbers[1], p->n);
    if (!p->group_count)
        return 0;
    p->component_count = count_or_zero(numbers[2], length / p->n);
    size_t needed = 3 + DOUBLES(Settings) + p->group_count * DOUBLES(Group) + 2 * p->n +
                    p->component_count * (DOUBLES(Component) + p->n);
    if (!p->component_count || length != needed)
        return 0;
    memcpy(&p->settings, numbers + 3, sizeof(Settings));
    p->groups = (const Group *)(numbers + 3 + DOUBLES(Settings));
    p->components = (const Component *)(p->groups + p->group_count);
    p->squares = (const double *)(p->components + p->component_count);
    p->polynomials = p->squares + p->n;
    p->coefficients = p->polynomials + p->n;
    size_t total = 0;
    for (size_t g = 0; g < p->group_count; g++) {
        size_t size = count_or_zero(p->groups[g].size, MAX_GROUP);
        if (!size)
            return 0;
        total += size;
    }
    const double arrangement = p->settings.arrangement;
    return total == p->n && (arrangement == SHARED || p->component_count == 1);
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
