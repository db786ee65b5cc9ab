// Choosing the balls to divide. Each kernel queues them for the level after `level`.
#include "passes.cuh"
#include "table.cuh"
#include "queue.cuh"

// queue_listed: the balls `parents`, unless they have children. Launch: a thread for each.
KERNEL queue_listed(TABLE, QUEUE, const i64* __restrict__ parents, i64 count) {
    if (thread_number() < count && child[parents[thread_number()]] == 0) THE_QUEUE.offer(THE_TABLE, parents[thread_number()]);
}

// queue_leaves: the childless nodes from `begin` to `end` that exceed the limits. Launch: a thread for each.
KERNEL queue_leaves(TABLE, QUEUE, LIMITS, i64 begin, i64 end) {
    const i64 node = begin + thread_number();
    if (node < end && child[node] == 0 && THE_LIMITS.exceeded_by(THE_TABLE, node)) THE_QUEUE.offer(THE_TABLE, node);
}

// The balls of a cut in the making that are due for division. A thread reads only its own slots.
struct Due {
    const i64 *balls, *spreads, *start;  // A spread is the bits of one, or 0 for a ball that is not due.
    i64 count;

    HELPER bool is_chosen(i64 slot, i64 least, i64 last_start) const {
        return spreads[slot] > least || (spreads[slot] == least && start[balls[slot]] <= last_start);
    }

    HELPER i64 count_chosen(i64 least, i64 last_start) const {
        i64 chosen = 0;
        for (i64 slot = threadIdx.x; slot < count; slot += BLOCK) chosen += is_chosen(slot, least, last_start);
        return block_sum(chosen);
    }
};

// choose_round: one round of gpu_lgbqpc.balls.budget. Launch: one block.
// A divided ball's slot goes to its first child. Needs: the table has room.
// `cut` holds the count of divisions so far, whether the last round found none, then `budget` balls and
// as many divided nodes. It starts at 0, which makes the root the only ball. spreads (budget) is scratch.
KERNEL choose_round(TABLE, QUEUE, i64 budget, double heavy, double tolerance, i64* cut, i64* spreads) {
    constexpr i64 ANY_START = (1LL << 31) - 1;
    i64 *balls = cut + 2, *above = balls + budget;
    const Due due = {balls, spreads, start, cut[0] + 1};
    i64 widest = 0;
    for (i64 slot = threadIdx.x; slot < due.count; slot += BLOCK) {
        spreads[slot] = to_bits(mass[balls[slot]] * max_radius[balls[slot]] * max_radius[balls[slot]]);
        widest = max(widest, spreads[slot]);
    }
    widest = block_max(widest);
    for (i64 slot = threadIdx.x; slot < due.count; slot += BLOCK)
        if (!(from_bits(spreads[slot]) * tolerance >= from_bits(widest) || mass[balls[slot]] > heavy)) spreads[slot] = 0;

    const i64 room = budget - due.count, n_due = due.count_chosen(1, ANY_START);
    if (threadIdx.x == 0) cut[1] = n_due == 0 || n_due >= room;
    if (room == 0) return;
    // With too little room, bisection finds the least spread that fits, and the last start among equals.
    i64 least = 1, last_start = ANY_START;
    if (n_due > room) {
        least = last_start = 0;
        for (i64 bit = 1LL << 62; bit > 0; bit >>= 1) least |= due.count_chosen(least | bit, ANY_START) >= room ? bit : 0;
        for (i64 bit = 1LL << 30; bit > 0; bit >>= 1) last_start |= due.count_chosen(least, last_start | bit) <= room ? bit : 0;
    }
    for (i64 slot = threadIdx.x; slot < due.count; slot += BLOCK) {
        if (!due.is_chosen(slot, least, last_start)) continue;
        const i64 node = balls[slot], division = add_to(cut, 1);
        if (child[node] == 0) THE_QUEUE.offer(THE_TABLE, node);
        above[division] = node;
        balls[slot] = child[node];
        balls[division + 1] = child[node] + 1;
    }
}
