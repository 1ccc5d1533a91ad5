/* The processor's peak rate of fused multiply-adds on one core: independent chains, no memory. */
#include <stdio.h>
#include <time.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
#define CHAINS 12
#define ROUNDS 250000 /* about a millisecond, as the timings that it is compared with */

typedef double vec __attribute__((vector_size(8 * LANES)));

int main(int argc, char **argv)
{
    (void)argv;
    double best = 0;
    vec x[CHAINS] = {{0}}, a = x[0] + 0.999 * argc, b = x[0] + 0.001 * argc;
    for (int repeat = 0; repeat < 300; repeat++) {
        for (int j = 0; j < CHAINS; j++)
            x[j] += j;
        struct timespec start, stop;
        clock_gettime(CLOCK_MONOTONIC, &start);
        for (long i = 0; i < ROUNDS; i++)
            for (int j = 0; j < CHAINS; j++)
                x[j] = x[j] * a + b;
        clock_gettime(CLOCK_MONOTONIC, &stop);
        double ns = 1e9 * (double)(stop.tv_sec - start.tv_sec) + (double)(stop.tv_nsec - start.tv_nsec);
        double rate = (double)ROUNDS * CHAINS * LANES / ns;
        best = rate > best ? rate : best;
    }
    for (int j = 1; j < CHAINS; j++)
        x[0] += x[j];
    printf("%g %g\n", best, x[0][0]); /* a nanosecond; and a result, so that the work is kept */
    return 0;
}
