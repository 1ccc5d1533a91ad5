/* The evaluation, compiled for one instruction set. It is called only where that is present. */
#include "kernel.h"

#ifdef NODELIB_X86
#include <immintrin.h>

#define BACKEND nodelib_avx512
#define NAME "avx512"
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define LANES 8
#define TILE 4
#define SERIES_TILE 8
#include "backend.h"
#endif
