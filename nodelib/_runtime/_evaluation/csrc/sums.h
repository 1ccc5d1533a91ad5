/* The barycentric sum, times B, as a rational function of E.
 *
 * In a group of nodes, with q_k = E**2 - e_k**2, D = prod q_k and P = prod(E + e_k):
 *     B = D / P**2,    B * sum(c_k E / q_k) = E * N / P**2,    N = sum(c_k D / q_k).
 * N is built from products alone, so nodes are no special case and a group costs one division.
 * Groups are as long as the range of float64 allows. `width` vectors go through at a time.
 */
#include "maps.h"

/* E on a group's scale. Where it is cut short, all the group's tanh are ±1 to the last bit, and
 * `damped` makes up for the rest of the fall of its terms. */
INLINE vec local_e(const Group *g, vec k, vec mantissa, vec *damped)
{
    vec whole = k - g->shift, kept = clamp(whole, g->k_low, g->k_high);
    vec e = mantissa * power_of_two(kept);
    *damped = e * power_of_two(maximum(-absolute(whole - kept), all(-400)));
    return e;
}

/* One component in form I. Two nodes share a step: their numerator c_1 q_2 + c_2 q_1 is linear
 * in q_1, with coefficients that Python prepared. That is 7 products and 2 sums for two nodes. */
INLINE void paired_sum(const Program *p, const vec *k, const vec *mantissa, vec *out, const int width)
{
    const double *square = p->squares, *term = p->polynomials, *c = p->coefficients;
    vec blaschke[TILE];
    for (size_t g = 0; g < p->group_count; g++) {
        const int size = (int)p->groups[g].size;
        vec e[TILE], y[TILE], damped[TILE], N[TILE], D[TILE], P[TILE];
        WIDE(j) {
            e[j] = local_e(p->groups + g, k[j], mantissa[j], damped + j);
            y[j] = rounded(e[j] * e[j]);
            if (size & 1)
                N[j] = all(c[0]), D[j] = y[j] - square[0], P[j] = e[j] + term[0];
            else
                N[j] = all(0), D[j] = P[j] = all(1);
        }
        for (int i = size & 1; i < size; i += 2)
            WIDE(j) {
                vec q = y[j] - square[i], both = q * (y[j] - square[i + 1]);
                N[j] = N[j] * both + (q * c[i] + c[i + 1]) * D[j];
                D[j] *= both;
                P[j] = (P[j] * e[j] + term[i]) * e[j] + term[i + 1];
            }
        WIDE(j) {
            vec inverse = 1.0 / (P[j] * P[j]), sum = N[j] * inverse * damped[j], b = D[j] * inverse;
            out[j] = g ? out[j] * b + sum * blaschke[j] : sum;
            blaschke[j] = g ? blaschke[j] * b : b;
        }
        square += size, term += size, c += size;
    }
}

/* One component in form I, and one group. D is then needed only inside N, which Python has
 * rewritten as a_0 + q_0 (a_1 + q_1 (...)). That is 2 products and 1 sum for each node. */
INLINE void nested_sum(const Program *p, const vec *k, const vec *mantissa, vec *out, const int width)
{
    const double *square = p->squares, *term = p->polynomials, *c = p->coefficients;
    vec e[TILE], y[TILE], damped[TILE], N[TILE], P[TILE];
    WIDE(j) {
        e[j] = local_e(p->groups, k[j], mantissa[j], damped + j);
        y[j] = rounded(e[j] * e[j]);
        N[j] = all(c[0]), P[j] = e[j] + term[0];
    }
    for (size_t i = 1; i < p->n; i++)
        WIDE(j) {
            N[j] = N[j] * (y[j] - square[i]) + c[i];
            P[j] = P[j] * e[j] + term[i];
        }
    WIDE(j) out[j] = N[j] / (P[j] * P[j]) * damped[j];
}

/* Any number of components, in either form. The products D / q_k are formed once, from both
 * ends, and each component then costs one product a node. Component m goes to out[m * BLOCK]. */
INLINE void shared_sums(const Program *p, const vec *k, const vec *mantissa, vec *out, const int width)
{
    vec blaschke[TILE], complement[TILE], others[MAX_GROUP][TILE];
    size_t first = 0;
    WIDE(j) blaschke[j] = all(1), complement[j] = all(0);
    for (size_t g = 0; g < p->group_count; g++) {
        const int size = (int)p->groups[g].size;
        const double *square = p->squares + first, *term = p->polynomials + first;
        vec e[TILE], y[TILE], damped[TILE], D[TILE], back[TILE], top[TILE], next[TILE];
        WIDE(j) {
            e[j] = local_e(p->groups + g, k[j], mantissa[j], damped + j);
            y[j] = rounded(e[j] * e[j]);
            D[j] = back[j] = top[j] = all(1), next[j] = all(term[0]);
        }
        /* P in two parts: the powers of E that are even with the highest, and the others. */
        for (int i = 1; i < size; i += 2)
            WIDE(j) top[j] = top[j] * y[j] + term[i];
        for (int i = 2; i < size; i += 2)
            WIDE(j) next[j] = next[j] * y[j] + term[i];
        for (int i = 0; i < size; i++)
            WIDE(j) others[i][j] = D[j], D[j] *= y[j] - square[i];
        for (int i = size - 1; i >= 0; i--)
            WIDE(j) others[i][j] *= back[j], back[j] *= y[j] - square[i];
        vec inverse[TILE], b[TILE], share[TILE];
        WIDE(j) {
            vec P = size & 1 ? top[j] * e[j] + next[j] : next[j] * e[j] + top[j];
            inverse[j] = 1.0 / (P * P);
            b[j] = D[j] * inverse[j];
            share[j] = damped[j] * blaschke[j];
            /* 1 - B**2 cancels outside the nodes. A group's own is (P(E)**2 - P(-E)**2) / P(E)**2,
             * which is a product of P's two parts, and the groups' shares are all positive. */
            complement[j] += 4.0 * (top[j] * next[j] * inverse[j]) * share[j] * blaschke[j];
            blaschke[j] *= b[j];
        }
        for (size_t m = 0; m < p->component_count; m++) {
            const double *c = p->coefficients + m * p->n + first;
            vec N[TILE], *sum = out + m * BLOCK;
            WIDE(j) N[j] = all(0);
            for (int i = 0; i < size; i++)
                WIDE(j) N[j] += others[i][j] * c[i];
            WIDE(j) sum[j] = (g ? sum[j] * b[j] : all(0)) + N[j] * inverse[j] * share[j];
        }
        first += (size_t)size;
    }
    if (p->settings.form == 2)
        for (size_t m = 0; m < p->component_count; m++)
            WIDE(j) out[m * BLOCK + j] /= complement[j];
}
