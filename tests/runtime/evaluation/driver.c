/* The portable back end without Python. In: two counts, a kernel and points. Out: the values. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "kernel.h"

#ifdef NODELIB_X86
const Backend nodelib_avx2, nodelib_avx512; /* reading.c names them; they are not run */
#endif

int main(void)
{
    uint64_t counts[2];
    Kernel kernel;
    if (fread(counts, sizeof counts, 1, stdin) != 1)
        return 1;
    const size_t length = counts[0], points = counts[1];
    double *numbers = malloc((length + points) * sizeof(double));
    if (fread(numbers, sizeof(double), length + points, stdin) != length + points ||
        !nodelib_read(&kernel, &nodelib_portable, numbers, length))
        return 1;
    double *out = malloc(points * kernel.width * sizeof(double));
    kernel.run.many(&kernel, numbers + length, out, points);
    return fwrite(out, kernel.width * sizeof(double), points, stdout) != points;
}
