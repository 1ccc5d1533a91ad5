/* A rule's interpolant: points in, values out. */
#include <stdlib.h>

#include "sums.h"

#define POINTS (BLOCK * LANES)
#define FEW 4 /* components whose sums fit on the stack */

/* Copy the points in. Put a harmless one for any that is not inside, and say if there was one. */
INLINE int load(const Settings *c, Block *b, const char *source, size_t count, vec *original)
{
    b->count = (int)((count + LANES - 1) / LANES);
    memcpy(original, source, (size_t)(b->count - 1) * sizeof(vec));
    original[b->count - 1] = last_vector(source, count, c->inside);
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
INLINE void finish(const Program *p, const Block *b, vec *sums)
{
    const Settings *c = &p->settings;
    const int grows = c->growth_left != 0 || c->growth_right != 0;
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
            EACH(i) {
                vec log = b->log_s[i] * c->growth_left + b->log_s_bar[i] * c->growth_right;
                sums[i] = times_exp2(sums[i], (Parts){all(0), log});
            }
        if (c->logarithmic != 0)
            EACH(i) sums[i] = times_exp2(all(part.sign), to_base_two(sums[i]));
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

static TARGET int rule_many(const Kernel *kernel, const void *t, void *out, size_t count)
{
    const Program *p = &kernel->as.rule;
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
        for (size_t m = 0; m < components; m++)
            store_column(sums + m * BLOCK, (char *)out + done * components * sizeof(double), now, m, components);
    }
    free(heap);
    return status;
}

static TARGET double rule_one(const Kernel *kernel, double t)
{
    double value;
    rule_many(kernel, &t, &value, 1);
    return value;
}
