// Copying, gathering and summing arrays. CuPy would compile a module for each such operation.
#include "given.cuh"

// widen_rows: out (n, d) holds rows `places`, or all if that is null, times `factor`; -0 becomes 0.
// Launch: n * d threads.
KERNEL widen_rows(GIVEN, const i64* __restrict__ places, double factor, double* __restrict__ out) {
    const i64 entry = thread_number(), row = entry / d;
    if (row < n) out[entry] = value_at(singles, doubles, n, d, places ? places[row] : row, entry % d) * factor + 0.0;
}

// load_columns: n rows become positions `first` onward of columns (d, n_rows) and order (n_rows).
// Launch: a thread for each row.
KERNEL load_columns(GIVEN, i64 first, i64 n_rows, double* __restrict__ columns, int* __restrict__ order) {
    const i64 row = thread_number();
    if (row >= n) return;
    for (int feature = 0; feature < d; ++feature)
        columns[feature * n_rows + first + row] = value_at(singles, doubles, n, d, row, feature);
    order[first + row] = (int)(first + row);
}

// column_bounds: the least and greatest value of each segment of each column; NaN counts as infinity.
// Launch: d * n_segments blocks. Writes: bounds (2, d, n_segments), the least value negated.
KERNEL column_bounds(const double* __restrict__ X, i64 n, int n_segments, double* __restrict__ bounds) {
    __shared__ double by_warp[2][WARPS];
    const double* column = X + (i64)(blockIdx.x / n_segments) * n;
    double low = infinity(), negated_high = infinity();
    for (i64 row = (i64)(blockIdx.x % n_segments) * BLOCK + threadIdx.x; row < n; row += n_segments * BLOCK) {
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

// rescale: multiplies in place. Launch: a thread for each value.
KERNEL rescale(double* values, i64 count, double factor) {
    if (thread_number() < count) values[thread_number()] *= factor;
}

// gather: out (count, width) holds rows `places` of a table of words. Launch: count * width threads.
KERNEL gather(const int* __restrict__ table, const i64* __restrict__ places, i64 count, int width,
              int* __restrict__ out) {
    const i64 entry = thread_number();
    if (entry < count * width) out[entry] = table[places[entry / width] * width + entry % width];
}

// look_up: out[i] = table[places[i]]. Launch: a thread for each place.
KERNEL look_up(const int* __restrict__ table, const int* __restrict__ places, i64 count, int* __restrict__ out) {
    if (thread_number() < count) out[thread_number()] = table[places[thread_number()]];
}

// number_rows: each row's ball, where ball b begins at position start[b]. Launch: a thread for each position.
KERNEL number_rows(const int* __restrict__ order, i64 n, const i64* __restrict__ start, int n_balls,
                   int* __restrict__ balls) {
    if (thread_number() < n) balls[order[thread_number()]] = run_of(start, n_balls, thread_number());
}

// sum_stretches: the sum of each block's stretch of counts. Launch: a block for each stretch.
KERNEL sum_stretches(const int* __restrict__ counts, i64 n, i64 stretch, i64* __restrict__ sums) {
    const i64 end = min((blockIdx.x + 1) * stretch, n);
    i64 sum = 0;
    for (i64 at = blockIdx.x * stretch + threadIdx.x; at < end; at += BLOCK) sum += counts[at];
    sum = block_sum(sum);
    if (threadIdx.x == 0) sums[blockIdx.x] = sum;
}

// running_offsets: offsets (n + 1), the running sum of counts[i] + extra from 0.
// Launch: a block for each stretch, and no more than BLOCK blocks. Reads: the sums of earlier stretches.
KERNEL running_offsets(const int* __restrict__ counts, i64 n, int extra, i64 stretch,
                       const i64* __restrict__ sums, i64* __restrict__ offsets) {
    const i64 begin = blockIdx.x * stretch, end = min(begin + stretch, n);
    i64 before = block_sum(threadIdx.x < blockIdx.x ? sums[threadIdx.x] : 0) + begin * extra;
    if (thread_number() == 0) offsets[0] = 0;
    for (i64 at = begin + threadIdx.x; at - threadIdx.x < end; at += BLOCK) {
        const i64 in_warp = running_sum(at < end ? counts[at] + extra : 0);
        const i64 by_warp = from_each_warp(__shfl_sync(ALL_LANES, in_warp, WARP - 1));
        const i64 earlier = warp_sum(lane_number() < warp_in_block() ? by_warp : 0);
        if (at < end) offsets[at + 1] = before + earlier + in_warp;
        before += warp_sum(by_warp);
    }
}

// sum_by_ball: adds to sums (p, d) each row less its ball's anchor, scaled and truncated.
// Launch: n * d threads. A row counts multiplicity[row] times, unless that is null.
KERNEL sum_by_ball(const double* __restrict__ rows, i64 n, int d, const int* __restrict__ ball,
                   const double* __restrict__ anchor, const double* __restrict__ scale,
                   const i64* __restrict__ multiplicity, i64* sums) {
    const i64 entry = thread_number();
    if (entry >= n * d) return;
    const i64 own = ball[entry / d], target = own * d + entry % d;
    const i64 term = (i64)((rows[entry] - anchor[target]) * scale[own]);
    add_to(sums + target, multiplicity ? term * multiplicity[entry / d] : term);
}

// sum_by_group: sums (count, d) of weighted points. Group g is members[first[g]:first[g + 1]].
// Launch: count * d threads. CPU twin: cpu_fallback.groups.
KERNEL sum_by_group(const double* __restrict__ points, const double* __restrict__ weight,
                    const i64* __restrict__ members, const i64* __restrict__ first, i64 count, int d,
                    double* __restrict__ sums) {
    const i64 group = thread_number() / d, feature = thread_number() % d;
    if (group >= count) return;
    double sum = 0;
    for (i64 at = first[group]; at < first[group + 1]; ++at) sum += points[members[at] * d + feature] * weight[members[at]];
    sums[thread_number()] = sum;
}
