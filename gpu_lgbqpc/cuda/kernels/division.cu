// Dividing every ball of a level in place. CPU twin: cpu_fallback.rows.NumpyRows.split.
// Launch: a thread for each flat row. Between the first two kernels, `joins` is summed into
// `joined`, the running count of alpha's rows up to and including each flat row.
#include "batch.cuh"

// choose_sides: whether each row joins alpha; by ball, their count and the bits of each side's reach.
// Needs: alpha_size (m) and reach (m, 2) start at 0.
KERNEL choose_sides(const double* __restrict__ X, i64 n, int d, BATCH,
                    const double* __restrict__ alpha, const double* __restrict__ beta,
                    int* __restrict__ joins, i64* alpha_size, i64* reach) {
    const Place at = PLACE();
    double to_alpha = 0, to_beta = 0;
    for (int feature = 0; feature < d; ++feature) {
        const double value = X[feature * n + at.position];
        to_alpha += square(value - alpha[at.ball * d + feature]);
        to_beta += square(value - beta[at.ball * d + feature]);
    }
    const bool joins_alpha = to_alpha <= to_beta;
    if (at.live) joins[at.flat] = joins_alpha;
    at.reduce<Sum>(joins_alpha, alpha_size + at.ball);
    at.reduce<Max>(joins_alpha ? to_bits(to_alpha) : 0, reach + 2 * at.ball);
    at.reduce<Max>(joins_alpha ? 0 : to_bits(to_beta), reach + 2 * at.ball + 1);
}

// list_partners: the positions of alpha's rows in each ball's back part, last first, from first[ball].
KERNEL list_partners(BATCH, const int* __restrict__ joins, const int* __restrict__ joined,
                     const i64* __restrict__ alpha_size, int* __restrict__ partners) {
    const Place at = PLACE();
    if (!at.live || !joins[at.flat] || at.flat - first[at.ball] < alpha_size[at.ball]) return;
    const int alphas_after = joined[first[at.ball + 1] - 1] - joined[at.flat];
    partners[first[at.ball] + alphas_after] = (int)at.position;
}

template <class T> HELPER void exchange(T* values, i64 position, i64 other) {
    const T value = values[position];
    values[position] = values[other];
    values[other] = value;
}

// swap_partners: each of beta's rows in a ball's front part changes places with one partner.
KERNEL swap_partners(double* X, i64 n, int d, BATCH, const int* __restrict__ joins,
                     const int* __restrict__ joined, const i64* __restrict__ alpha_size,
                     const int* __restrict__ partners, int* order) {
    const Place at = PLACE();
    const i64 begin = first[at.ball];
    if (!at.live || joins[at.flat] || at.flat - begin >= alpha_size[at.ball]) return;
    const int alphas_before = joined[at.flat] - joined[begin] + joins[begin];
    const i64 partner = partners[at.flat - alphas_before];
    for (int feature = 0; feature < d; ++feature) exchange(X + feature * n, at.position, partner);
    exchange(order, at.position, partner);
}
