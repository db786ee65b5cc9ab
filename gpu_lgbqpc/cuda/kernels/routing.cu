#include "given.cuh"

// route: the ball that each row reaches down a fitted tree. CPU twin: cpu_fallback.routing.
// Launch: a thread for each row.
// Reads: pivots (divisions, 2, d); branches (divisions, 2), each the next division or ~ball.
//        There is at least one division.
KERNEL route(GIVEN, const double* __restrict__ pivots,
             const int* __restrict__ branches, double scale, int* __restrict__ balls) {
    const i64 row = thread_number();
    if (row >= n) return;
    i64 node = 0;
    while (node >= 0) {
        const double *alpha = pivots + 2 * node * d, *beta = alpha + d;
        double to_alpha = 0, to_beta = 0;
        for (int feature = 0; feature < d; ++feature) {
            const double value = value_at(singles, doubles, n, d, row, feature) * scale;
            to_alpha += square(value - alpha[feature]);
            to_beta += square(value - beta[feature]);
        }
        node = branches[2 * node + (to_alpha > to_beta)];
    }
    balls[row] = ~(int)node;
}
