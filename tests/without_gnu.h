/* Included first, this makes clang show a header only the macros that MSVC has on x86-64. The
 * system's own headers come before that, since they need the others. */
#include <immintrin.h>
#include <limits.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#undef __GNUC__
#undef __clang__
#undef __OPTIMIZE__
#undef __x86_64__
#undef __SSE2__
#undef __SSSE3__
#undef __SSE4_1__
#define _MSC_VER 1930
#define _M_X64 100
#pragma GCC poison __attribute__ __builtin_memcpy
#pragma clang diagnostic ignored "-Wlanguage-extension-token" /* MSVC's keywords */
