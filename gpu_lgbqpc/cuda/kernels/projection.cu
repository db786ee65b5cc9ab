// Hashing and projecting rows. CPU twins: gpu_lgbqpc.core.hashing and cpu_fallback.projection.
#include "given.cuh"

// hash_rows: 63 bits for each row. Launch: a warp for each row. Reads: keys (d).
KERNEL hash_rows(GIVEN, const i64* __restrict__ keys, i64* __restrict__ hashes) {
    const i64 row = thread_number() / WARP;
    if (row >= n) return;
    u64 word = 0;
    for (int feature = lane_number(); feature < d; feature += WARP) {
        u64 bits = to_bits(value_at(singles, doubles, n, d, row, feature));
        if (bits << 1 == 0) bits = 0;  // -0 is 0.
        const u64 term = (bits ^ (bits >> 32)) * (u64)keys[feature];
        word += term ^ (term >> 29);
    }
    word = warp_sum(word);
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL;
    if (lane_number() == 0) hashes[row] = (word ^ (word >> 31)) >> 1;
}

HELPER int exponent_field(double value) { return (int)(to_bits(value) >> 52) & 0x7ff; }

// unit_rows: each row's direction, on a grid; NaN for a row that is all zeros or is not finite.
// Launch: a warp for each row. CPU twin: cpu_fallback.directions.
KERNEL unit_rows(GIVEN, double square_grid, double unit_grid, float* __restrict__ unit) {
    const i64 row = thread_number() / WARP;
    if (row >= n) return;
    int field = 0;
    for (int feature = lane_number(); feature < d; feature += WARP)
        field = max(field, exponent_field(value_at(singles, doubles, n, d, row, feature)));
    field = warp_max(field);
    const double scale = power_of_two(-min(field - 1022, 1022));
    i64 squares = 0;
    for (int feature = lane_number(); feature < d && field != 0x7ff; feature += WARP)
        squares += (i64)(square(value_at(singles, doubles, n, d, row, feature) * scale) * square_grid);
    squares = warp_sum(squares);
    const double factor = squares ? unit_grid / sqrt(squares / square_grid) : from_bits(-1);
    const float step = (float)(1 / unit_grid);
    for (int feature = lane_number(); feature < d; feature += WARP)
        unit[row * d + feature] = (float)rint(value_at(singles, doubles, n, d, row, feature) * scale * factor) * step;
}

// The sample for the components. CPU twin: cpu_fallback.centering.
HELPER double half_apart(GIVEN, const double* middle, i64 row, int feature) {
    return value_at(singles, doubles, n, d, row, feature) * 0.5 - middle[feature] * 0.5;
}

// row_extents. Launch: a warp for each row.
KERNEL row_extents(GIVEN, const double* __restrict__ middle, double* __restrict__ extents) {
    const i64 row = thread_number() / WARP;
    if (row >= n) return;
    i64 largest = 0;
    for (int feature = lane_number(); feature < d; feature += WARP)
        largest = max(largest, to_bits(fabs(half_apart(singles, doubles, n, d, middle, row, feature))));
    largest = warp_max(largest);
    if (lane_number() == 0) extents[row] = from_bits(largest);
}

// column_means: summed row after row. Launch: a thread for each column.
KERNEL column_means(GIVEN, const double* __restrict__ middle, const double* __restrict__ divisor,
                    double* __restrict__ mean) {
    if (thread_number() >= d) return;
    double sum = 0;
    for (i64 row = 0; row < n; ++row) sum += half_apart(singles, doubles, n, d, middle, row, thread_number()) / divisor[row];
    mean[thread_number()] = sum / n;
}

// center_rows: rows (n, d) and columns (d, n). Launch: n * d threads.
KERNEL center_rows(GIVEN, const double* __restrict__ middle, const double* __restrict__ divisor,
                   const double* __restrict__ mean, float* __restrict__ rows, float* __restrict__ columns) {
    const i64 row = thread_number() / d;
    if (row >= n) return;
    const int feature = thread_number() % d;
    const double centered = half_apart(singles, doubles, n, d, middle, row, feature) / divisor[row] - mean[feature];
    rows[thread_number()] = columns[feature * n + row] = ((float)centered + 1.0f) - 1.0f;
}

// multiply_sparse: r columns of reduced (n, width), with steps and squares (n), from compressed rows
// that are rounded as round_rows does with no shift.
// Launch: a warp for each row, with two columns of basis (d, r) in each lane. Needs: r <= 64.
KERNEL multiply_sparse(const i64* __restrict__ offsets, const int* __restrict__ columns,
                       const double* __restrict__ values, i64 n, const short* __restrict__ basis, int r,
                       int row_bits, int min_exponent, int max_exponent, double unit, int width,
                       double* __restrict__ reduced, double* __restrict__ steps, i64* __restrict__ squares) {
    const i64 row = thread_number() / WARP;
    if (row >= n) return;
    const int lane = lane_number();
    const i64 begin = offsets[row], end = offsets[row + 1];
    int field = 0;
    for (i64 entry = begin + lane; entry < end; entry += WARP) field = max(field, exponent_field(values[entry] * 0.5));
    field = warp_max(field);
    const int exponent = min(max(field - 1022, min_exponent), max_exponent);
    const double factor = power_of_two(row_bits - exponent);
    int low = 0, high = 0;
    i64 length = 0;
    for (i64 base = begin; base < end; base += WARP) {
        const bool live = base + lane < end;
        const int own = live ? rounded_within(values[base + lane] * 0.5 * factor, 1 << row_bits) : 0;
        length += own * own;
        const int own_column = live ? columns[base + lane] : 0;
        for (int slot = 0; slot < min((i64)WARP, end - base); ++slot) {
            const int whole = __shfl_sync(ALL_LANES, own, slot);
            const short* weights = basis + (i64)__shfl_sync(ALL_LANES, own_column, slot) * r;
            if (lane < r) low += whole * weights[lane];
            if (lane + WARP < r) high += whole * weights[lane + WARP];
        }
    }
    const double step = field == 0x7ff ? from_bits(-1) : power_of_two(exponent - row_bits + 1) / unit;
    if (lane < r) reduced[row * width + lane] = low * step;
    if (lane + WARP < r) reduced[row * width + lane + WARP] = high * step;
    length = warp_sum(length);
    if (lane == 0) {
        steps[row] = step;
        squares[row] = length;
    }
}

// round_rows: each shifted row to `row_bits` bits, two features to a word, and steps (n), what one
// unit of its products is worth; NaN for a row that is not finite. squares (n) sums the rounded row's.
// Launch: a warp for each row.
KERNEL round_rows(GIVEN, const double* __restrict__ half_shift, int row_bits, int min_exponent,
                  int max_exponent, double unit, int* __restrict__ pairs, double* __restrict__ steps,
                  i64* __restrict__ squares) {
    const i64 row = thread_number() / WARP;
    if (row >= n) return;
    int field = 0;  // The largest exponent field.
    for (int feature = lane_number(); feature < d; feature += WARP) {
        const double half = value_at(singles, doubles, n, d, row, feature) * 0.5 - half_shift[feature];
        field = max(field, exponent_field(half));
    }
    field = warp_max(field);
    const int exponent = min(max(field - 1022, min_exponent), max_exponent);
    const double factor = power_of_two(row_bits - exponent);
    const int n_pairs = (d + 1) / 2;
    i64 length = 0;
    for (int pair = lane_number(); pair < n_pairs; pair += WARP) {
        int both[2] = {};
#pragma unroll
        for (int side = 0; side < 2; ++side) {
            const int feature = 2 * pair + side;
            if (feature == d) continue;
            const double half = value_at(singles, doubles, n, d, row, feature) * 0.5 - half_shift[feature];
            both[side] = rounded_within(half * factor, 1 << row_bits);
        }
        pairs[row * n_pairs + pair] = packed(both[0], both[1]);
        length += both[0] * both[0] + both[1] * both[1];
    }
    length = warp_sum(length);
    if (lane_number() != 0) return;
    steps[row] = field == 0x7ff ? from_bits(-1) : power_of_two(exponent - row_bits + 1) / unit;
    squares[row] = length;
}

constexpr int TILE = 64, DEPTH = 32, SIDE = 16, EACH = TILE / SIDE;
static_assert(SIDE * SIDE == BLOCK);

// multiply: r columns of reduced (n, width) = whole (n, d) times basis (d, r), times each row's step.
// Launch: a block for each 64 rows; a thread keeps 4 by 4 sums.
// Needs: r <= 64; sums fit an int; the rows of `whole` are padded to an even length.
TILE_KERNEL multiply(const short* __restrict__ whole, i64 n, int d, const short* __restrict__ basis, int r,
                     const double* __restrict__ steps, int width, double* __restrict__ reduced) {
    __shared__ int left[TILE][DEPTH + 1], right[DEPTH][TILE];
    const i64 first_row = (i64)blockIdx.x * TILE;
    const int down = threadIdx.x / SIDE, across = threadIdx.x % SIDE;
    int sums[EACH][EACH] = {};
    for (int base = 0; base < d; base += DEPTH) {
        for (int entry = threadIdx.x; entry < TILE * DEPTH; entry += BLOCK) {
            const i64 row = first_row + entry / DEPTH;
            const int feature = base + entry % DEPTH, depth = base + entry / TILE, column = entry % TILE;
            left[entry / DEPTH][entry % DEPTH] = row < n && feature < d ? whole[row * (d + d % 2) + feature] : 0;
            right[entry / TILE][column] = depth < d && column < r ? basis[(i64)depth * r + column] : 0;
        }
        __syncthreads();
#pragma unroll 4
        for (int depth = 0; depth < DEPTH; ++depth) {
#pragma unroll
            for (int a = 0; a < EACH; ++a) {
#pragma unroll
                for (int b = 0; b < EACH; ++b)
                    sums[a][b] += left[down + a * SIDE][depth] * right[depth][across + b * SIDE];
            }
        }
        __syncthreads();
    }
#pragma unroll
    for (int a = 0; a < EACH; ++a) {
#pragma unroll
        for (int b = 0; b < EACH; ++b) {
            const i64 row = first_row + down + a * SIDE;
            const int column = across + b * SIDE;
            if (row < n && column < r) reduced[row * width + column] = sums[a][b] * steps[row];
        }
    }
}

// add_residuals: the last column of reduced (n, r + 1), and with keeps_length the stretch of the others.
// Launch: a thread for each row. Steps are powers of two, so dividing by them rounds nothing.
KERNEL add_residuals(const double* __restrict__ steps, const i64* __restrict__ squares, i64 n, int r,
                     double unit, double slack, double scale, int keeps_length, double* reduced) {
    const i64 row = thread_number();
    if (row >= n) return;
    double* own = reduced + row * (r + 1);
    const double total = squares[row] * (unit * unit), per_step = 1 / steps[row];
    double kept = 0;
    for (int column = 0; column < r; ++column) kept += square(own[column] * per_step);
    own[r] = sqrt(fmax(total - kept * slack, 0.0)) * scale * steps[row];
    if (!keeps_length) return;
    const double stretch = sqrt(total / fmax(kept, 1.0));
    for (int column = 0; column < r; ++column) own[column] *= stretch;
}
