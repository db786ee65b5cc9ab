// Hashing and projecting rows. CPU twins: cpu_fallback.hashing and cpu_fallback.projection.
// Rows have shape (n, d), and come as the bits of float32 in `narrow` or else as float64 in `wide`.

#define ROWS const int* __restrict__ narrow, const double* __restrict__ wide, i64 n, int d

// A float32 as a float64. A cast would flush subnormal numbers to 0.
HELPER double widen(int bits) {
    if (bits & 0x7f800000) return __int_as_float(bits);
    const double magnitude = (bits & 0x7fffff) * 0x1p-149;
    return bits < 0 ? -magnitude : magnitude;
}

HELPER double value_at(ROWS, i64 row, int feature) {
    return narrow ? widen(narrow[row * d + feature]) : wide[row * d + feature];
}

// hash_rows: 63 bits for each row. Launch: a warp for each row. Reads: keys (d).
KERNEL hash_rows(ROWS, const i64* __restrict__ keys, i64* __restrict__ hashes) {
    const i64 row = thread_number() / WARP;
    if (row >= n) return;
    u64 word = 0;
    for (int feature = lane_number(); feature < d; feature += WARP) {
        u64 bits = to_bits(value_at(narrow, wide, n, d, row, feature));
        if (bits << 1 == 0) bits = 0;  // -0 is 0.
        const u64 term = (bits ^ (bits >> 32)) * (u64)keys[feature];
        word += term ^ (term >> 29);
    }
    word = warp_sum(word);
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL;
    if (lane_number() == 0) hashes[row] = (word ^ (word >> 31)) >> 1;
}

// round_rows: each shifted row to `row_bits` bits, two features to a word, and steps (n), what one
// unit of its products is worth; NaN for a row that is not finite. Launch: a warp for each row.
KERNEL round_rows(ROWS, const double* __restrict__ half_shift, int row_bits, int least_exponent,
                  int most_exponent, double unit, int* __restrict__ pairs, double* __restrict__ steps) {
    const i64 row = thread_number() / WARP;
    if (row >= n) return;
    int field = 0;  // The largest exponent field.
    for (int feature = lane_number(); feature < d; feature += WARP) {
        const double half = value_at(narrow, wide, n, d, row, feature) * 0.5 - half_shift[feature];
        field = max(field, (int)(to_bits(half) >> 52) & 0x7ff);
    }
    for (int step = WARP / 2; step > 0; step /= 2) field = max(field, __shfl_xor_sync(ALL_LANES, field, step));
    const int exponent = min(max(field - 1022, least_exponent), most_exponent);
    const double factor = power_of_two(row_bits - exponent);
    const int n_pairs = (d + 1) / 2;
    for (int pair = lane_number(); pair < n_pairs; pair += WARP) {
        int both[2] = {};
#pragma unroll
        for (int side = 0; side < 2; ++side) {
            const int feature = 2 * pair + side;
            if (feature == d) continue;
            const double half = value_at(narrow, wide, n, d, row, feature) * 0.5 - half_shift[feature];
            both[side] = rounded_within(half * factor, 1 << row_bits);
        }
        pairs[row * n_pairs + pair] = packed(both[0], both[1]);
    }
    if (lane_number() == 0)
        steps[row] = field == 0x7ff ? from_bits(-1) : power_of_two(exponent - row_bits + 1) / unit;
}

constexpr int TILE = 64, DEPTH = 32, SIDE = 16, EACH = TILE / SIDE;
static_assert(SIDE * SIDE == BLOCK);

// multiply: reduced (n, r) = whole (n, d) times basis (d, r), times each row's step.
// Launch: a block for each 64 rows; a thread keeps 4 by 4 sums.
// Needs: r <= 64; sums fit an int; the rows of `whole` are padded to an even length.
TILE_KERNEL multiply(const short* __restrict__ whole, i64 n, int d, const short* __restrict__ basis, int r,
                     const double* __restrict__ steps, double* __restrict__ reduced) {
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
            if (row < n && column < r) reduced[row * r + column] = sums[a][b] * steps[row];
        }
    }
}
