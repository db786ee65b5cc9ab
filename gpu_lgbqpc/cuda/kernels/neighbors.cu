// Nearest balls by gap, with the selection fused into the search. CPU twin: cpu_fallback.compiled.neighbors.
// Distances in float32 make a shortlist, within the bound of cpu_fallback.boxes, and float64 decides.
//
// The index has three tiers: balls, boxes around 32 balls, and boxes around 32 of those. A tier of m
// items is (2d + 1, m) floats: the low corner, the high one, and the largest radius, all in rough
// units. Balls have one corner.

// round_centers: the lowest tier (d + 1, p), and each ball's slack. Launch: a thread for each ball.
KERNEL round_centers(const double* __restrict__ centers, const double* __restrict__ radii, i64 p, int d,
                     const double* __restrict__ origin, double scale, double radius_growth,
                     float* __restrict__ rough, double* __restrict__ slack) {
    const i64 ball = thread_number();
    if (ball >= p) return;
    double squared = 0;
    for (int feature = 0; feature < d; ++feature) {
        const double shifted = (centers[ball * d + feature] - origin[feature]) * scale;
        rough[feature * p + ball] = (float)shifted;
        squared += square(shifted);
    }
    rough[d * p + ball] = __double2float_ru(radii[ball] * radius_growth);
    slack[ball] = sqrt(squared) * 0x1p-21 + 0x1p-40;
}

// fill_boxes: a tier of `count` boxes from the one below. Launch: (2d + 1) * count threads.
KERNEL fill_boxes(const float* __restrict__ below, i64 n_below, int are_balls, int d, i64 count,
                  float* __restrict__ boxes) {
    const i64 row = thread_number() / count, first = thread_number() % count * WARP;
    if (row > 2 * d) return;
    const float* values = below + (are_balls && row >= d ? row - d : row) * n_below;
    float extreme = values[first];
    for (i64 item = first + 1; item < min(first + WARP, n_below); ++item)
        extreme = row < d ? fminf(extreme, values[item]) : fmaxf(extreme, values[item]);
    boxes[thread_number()] = extreme;
}

// A warp searches for this many queries at once, which share each value that it loads.
constexpr int QUERIES = 4;
// A shortlist is measured in float64 once it has this many balls.
constexpr int WORTH_MEASURING = WARP / 2;

// Gaps as integers in the same order, since most GPUs compare doubles slowly. It is its own inverse.
HELPER i64 in_order(i64 bits) { return bits ^ (bits >> 63 & 0x7fffffffffffffffLL); }
HELPER bool comes_before(i64 gap, int ball, i64 other_gap, int other) {
    return gap < other_gap || (gap == other_gap && ball < other);
}

// One query's sorted list of up to k balls.
struct List {
    i64* gaps;
    double* distances;
    int* balls;

    HELPER void put(int slot, i64 gap, double distance, int ball) const {
        gaps[slot] = gap;
        distances[slot] = distance;
        balls[slot] = ball;
    }
};

// One warp's shared memory.
struct Search {
    i64 offered_gap[WARP];
    int offered_ball[WARP];
    int shortlist[QUERIES][WARP + WORTH_MEASURING];
    int query[QUERIES], n_shortlisted[QUERIES], n_found[QUERIES];
    float reach[QUERIES];  // How far from a ball's surface the query may lie, in rough units.

    HELPER int offered_before(int count, i64 gap, int ball) const {
        int before = 0;
        for (int lane = 0; lane < count; ++lane) before += comes_before(offered_gap[lane], offered_ball[lane], gap, ball);
        return before;
    }

    // Merges the first `count` lanes' balls into a list of `held`. Each entry moves to its rank.
    HELPER void merge(const List& list, int held, int k, int count, i64 gap, double distance, int ball) {
        offered_gap[lane_number()] = gap;
        offered_ball[lane_number()] = ball;
        __syncwarp();
        int low = 0;
        for (int high = held; low < high;) {
            const int middle = (low + high) / 2;
            if (comes_before(list.gaps[middle], list.balls[middle], gap, ball)) low = middle + 1;
            else high = middle;
        }
        const int rank = low + offered_before(count, gap, ball);
        for (int slot = held - 1 - lane_number(); slot + lane_number() >= 0; slot -= WARP) {
            const i64 old_gap = list.gaps[max(slot, 0)];
            const double old_distance = list.distances[max(slot, 0)];
            const int old_ball = list.balls[max(slot, 0)], moved = slot + offered_before(count, old_gap, old_ball);
            __syncwarp();
            if (slot >= 0 && moved < k) list.put(moved, old_gap, old_distance, old_ball);
            __syncwarp();
        }
        if (lane_number() < count && rank < k) list.put(rank, gap, distance, ball);
        __syncwarp();
    }
};

// One lane's item of a tier, and its squared distance to each query. Rounding is monotone, so a box
// is never farther than a ball inside it.
struct Item {
    float squares[QUERIES] = {}, radius;
    bool exists;

    template <bool IS_BOX>
    static HELPER Item of(const float* tier, i64 count, i64 number, const float* rough, i64 p, int d, const Search& search) {
        Item item;
        item.exists = number < count;
        const float* values = tier + min(number, count - 1);
        int queries[QUERIES];
#pragma unroll
        for (int which = 0; which < QUERIES; ++which) queries[which] = search.query[which];
#pragma unroll 2
        for (int feature = 0; feature < d; ++feature) {
            const float low = values[feature * count], high = IS_BOX ? values[(d + feature) * count] : low;
#pragma unroll
            for (int which = 0; which < QUERIES; ++which) {
                const float own = rough[feature * p + queries[which]];
                const float apart = IS_BOX ? fmaxf(fmaxf(low - own, own - high), 0.0f) : low - own;
                item.squares[which] = fmaf(apart, apart, item.squares[which]);
            }
        }
        item.radius = values[(IS_BOX ? 2 * d : d) * count];
        return item;
    }

    HELPER bool is_near(int which, const Search& search) const {
        const float limit = search.reach[which] + radius;
        return exists && limit >= 0 && squares[which] <= limit * limit;
    }

    // The first lane from `lane` on whose item is near a query, or WARP.
    HELPER int next_near(int lane, const Search& search) const {
        bool is_wanted = false;
#pragma unroll
        for (int which = 0; which < QUERIES; ++which) is_wanted |= is_near(which, search);
        const unsigned near = __ballot_sync(ALL_LANES, is_wanted && lane_number() >= lane);
        return near ? __ffs(near) - 1 : WARP;
    }
};

// nearest_balls: the k balls of least gap for queries `begin` to `end`; only denser ones unless `density` is null.
// Launch: a warp for each four queries. It walks the boxes from their own outward.
// Reads: queries, rising, or null for all balls; `span`, a power of two no less than the upper boxes.
// Writes: distances and found (n_queries, k), by rising gap and then by ball. gaps (n_queries, k) is scratch.
TILE_KERNEL nearest_balls(const double* __restrict__ centers, const double* __restrict__ radii,
                          const double* __restrict__ density, i64 p, int d, const float* __restrict__ rough,
                          const float* __restrict__ lower, const float* __restrict__ upper, int span,
                          const double* __restrict__ slack, double growth, double ample,
                          const i64* __restrict__ queries, i64 begin, i64 end, int k, i64* gaps,
                          double* distances, int* found) {
    __shared__ Search searches[WARPS];
    Search& search = searches[warp_in_block()];
    const int lane = lane_number();
    const i64 first = begin + thread_number() / WARP * QUERIES;
    if (first >= end) return;
    const int n_live = (int)min((i64)QUERIES, end - first);
    if (lane < QUERIES) {
        const i64 slot = first + min(lane, n_live - 1);
        search.query[lane] = (int)(queries ? queries[slot] : slot);
        search.n_shortlisted[lane] = search.n_found[lane] = 0;
        search.reach[lane] = (float)(lane < n_live ? infinity() : -infinity());
    }
    __syncwarp();

    // Measures the shortlists of `least` balls or more, and draws in their queries' reach.
    const auto measure = [&](int least) {
#pragma unroll 1
        for (int which = 0; which < n_live; ++which) {
            const int query = search.query[which], listed = search.n_shortlisted[which];
            int held = search.n_found[which];
            if (listed < (held < k ? 1 : least)) continue;
            const List list = {gaps + (first + which) * k, distances + (first + which) * k, found + (first + which) * k};
            for (int base = 0; base < listed; base += WARP) {
                const int count = min(WARP, listed - base), ball = search.shortlist[which][base + min(lane, count - 1)];
                double squared = 0;
                for (int feature = 0; feature < d; ++feature)
                    squared += square(centers[(i64)query * d + feature] - centers[(i64)ball * d + feature]);
                const double distance = sqrt(squared), gap = distance - (radii[query] + radii[ball]);
                search.merge(list, held, k, count, in_order(to_bits(gap)), distance, ball);
                held = min(k, held + count);
            }
            if (lane == 0) {
                search.n_shortlisted[which] = 0;
                search.n_found[which] = held;
                const double worst = held == k ? from_bits(in_order(list.gaps[k - 1])) : infinity();
                search.reach[which] = __double2float_ru((worst + radii[query] * ample) * growth + slack[query]);
            }
            __syncwarp();
        }
    };

    const auto scan = [&](i64 box) {
        const i64 ball = box * WARP + lane;
        const Item item = Item::of<false>(rough, p, ball, rough, p, d, search);
#pragma unroll
        for (int which = 0; which < QUERIES; ++which) {
            const int query = search.query[which], listed = search.n_shortlisted[which];
            const bool is_wanted = item.is_near(which, search) && which < n_live && ball != query &&
                                   (!density || is_denser(density, (int)ball, query));
            const unsigned wanted = __ballot_sync(ALL_LANES, is_wanted);
            if (wanted == 0) continue;
            __syncwarp();
            if (is_wanted) search.shortlist[which][listed + lanes_before(wanted)] = (int)ball;
            if (lane == 0) search.n_shortlisted[which] = listed + __popc(wanted);
        }
        __syncwarp();
        measure(WORTH_MEASURING);
        __syncwarp();
    };

    const i64 n_lower = (p + WARP - 1) / WARP, n_upper = (n_lower + WARP - 1) / WARP;
    const int home = search.query[0] / WARP;
    for (int base = 0; base < span; base += WARP) {
        const Item outer = Item::of<true>(upper, n_upper, (base + lane) ^ (home / WARP), rough, p, d, search);
        for (int step = outer.next_near(0, search); step < WARP; step = outer.next_near(step + 1, search)) {
            const i64 first_box = (i64)((base + step) ^ (home / WARP)) * WARP;
            const Item inner = Item::of<true>(lower, n_lower, first_box + (lane ^ (home % WARP)), rough, p, d, search);
            for (int turn = inner.next_near(0, search); turn < WARP; turn = inner.next_near(turn + 1, search))
                scan(first_box + (turn ^ (home % WARP)));
        }
    }
    measure(1);
}
