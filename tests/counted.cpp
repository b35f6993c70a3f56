// Runs an exported header, named k, with a type that counts and allows nothing but the macros.
// Reads lines of ELL LLRs and ELL bits. Writes for each phase its LLR, additions and comparisons.
#include <cstdio>

struct Counted { double hidden; };
static long additions, comparisons;
static Counted add(Counted a, Counted b) { additions++; return {a.hidden + b.hidden}; }
static bool less(Counted a, Counted b) { comparisons++; return a.hidden < b.hidden; }
static Counted scaled(Counted a, double by) { return {a.hidden * by}; }
static bool negative(Counted a) { return a.hidden < 0; }

#define PZ_LLR Counted
#define PZ_ADD(a, b) add(a, b)
#define PZ_LESS(a, b) less(a, b)
#define PZ_NEG(a) scaled(a, -1)
#define PZ_HALF(a) scaled(a, 0.5)
#define PZ_TWICE(a) scaled(a, 2)
#define PZ_IS_NEGATIVE(a) negative(a)
#define PZ_ZERO Counted{0}
#define hidden not_for_the_header
#include "k.h"
#undef hidden

int main() {
    static k_state state;
    for (Counted llrs[ELL];;) {
        for (Counted &llr : llrs)
            if (std::scanf("%lf", &llr.hidden) != 1) return 0;
        k_start(&state, llrs);
        for (int i = 0, bit = 1; i < ELL; i++) {
            Counted llr = k_next(&state, bit);
            std::printf("%.17g %ld %ld\n", llr.hidden, additions, comparisons);
            additions = comparisons = 0;
            if (std::scanf("%d", &bit) != 1) return 1;
        }
    }
}
