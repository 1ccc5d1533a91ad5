/* A value strictly between the two entries of its component's sign guard becomes 0: see _signs.py. */
#ifndef NODELIB_SIGNS_H
#define NODELIB_SIGNS_H

#include "vector.h"

INLINE vec guarded(vec value, vec low, vec high)
{
#if LANES == 8
    return _mm512_mask_mov_pd(value, _mm512_mask_cmp_pd_mask(_mm512_cmp_pd_mask(low, value, _CMP_LT_OQ), value, high, _CMP_LT_OQ), all(0));
#else
    return from_bits(bits(value) & ~(LESS(low, value) & LESS(value, high)));
#endif
}

INLINE double guarded_one(const Kernel *kernel, size_t component, double value)
{
    const double *guard = kernel->guard;
    return guard && (guard[component] < value) & (value < guard[kernel->width + component]) ? 0 : value;
}

/* The same for rows that have been written. */
INLINE void guard_rows(const Kernel *kernel, char *out, size_t count)
{
    if (!kernel->guard)
        return;
    const size_t width = kernel->width, vectors = width == 1 ? count / LANES : 0;
    const vec low = all(kernel->guard[0]), high = all(kernel->guard[width]);
    for (size_t i = 0; i < vectors; i++) {
        const vec value = guarded(vector_at(out, i), low, high);
        memcpy(out + i * sizeof value, &value, sizeof value);
    }
    for (size_t i = vectors * LANES; i < count; i++)
        for (size_t m = 0; m < width; m++) {
            const double value = guarded_one(kernel, m, double_at(out, i * width + m));
            memcpy(out + (i * width + m) * sizeof value, &value, sizeof value);
        }
}

#endif
