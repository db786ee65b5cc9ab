// A batch of balls as one flat run of rows, with a thread for each row. The device is then equally
// full for one huge ball and for 100,000 tiny ones, and adjacent threads read adjacent rows.
//
// X (d, n) holds one column after another. Flat row t belongs to ball owner[t], which begins at flat
// row first[ball] and at position start[ball] of X.

#define BATCH                                                                               \
    const int* __restrict__ owner, const i64* __restrict__ first, const i64* __restrict__ start, \
        i64 n_flat
#define PLACE() Place(owner, first, start, n_flat)

struct Sum {
    static HELPER i64 combine(i64 a, i64 b) { return a + b; }
    static HELPER void merge(i64* target, i64 value) { atomicAdd((u64*)target, (u64)value); }
};

struct Max {
    static HELPER i64 combine(i64 a, i64 b) { return a > b ? a : b; }
    static HELPER void merge(i64* target, i64 value) { atomicMax(target, value); }
};

// One thread's row. Threads past the end repeat the last row and contribute nothing.
struct Place {
    i64 flat, position, ball;
    bool live;
    bool block_is_one_ball;
    bool leads;       // This is the warp's first lane in its ball.
    int lanes_after;  // The later lanes in the same ball.

    HELPER Place(BATCH) {
        live = thread_number() < n_flat;
        flat = live ? thread_number() : n_flat - 1;
        ball = owner[flat];
        position = start[ball] + (flat - first[ball]);
        const i64 block_begin = (i64)blockIdx.x * BLOCK;
        block_is_one_ball = first[ball] <= block_begin && first[ball + 1] >= block_begin + BLOCK;
        leads = live && (lane_number() == 0 || flat == first[ball]);
        lanes_after = (int)min(first[ball + 1] - 1 - flat, (i64)(WARP - 1 - lane_number()));
    }

    // Folds each ball's values into its `target`, which starts at 0. Every thread must call it.
    // Values are integers, so the result does not depend on the order of the atomics.
    template <class Op> HELPER void reduce(i64 value, i64* target) const {
        __shared__ i64 by_warp[WARPS];
        for (int step = 1; step < WARP; step *= 2) {
            const i64 later = __shfl_down_sync(ALL_LANES, value, step);
            if (step <= lanes_after) value = Op::combine(value, later);
        }
        if (!block_is_one_ball) {
            if (leads) Op::merge(target, value);
            return;
        }
        // One atomic a block keeps a huge ball from queueing on one address.
        if (leads) by_warp[warp_in_block()] = value;
        __syncthreads();
        if (threadIdx.x == 0) {
            for (int warp = 1; warp < WARPS; ++warp) value = Op::combine(value, by_warp[warp]);
            Op::merge(target, value);
        }
        __syncthreads();
    }
};
