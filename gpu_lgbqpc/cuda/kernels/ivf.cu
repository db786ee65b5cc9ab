// Searching inverted lists in integers. CPU twin: cpu_fallback.ivf.
// Points and queries are float64 rows of d <= 64 features. Place t of the m in all lists holds
// point numbers[t]; pairs (d / 2, m) has its features on its cell's grid, two int16 to a word.

#define INVERTED_LISTS                                                                                  \
    const int* __restrict__ numbers, const i64* __restrict__ offsets, const double* __restrict__ origin, \
        const double* __restrict__ scale

constexpr int MAX_FEATURES = 2 * WARP;
constexpr i64 NUMBER_MASK = 0x7fffffff, NOTHING = 0x7fffffffffffffffLL;

HELPER int on_grid(const double* row, const double* origin, double scale, int d, int feature, int limit) {
    return feature < d ? rounded_within((row[feature] - origin[feature]) * scale, limit) : 0;
}

// quantize: pairs and squared lengths (m). Launch: a thread for each place.
KERNEL quantize(const double* __restrict__ points, int d, int n_lists, int limit, i64 m, INVERTED_LISTS,
             int* __restrict__ pairs, int* __restrict__ lengths) {
    const i64 place = thread_number();
    if (place >= m) return;
    const i64 cell = run_of(offsets, n_lists, place);
    const double* row = points + (i64)numbers[place] * d;
    int length = 0;
    for (int feature = 0; feature < d; feature += 2) {
        const int low = on_grid(row, origin + cell * d, scale[cell], d, feature, limit);
        const int high = on_grid(row, origin + cell * d, scale[cell], d, feature + 1, limit);
        pairs[feature / 2 * m + place] = packed(low, high);
        length += low * low + high * high;
    }
    lengths[place] = length;
}

#if !defined(__CUDA_ARCH__) || __CUDA_ARCH__ >= 610
// Two numbers of up to 14 bits as four signed bytes: their remainders, and their multiples of 256.
// Two exact instructions then multiply them by a pair of int16.
HELPER int query_word(int first, int second) {
    const unsigned low = (first & 0xff) | (second & 0xff) << 8;
    const unsigned high = ((first + 128) >> 8 & 0xff) | ((second + 128) >> 8 & 0xff) << 8;
    return (int)(low | high << 16);
}

// The product is 256 * high + low.
HELPER void add_products(int pair, int query, int& low, int& high) {
    low = __dp2a_lo(pair, query, low);
    high = __dp2a_hi(pair, query, high);
}
#else  // A P100 lacks those instructions.
HELPER int query_word(int first, int second) { return packed(first, second); }
HELPER void add_products(int pair, int query, int& low, int&) {
    low += (short)pair * (short)query + (pair >> 16) * (query >> 16);
}
#endif

// Puts the lanes' `offered` ranks into the warp's sorted list, of which lane i holds entry i.
HELPER i64 insert(i64 held, i64 offered, int k) {
    unsigned waiting = __ballot_sync(ALL_LANES, offered < __shfl_sync(ALL_LANES, held, k - 1));
    for (; waiting != 0; waiting &= waiting - 1) {
        const i64 rank = __shfl_sync(ALL_LANES, offered, __ffs(waiting) - 1);
        const i64 before = __shfl_up_sync(ALL_LANES, held, 1);
        held = min(held, lane_number() == 0 ? rank : max(before, rank));
    }
    return held;
}

// search: found (n, k), the nearest points on each query's lists probes (n, n_probes), or on all
// n_probes lists if that is null.
// Launch: a warp for each query, with a place in each lane. Query i skips point first_own + i.
// Needs: k <= 32, and that many points to find.
KERNEL search(const double* __restrict__ queries, i64 n, int d, const int* __restrict__ probes,
              int n_probes, i64 first_own, int query_limit, int far_limit, i64 m, INVERTED_LISTS,
              const int* __restrict__ pairs, const int* __restrict__ lengths, int k, int* __restrict__ found) {
    __shared__ __align__(16) int grids[WARPS][MAX_FEATURES / 2];
    const i64 query = thread_number() / WARP;
    if (query >= n) return;
    const int lane = lane_number(), n_pairs = (d + 1) / 2;
    int* whole = grids[warp_in_block()];
    i64 held = NOTHING;
    for (int probe = 0; probe < n_probes; ++probe) {
        const i64 cell = probes ? probes[query * n_probes + probe] : probe;
        i64 length = 0;
        int both[2];
#pragma unroll
        for (int side = 0; side < 2; ++side) {
            const int far = on_grid(queries + query * d, origin + cell * d, scale[cell], d, 2 * lane + side, far_limit);
            both[side] = min(max(far, -query_limit), query_limit);
            length += (i64)far * far;
        }
        whole[lane] = query_word(both[0], both[1]);
        const double far_length = (double)warp_sum(length);
        const double step_area = power_of_two(-2 * ((int)(to_bits(scale[cell]) >> 52) - 1023));
        __syncwarp();
        for (i64 place = offsets[cell] + lane; place - lane < offsets[cell + 1]; place += WARP) {
            i64 rank = NOTHING;
            if (place < offsets[cell + 1] && numbers[place] != first_own + query) {
                int low = 0, high = 0;
#pragma unroll 8  // That many loads are in flight.
                for (int pair = 0; pair < n_pairs; ++pair) add_products(pairs[pair * m + place], whole[pair], low, high);
                const int product = 256 * high + low;
                const double squared = ((lengths[place] - 2 * product) + far_length) * step_area;
                rank = (to_bits(squared) & ~NUMBER_MASK) | numbers[place];
            }
            held = insert(held, rank, k);
        }
        __syncwarp();
    }
    if (lane < k) found[query * k + lane] = (int)(held & NUMBER_MASK);
}

// measure: distances (n, k) from each query to its points found (n, k). Launch: n * k threads.
KERNEL measure(const double* __restrict__ queries, const double* __restrict__ points, int d,
               const int* __restrict__ found, i64 n, int k, double* __restrict__ distances) {
    const i64 entry = thread_number();
    if (entry >= n * k) return;
    const double *query = queries + entry / k * d, *point = points + (i64)found[entry] * d;
    double squared = 0;
    for (int feature = 0; feature < d; ++feature) squared += square(query[feature] - point[feature]);
    distances[entry] = sqrt(squared);
}

// sort_lists: each row by rising distance and then by point. Launch: n * k threads.
// A point may stand in a row more than once.
KERNEL sort_lists(const int* __restrict__ found, const double* __restrict__ distances, i64 n, int k,
                  int* __restrict__ sorted_found, double* __restrict__ sorted_distances) {
    const i64 entry = thread_number(), first = entry / k * k;
    if (entry >= n * k) return;
    const i64 own = to_bits(distances[entry]);
    i64 place = first;
    for (i64 other = first; other < first + k; ++other) {
        const i64 theirs = to_bits(distances[other]);
        const bool is_earlier = found[other] == found[entry] ? other < entry : found[other] < found[entry];
        place += theirs < own || (theirs == own && is_earlier);
    }
    sorted_found[place] = found[entry];
    sorted_distances[place] = distances[entry];
}
