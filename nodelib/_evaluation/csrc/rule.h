/* One back end: points in, values out. The file that includes this chooses the vector width. */
#include <stdlib.h>

#include "sums.h"

#define POINTS (BLOCK * LANES)
#define FEW 4 /* components whose sums fit on the stack */

/* Copy the points in. Put a harmless one for any that is not inside, and say if there was one. */
INLINE int load(const Settings *c, Block *b, const char *source, size_t count, vec *original)
{
    b->count = (int)((count + LANES - 1) / LANES);
    original[b->count - 1] = all(c->inside);
    memcpy(original, source, count * sizeof(double));
    word special = bits(all(0));
    EACH(i) {
        word inside = LESS(all(c->low), original[i]) & LESS(original[i], all(c->high));
        b->t[i] = choose(inside, original[i], all(c->inside));
        special |= ~inside;
    }
    return any(special);
}

/* Whole tiles, then single vectors. The width must be a constant for the loops to unroll. */
#define BY_TILES(sum) \
    do { \
        int i = 0; \
        for (; i + TILE <= b->count; i += TILE) \
            sum(p, b->k + i, b->mantissa + i, sums + i, TILE); \
        for (; i < b->count; i++) \
            sum(p, b->k + i, b->mantissa + i, sums + i, 1); \
    } while (0)

INLINE void sum_block(const Program *p, const Block *b, vec *sums)
{
    if (p->settings.arrangement == NESTED)
        BY_TILES(nested_sum);
    else if (p->settings.arrangement == PAIRED)
        BY_TILES(paired_sum);
    else
        BY_TILES(shared_sums);
}

/* Multiply by the weight, and put back the end behaviour that was taken out of the samples. */
INLINE void finish(const Program *p, Block *b, vec *sums)
{
    const Settings *c = &p->settings;
    const int grows = c->growth_left != 0 || c->growth_right != 0;
    if (grows)
        EACH(i) {
            vec log = b->log_s[i] * c->growth_left + b->log_s_bar[i] * c->growth_right;
            b->u[i] = exp2_shifted(log, 0);
        }
    for (size_t m = 0; m < p->component_count; m++, sums += BLOCK) {
        const Component part = p->components[m];
        if (c->map == IDENTITY) {
            EACH(i) sums[i] = sums[i] * b->w[i] * part.unit;
            continue;
        }
        EACH(i) {
            vec blend = b->s_bar[i] * part.limit_left + b->s[i] * part.limit_right;
            sums[i] = sums[i] * b->w[i] * part.unit + blend;
        }
        if (part.log_left != 0 || part.log_right != 0)
            EACH(i) sums[i] += b->log_s[i] * part.log_left + b->log_s_bar[i] * part.log_right;
        if (grows)
            EACH(i) sums[i] *= choose(LESS(all(0), absolute(sums[i])), b->u[i], all(0));
    }
}

/* Give the ends their limits, and NaN to NaN and to points outside. */
INLINE int mend(const Program *p, const Block *b, const vec *original, vec *sums)
{
    const vec low = all(p->settings.low), high = all(p->settings.high);
    word outside = bits(all(0));
    for (size_t m = 0; m < p->component_count; m++, sums += BLOCK)
        EACH(i) {
            vec t = original[i];
            word above = LESS(low, t), below = LESS(t, high), out = LESS(t, low) | LESS(high, t);
            vec end = choose(above, all(p->components[m].at_high), all(p->components[m].at_low));
            vec value = choose(above & below, sums[i], end);
            sums[i] = choose(out | ~(above | below), all(NAN), value);
            outside |= out;
        }
    return any(outside) ? SOME_OUTSIDE : ALL_INSIDE;
}

INLINE void store(const vec *sums, size_t components, char *target, size_t count)
{
    const size_t size = sizeof(double);
    if (components == 1) {
        memcpy(target, sums, count * size);
        return;
    }
    for (size_t m = 0; m < components; m++)
        for (size_t i = 0; i < count; i++)
            memcpy(target + (i * components + m) * size, (const char *)(sums + m * BLOCK) + i * size, size);
}

static TARGET int evaluate(const Program *p, const void *t, void *out, size_t count)
{
    const size_t components = p->component_count;
    vec original[BLOCK], few_sums[FEW * BLOCK], *sums = few_sums;
    Block block;
    char *heap = NULL;
    if (components > FEW) {
        heap = malloc((components * BLOCK + 1) * sizeof(vec));
        if (!heap)
            return NO_MEMORY;
        sums = (vec *)(heap + sizeof(vec) - (uintptr_t)heap % sizeof(vec));
    }
    int status = ALL_INSIDE;
    for (size_t done = 0; done < count; done += POINTS) {
        const size_t now = count - done < POINTS ? count - done : POINTS;
        const char *source = (const char *)t + done * sizeof(double);
        const int special = load(&p->settings, &block, source, now, original);
        map_block(&p->settings, &block);
        if (p->settings.rank_slope != 0 && p->settings.arrangement != SHARED)
            correct_square(&p->settings, &block, (double)p->n);
        sum_block(p, &block, sums);
        finish(p, &block, sums);
        if (special)
            status |= mend(p, &block, original, sums);
        store(sums, components, (char *)out + done * components * sizeof(double), now);
    }
    free(heap);
    return status;
}

static TARGET double mantissa(double f)
{
    vec power = exp2_mantissa(all(f));
    memcpy(&f, &power, sizeof f);
    return f;
}

const Backend BACKEND = {NAME, evaluate, mantissa};
