/* The evaluation for any processor: SSE2 or NEON under GCC and Clang, and plain C elsewhere. */
#include "kernel.h"

#define BACKEND nodelib_portable
#define NAME "portable"
#define TARGET
#if defined(__GNUC__) && !defined(NODELIB_PLAIN_C)
#define LANES 2
#else
#define LANES 1
#endif
#ifdef __aarch64__
#define TILE 4
#define SERIES_TILE 8
#else
#define TILE 3
#define SERIES_TILE 5
#endif
#include "backend.h"
