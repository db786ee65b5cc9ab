// Single passes over pieces of balls. CPU twin: cpu_fallback.compiled.pieces.
// `pieces` has a row (ball, begin, end) for each. Inputs go by ball, with shape (m) or (m, d).
// Launch: a warp for each piece, unless noted. Sums by ball must start at 0.
#include "passes.cuh"

#define PIECES const i64* __restrict__ pieces, i64 n_pieces

struct Piece {
    i64 number, ball;
    Range range;

    HELPER Piece(const i64* pieces, i64 number)
        : number(number), ball(pieces[3 * number]), range{pieces[3 * number + 1], pieces[3 * number + 2]} {}

    // Adds to the ball's sum, and writes this piece's farthest row and its squared distance.
    HELPER void report(const Rows& rows, Tally tally, i64* sums, double* squared, double* farthest) const {
        rows.copy_row(tally.farthest.position, farthest + number * rows.d);
        if (lane_number() > 0) return;
        add_to(sums + ball, tally.sum);
        squared[number] = from_bits(tally.farthest.squared);
    }
};

// sum_multiplicities: each ball's mass.
KERNEL sum_multiplicities(ROWS, PIECES, i64* sums) {
    if (first_task() >= n_pieces) return;
    const Piece piece(pieces, first_task());
    i64 mass = 0;
    for (i64 position = piece.range.begin + lane_number(); position < piece.range.end; position += WARP)
        mass += THE_ROWS.times(position);
    mass = warp_sum(mass);
    if (lane_number() == 0) add_to(sums + piece.ball, mass);
}

// sum_offsets: the scaled sums of row - anchor, or of its squares, by feature.
KERNEL sum_offsets(ROWS, PIECES, const double* __restrict__ anchor, const double* __restrict__ scale,
                   int squared, i64* sums) {
    if (first_task() >= n_pieces) return;
    const Piece piece(pieces, first_task());
    THE_ROWS.sum_offsets(piece.range, anchor + piece.ball * d, scale[piece.ball], squared,
                         [&](int feature, i64 sum) { add_to(sums + piece.ball * d + feature, sum); });
}

// sum_distances: sums (m) of distances to the centre, and by piece the row farthest from it.
KERNEL sum_distances(ROWS, PIECES, const double* __restrict__ anchor, const double* __restrict__ offset,
                     const double* __restrict__ scale, i64* sums, double* __restrict__ squared,
                     double* __restrict__ farthest) {
    if (first_task() >= n_pieces) return;
    const Piece piece(pieces, first_task());
    const i64 row = piece.ball * d;
    const Tally tally = THE_ROWS.sum_distances(piece.range, anchor + row, offset + row, scale[piece.ball]);
    piece.report(THE_ROWS, tally, sums, squared, farthest);
}

// cover: counts (m) of rows within `limit`, and by piece the row farthest from alpha.
KERNEL cover(ROWS, PIECES, const double* __restrict__ anchor, const double* __restrict__ offset,
             const double* __restrict__ limit, const double* __restrict__ alpha, i64* sums,
             double* __restrict__ squared, double* __restrict__ farthest) {
    if (first_task() >= n_pieces) return;
    const Piece piece(pieces, first_task());
    const i64 row = piece.ball * d;
    const Tally tally = THE_ROWS.cover(piece.range, anchor + row, offset + row, limit[piece.ball], alpha + row);
    piece.report(THE_ROWS, tally, sums, squared, farthest);
}

// split: each ball's rows into the spare arrays, alpha's first. splits (m) are of the struct Split.
// Needs: no piece has more than 1,024 rows.
KERNEL split(ROWS, PIECES, const i64* __restrict__ start, const i64* __restrict__ size,
             const double* __restrict__ alpha, const double* __restrict__ beta, i64* splits) {
    if (first_task() >= n_pieces) return;
    const Piece piece(pieces, first_task());
    const i64 ball = piece.ball;
    const Range whole = {start[ball], start[ball] + size[ball]};
    ((Split*)splits)[ball].add(THE_ROWS, whole, piece.range, alpha + ball * d, beta + ball * d);
}

// copy_back: completes a split.
KERNEL copy_back(ROWS, PIECES) {
    if (first_task() < n_pieces) THE_ROWS.copy_back(Piece(pieces, first_task()).range);
}

constexpr int MAX_FEATURES = 64;
constexpr int PRODUCTS_PER_THREAD = MAX_FEATURES * MAX_FEATURES / BLOCK;

HELPER void stage_rounded(double (*tile)[WARP + 1], const Rows& rows, i64 position, bool live,
                          const double* center, const double* scale, int begin, int count) {
    for (int slot = warp_in_block(); slot < count; slot += WARPS) {
        const int feature = begin + slot;
        tile[slot][lane_number()] = live ? rint((rows.at(position, feature) - center[feature]) * scale[feature]) : 0.0;
    }
}

// sum_products: sums (m, n_left, n_right) of products of rounded features, each count at most 64.
// Launch: a block for each piece.
// Keeps: all terms and sums are whole numbers below 2^53, so floating-point atomics are exact.
TILE_KERNEL sum_products(ROWS, PIECES, const double* __restrict__ center, const double* __restrict__ scale,
                         int left_begin, int n_left, int right_begin, int n_right, double* sums) {
    __shared__ double left[MAX_FEATURES][WARP + 1], right[MAX_FEATURES][WARP + 1];
    const Piece piece(pieces, blockIdx.x);
    const int n_products = n_left * n_right;
    const double *origin = center + piece.ball * d, *factor = scale + piece.ball * d;
    double totals[PRODUCTS_PER_THREAD] = {};
    for (i64 position = piece.range.begin + lane_number(); position - lane_number() < piece.range.end; position += WARP) {
        stage_rounded(left, THE_ROWS, position, position < piece.range.end, origin, factor, left_begin, n_left);
        stage_rounded(right, THE_ROWS, position, position < piece.range.end, origin, factor, right_begin, n_right);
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
        if (product < n_products) atomicAdd(sums + piece.ball * n_products + product, totals[slot]);
    }
}
