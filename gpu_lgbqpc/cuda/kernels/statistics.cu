// Ball statistics. CPU twin: cpu_fallback.rows. Arrays by ball have shape (m) or (m, d).
// Launch: a thread for each flat row, unless noted. Sums and maxima must start at 0.
#include "batch.cuh"

// column_bounds: the least and greatest value of each stripe of each column; NaN counts as infinity.
// Launch: d * stripes blocks. Writes: bounds (2, d, stripes), the least value negated.
KERNEL column_bounds(const double* __restrict__ X, i64 n, int stripes, double* __restrict__ bounds) {
    __shared__ double by_warp[2][WARPS];
    const double* column = X + (i64)(blockIdx.x / stripes) * n;
    double low = infinity(), negated_high = infinity();
    for (i64 row = (i64)(blockIdx.x % stripes) * BLOCK + threadIdx.x; row < n; row += stripes * BLOCK) {
        const double value = column[row] == column[row] ? column[row] : infinity();
        low = fmin(low, value);
        negated_high = fmin(negated_high, -value);
    }
    low = warp_min(low);
    negated_high = warp_min(negated_high);
    if (lane_number() == 0) {
        by_warp[0][warp_in_block()] = low;
        by_warp[1][warp_in_block()] = negated_high;
    }
    __syncthreads();
    if (threadIdx.x < 2) {
        double least = infinity();
        for (int warp = 0; warp < WARPS; ++warp) least = fmin(least, by_warp[threadIdx.x][warp]);
        bounds[(i64)threadIdx.x * gridDim.x + blockIdx.x] = -least;
    }
}

// find_owners: each flat row's ball, by bisection of first (m + 1). No ball is empty.
KERNEL find_owners(const i64* __restrict__ first, int m, i64 n_flat, int* __restrict__ owner) {
    const i64 flat = thread_number();
    if (flat < n_flat) owner[flat] = run_of(first, m, flat);
}

// Each row of X stands for copies[row], or for 1 if that is null. order (n) has the row at each position.
#define COPIES const i64* __restrict__ copies, const int* __restrict__ order

HELPER i64 copies_at(COPIES, const Place& at) { return copies ? copies[order[at.position]] : 1; }

// sum_copies: each ball's mass.
KERNEL sum_copies(BATCH, COPIES, i64* sums) {
    const Place at = PLACE();
    at.reduce<Sum>(copies_at(copies, order, at), sums + at.ball);
}

// sum_offsets: the scaled sums of row - anchor, or of its squares, by feature.
KERNEL sum_offsets(const double* __restrict__ X, i64 n, int d, BATCH, COPIES,
                   const double* __restrict__ anchor, const double* __restrict__ scale, int squared,
                   i64* sums) {
    const Place at = PLACE();
    const double factor = scale[at.ball];
    const i64 times = copies_at(copies, order, at);
    for (int feature = 0; feature < d; ++feature) {
        const double offset = X[feature * n + at.position] - anchor[at.ball * d + feature];
        const double term = squared ? square(offset) : offset;
        at.reduce<Sum>((i64)(term * factor) * times, sums + at.ball * d + feature);
    }
}

// sum_distances: the scaled sum of distances to the centre, and the bits of the largest square.
// Also writes each flat row's square to `squares`, for elect_farthest.
KERNEL sum_distances(const double* __restrict__ X, i64 n, int d, BATCH, COPIES,
                     const double* __restrict__ anchor, const double* __restrict__ offset,
                     const double* __restrict__ scale, double* __restrict__ squares, i64* sums,
                     i64* largest) {
    const Place at = PLACE();
    double to_center = 0;
    for (int feature = 0; feature < d; ++feature) {
        const i64 entry = at.ball * d + feature;
        to_center += square((X[feature * n + at.position] - anchor[entry]) - offset[entry]);
    }
    if (at.live) squares[at.flat] = to_center;
    at.reduce<Sum>((i64)(sqrt(to_center) * scale[at.ball]) * copies_at(copies, order, at), sums + at.ball);
    at.reduce<Max>(to_bits(to_center), largest + at.ball);
}

// cover: the count of rows within `limit` of the centre, and the bits of the largest squared
// distance to alpha. Also writes each flat row's squared distance to alpha to `squares`.
KERNEL cover(const double* __restrict__ X, i64 n, int d, BATCH, COPIES, const double* __restrict__ anchor,
             const double* __restrict__ offset, const double* __restrict__ limit,
             const double* __restrict__ alpha, double* __restrict__ squares, i64* coverage,
             i64* largest) {
    const Place at = PLACE();
    double to_center = 0, to_alpha = 0;
    for (int feature = 0; feature < d; ++feature) {
        const i64 entry = at.ball * d + feature;
        const double value = X[feature * n + at.position];
        to_center += square((value - anchor[entry]) - offset[entry]);
        to_alpha += square(value - alpha[entry]);
    }
    if (at.live) squares[at.flat] = to_alpha;
    at.reduce<Sum>(to_center <= limit[at.ball] ? copies_at(copies, order, at) : 0, coverage + at.ball);
    at.reduce<Max>(to_bits(to_alpha), largest + at.ball);
}

HELPER bool precedes(const double* X, i64 n, int d, i64 position, i64 other) {
    for (int feature = 0; feature < d; ++feature) {
        const double own = X[feature * n + position], others = X[feature * n + other];
        if (own != others) return own < others;
    }
    return false;
}

// elect_farthest: 1 + the position of the lexicographically least row with the largest square.
// Needs: chosen (m) starts at 0. Keeps: equal rows may win in any order, to the same effect.
KERNEL elect_farthest(const double* __restrict__ X, i64 n, int d, BATCH,
                      const double* __restrict__ squares, const i64* __restrict__ largest,
                      i64* chosen) {
    const Place at = PLACE();
    if (!at.live || to_bits(squares[at.flat]) != largest[at.ball]) return;
    i64 holder = current(chosen + at.ball);
    while (holder == 0 || precedes(X, n, d, at.position, holder - 1)) {
        const i64 found = atomicCAS((u64*)chosen + at.ball, (u64)holder, (u64)(at.position + 1));
        if (found == holder) return;
        holder = found;
    }
}

// copy_chosen: rows (m, d) from the result of elect_farthest. Launch: m * d threads.
KERNEL copy_chosen(const double* __restrict__ X, i64 n, int d, const i64* __restrict__ chosen, i64 m,
                   double* __restrict__ rows) {
    const i64 entry = thread_number();
    if (entry < m * d) rows[entry] = X[entry % d * n + chosen[entry / d] - 1];
}

constexpr int MOST_FEATURES = 64;
constexpr int PRODUCTS_PER_THREAD = MOST_FEATURES * MOST_FEATURES / BLOCK;

HELPER void stage_rounded(double (*tile)[WARP + 1], const double* X, i64 n, i64 position, bool live,
                          const double* center, const double* scale, int begin, int count) {
    for (int slot = warp_in_block(); slot < count; slot += WARPS) {
        const int feature = begin + slot;
        tile[slot][lane_number()] =
            live ? rint((X[feature * n + position] - center[feature]) * scale[feature]) : 0.0;
    }
}

// sum_products: sums (m, n_left, n_right) of products of rounded features, each count at most 64.
// Launch: a block for each `rows_per_block` flat rows.
// Keeps: all terms and sums are whole numbers below 2^53, so floating-point atomics are exact.
TILE_KERNEL sum_products(const double* __restrict__ X, i64 n, int d, BATCH,
                    const double* __restrict__ center, const double* __restrict__ scale,
                    int left_begin, int n_left, int right_begin, int n_right, int rows_per_block,
                    double* sums) {
    __shared__ double left[MOST_FEATURES][WARP + 1], right[MOST_FEATURES][WARP + 1];
    const int n_products = n_left * n_right;
    const i64 block_end = min((blockIdx.x + 1LL) * rows_per_block, n_flat);
    for (i64 begin = (i64)blockIdx.x * rows_per_block; begin < block_end;) {
        const i64 ball = owner[begin], end = min(first[ball + 1], block_end);
        double totals[PRODUCTS_PER_THREAD] = {};
        for (i64 flat = begin + lane_number(); flat - lane_number() < end; flat += WARP) {
            const i64 position = start[ball] + (flat - first[ball]);
            const double *origin = center + ball * d, *factor = scale + ball * d;
            stage_rounded(left, X, n, position, flat < end, origin, factor, left_begin, n_left);
            stage_rounded(right, X, n, position, flat < end, origin, factor, right_begin, n_right);
            __syncthreads();
#pragma unroll
            for (int slot = 0; slot < PRODUCTS_PER_THREAD; ++slot) {
                const int product = slot * BLOCK + threadIdx.x;
                if (product >= n_products) continue;
                const double *a = left[product / n_right], *b = right[product % n_right];
#pragma unroll 4
                for (int row = 0; row < WARP; ++row) totals[slot] = fma(a[row], b[row], totals[slot]);
            }
            __syncthreads();
        }
#pragma unroll
        for (int slot = 0; slot < PRODUCTS_PER_THREAD; ++slot) {
            const int product = slot * BLOCK + threadIdx.x;
            if (product < n_products) atomicAdd(sums + ball * n_products + product, totals[slot]);
        }
        begin = end;
    }
}
