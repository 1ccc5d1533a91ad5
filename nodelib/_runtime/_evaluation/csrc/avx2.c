/* The evaluation, compiled for one instruction set. It is called only where that is present. */
#include "kernel.h"

#ifdef NODELIB_X86
#include <immintrin.h>

#define BACKEND nodelib_avx2
#define NAME "avx2"
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define TILE 3
#define SERIES_TILE 5
#include "backend.h"
#endif
