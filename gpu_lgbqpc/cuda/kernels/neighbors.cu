// Nearest balls by gap, with the selection fused into the search. CPU twin:
// cpu_fallback.compiled.neighbors. cpu_fallback.boxes describes the index and the float32 bound.
// centers and rough have shape (d, p). A box is 2d + 1 maxima: of -centre, of centre, and of radius.

// fill_leaves: the boxes (n_leaves, 2d + 1) around runs of `leaf_size` balls.
// Launch: a thread for each entry.
KERNEL fill_leaves(const double* __restrict__ centers, const double* __restrict__ radii, i64 p, int d,
                   int leaf_size, i64 n_leaves, double* __restrict__ boxes) {
    const i64 entry = thread_number(), leaf = entry / (2 * d + 1);
    if (leaf >= n_leaves) return;
    const int column = entry % (2 * d + 1);
    const double* values = column == 2 * d ? radii : centers + column % d * p;
    double most = column == 2 * d ? 0.0 : -infinity();
    for (i64 ball = leaf * leaf_size; ball < min((leaf + 1) * leaf_size, p); ++ball)
        most = fmax(most, column < d ? -values[ball] : values[ball]);
    boxes[entry] = most;
}

// One query's sorted list. Slot s is `stride` entries after slot s - 1, so that lanes coalesce.
struct Nearest {
    double* gaps;
    double* distances;
    int* balls;
    i64 stride;
    int k;

    HELPER bool comes_before(i64 entry, double gap, int ball) const {
        return gap < gaps[entry] || (gap == gaps[entry] && ball < balls[entry]);
    }

    // Inserts the ball if it belongs, and gives the gap to beat.
    HELPER double offer(int ball, double distance, double gap) const {
        const i64 last = (k - 1) * stride;
        if (comes_before(last, gap, ball)) {
            i64 entry = last;
            for (; entry > 0 && comes_before(entry - stride, gap, ball); entry -= stride) {
                gaps[entry] = gaps[entry - stride];
                distances[entry] = distances[entry - stride];
                balls[entry] = balls[entry - stride];
            }
            gaps[entry] = gap;
            distances[entry] = distance;
            balls[entry] = ball;
        }
        return gaps[last];
    }
};

// Rounding is monotone, so this never exceeds the gap to a ball inside the box.
HELPER double gap_to_box(const double* box, const double* centers, i64 p, int d, int query, double radius) {
    double squared = 0;
    for (int feature = 0; feature < d; ++feature) {
        const double value = centers[feature * p + query];
        squared += square(fmax(fmax(-box[feature] - value, value - box[d + feature]), 0.0));
    }
    return sqrt(squared) - (radius + box[2 * d]);
}

// Marks which of the 32 balls from `begin` may lie within `reach` + their own reach of this lane's
// query. Each lane loads one ball into `tile` and gives its `ball_reach`; all in rough units.
HELPER unsigned shortlist(float (*tile)[WARP], const float* rough, i64 p, int d, int query, i64 begin,
                          float reach, float ball_reach) {
    const int lane = lane_number();
    const i64 ball = min(begin + lane, p - 1);
    float squares[WARP] = {};
    for (int base = 0; base < d; base += WARP) {
        const int count = min(WARP, d - base);
        for (int slot = 0; slot < count; ++slot) tile[slot][lane] = rough[(base + slot) * p + ball];
        if (base == 0) tile[WARP][lane] = ball_reach;
        __syncwarp();
        for (int slot = 0; slot < count; ++slot) {
            const float value = rough[(base + slot) * p + query];
#pragma unroll
            for (int other = 0; other < WARP; ++other) {
                const float difference = value - tile[slot][other];
                squares[other] = fmaf(difference, difference, squares[other]);
            }
        }
        __syncwarp();
    }
    unsigned close = 0;
#pragma unroll
    for (int other = 0; other < WARP; ++other) {
        const float limit = reach + tile[WARP][other];
        close |= (unsigned)(limit >= 0 && squares[other] <= limit * limit) << other;
    }
    __syncwarp();
    return p - begin < WARP ? close & ((1u << (p - begin)) - 1) : close;
}

// nearest_balls: each query's k balls of least gap; only denser ones unless `density` is null.
// Launch: a thread for each query. A warp walks the boxes together, from its own leaf outward.
// Needs: queries rise; gaps (k, n_queries) starts infinite; n_leaves = 2^height; leaf_size % 32 == 0.
// Writes: gaps, distances and found, each (k, n_queries), by rising gap and then by ball.
TILE_KERNEL nearest_balls(const double* __restrict__ centers, const double* __restrict__ radii,
                     const double* __restrict__ density, i64 p, int d,
                     const double* __restrict__ boxes, int height, int leaf_size,
                     const float* __restrict__ rough, const double* __restrict__ slack, double growth,
                     const int* __restrict__ queries, i64 n_queries, int k, double* gaps,
                     double* distances, int* found) {
    __shared__ __align__(16) float tiles[WARPS][WARP + 1][WARP];
    if (thread_number() - lane_number() >= n_queries) return;
    const bool live = thread_number() < n_queries;
    const i64 slot = live ? thread_number() : n_queries - 1;
    const Nearest nearest = {gaps + slot, distances + slot, found + slot, n_queries, k};
    const int query = queries[slot], n_leaves = 1 << height;
    const int home = __shfl_sync(ALL_LANES, query, WARP / 2) / leaf_size;
    const double radius = radii[query];
    const double ample = 1 + 0x1p-48;  // Covers the rounding of a gap between overlapping balls.
    double worst = live ? infinity() : -infinity();

    for (int step = 1;;) {
        const int node = step ^ (home >> height);
        const double* box = boxes + (i64)node * (2 * d + 1);
        if (__any_sync(ALL_LANES, gap_to_box(box, centers, p, d, query, radius) <= worst)) {
            if (height > 0) {
                step *= 2;
                --height;
                continue;
            }
            const i64 leaf_begin = (i64)(node - n_leaves) * leaf_size;
            for (i64 begin = leaf_begin; begin < min(leaf_begin + leaf_size, p); begin += WARP) {
                const double ball_radius = radii[min(begin + lane_number(), p - 1)];
                unsigned close = shortlist(
                    tiles[warp_in_block()], rough, p, d, query, begin,
                    __double2float_ru((worst + radius * ample) * growth + slack[query]),
                    __double2float_ru(ball_radius * ample * growth));
                for (; live && close != 0; close &= close - 1) {
                    const int ball = (int)begin + __ffs(close) - 1;
                    if (ball == query || (density && !is_denser(density, ball, query))) continue;
                    double squared = 0;
                    for (int feature = 0; feature < d; ++feature)
                        squared += square(centers[feature * p + query] - centers[feature * p + ball]);
                    const double distance = sqrt(squared);
                    worst = nearest.offer(ball, distance, distance - (radius + radii[ball]));
                }
            }
        }
        const int climb = __ffs(step + 1) - 1;
        step = (step + 1) >> climb;
        height += climb;
        if (step == 1) return;
    }
}
