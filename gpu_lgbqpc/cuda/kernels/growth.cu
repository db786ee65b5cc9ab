// Dividing balls and measuring their children. CPU twin: gpu_lgbqpc.balls.division.
// A level takes four launches, each of any number of blocks. A small ball needs only the first, in
// which one warp also divides all that lies below it. Children that exceed LIMITS are divided too.
#include "passes.cuh"
#include "table.cuh"
#include "queue.cuh"

// By large ball and side: sums and offsets (large_room, 2, d). By tile and side: the struct Farthest.
#define SCRATCH i64* sums, double* offsets, i64* farthest

// The exponent that frexp gives a positive normal number.
HELPER int exponent_of(double value) { return (int)(to_bits(value) >> 52) - 1022; }

// One side of a ball that has been split.
struct Child {
    i64 node, mass;
    Range range;
    const double* anchor;
    double scale, divisor;  // A point has an infinite divisor, and so an offset and a radius of 0.

    HELPER Child(const Table& table, int d, i64 parent, const Split& split, int side) {
        const i64 begin = table.start[parent], middle = begin + split.alpha_size;
        node = table.child[parent] + side;
        mass = side ? table.mass[parent] - split.alpha_mass : split.alpha_mass;
        range = side ? Range{middle, begin + table.size[parent]} : Range{begin, middle};
        anchor = (side ? table.beta : table.alpha) + parent * d;
        const double reach = from_bits(side ? split.beta_reach : split.alpha_reach);
        const int reach_bits = (exponent_of(fmax(reach, MIN_REACH)) + 1) >> 1;
        scale = power_of_two(SUM_BITS - exponent_of((double)mass) - reach_bits);
        divisor = reach < MIN_REACH ? infinity() : mass * scale;
    }

    HELPER bool is_point() const { return divisor == infinity(); }
    HELPER Range within(Range part) const { return {max(range.begin, part.begin), min(range.end, part.end)}; }
    HELPER double limit(const Table& table) const { return square(table.radius[node] * COVERAGE_SLACK); }

    HELPER void keep_distances(const Rows& rows, const Table& table, Tally tally) const {
        if (!is_point()) rows.copy_row(tally.farthest.position, table.alpha + node * rows.d);
        if (lane_number() == 0) {
            table.radius[node] = tally.sum / divisor;
            table.max_radius[node] = is_point() ? 0.0 : sqrt(from_bits(tally.farthest.squared));
        }
        __syncwarp();
    }

    HELPER void keep_cover(const Rows& rows, const Table& table, Tally tally, const double* offset) const {
        __syncwarp();
        if (!is_point()) rows.copy_row(tally.farthest.position, table.beta + node * rows.d);
        for (int feature = lane_number(); feature < rows.d; feature += WARP)
            table.center[node * rows.d + feature] = anchor[feature] + (is_point() ? 0.0 : offset[feature]);
        if (lane_number() == 0) {
            table.start[node] = range.begin;
            table.size[node] = range.end - range.begin;
            table.mass[node] = mass;
            table.coverage[node] = is_point() ? mass : tally.sum;
            table.child[node] = 0;
        }
        __syncwarp();
    }
};

HELPER void divide_small(const Rows& rows, const Table& table, i64 parent) {
    const int d = rows.d;
    const Range ball = {table.start[parent], table.start[parent] + table.size[parent]};
    const Sides sides = rows.choose_sides(ball, table.alpha + parent * d, table.beta + parent * d);
    rows.scatter(ball, sides.joins_alpha, ball.begin, ball.begin + sides.alpha_size);
    __syncwarp();
    rows.copy_back(ball);
#pragma unroll 1
    for (int side = 0; side < 2; ++side) {
        const Child own(table, d, parent, {sides.alpha_size, 0, sides.alpha_mass, sides.alpha_reach, sides.beta_reach}, side);
        double* offset = table.center + own.node * d;  // It becomes the centre at the end.
        Tally tally{};
        if (!own.is_point()) {
            rows.sum_offsets(own.range, own.anchor, own.scale, false,
                             [&](int feature, i64 sum) { offset[feature] = sum / own.divisor; });
            __syncwarp();
            tally = rows.sum_distances(own.range, own.anchor, offset, own.scale);
        }
        own.keep_distances(rows, table, tally);
        if (!own.is_point()) tally = rows.cover(own.range, own.anchor, offset, own.limit(table), table.alpha + own.node * d);
        own.keep_cover(rows, table, tally, offset);
    }
}

// Divides a small ball and what lies below it. After `sweeps` times its rows, the rest waits for the
// next level. Lane i holds entry i of a stack, which stays short because the smaller child goes first.
HELPER void finish_small(const Rows& rows, const Table& table, const Queue& queue, const Limits& limits,
                         i64 root, int sweeps) {
    i64 stacked = root, rows_left = table.size[root] * sweeps;
    for (int depth = 1; depth > 0;) {
        const i64 parent = __shfl_sync(ALL_LANES, stacked, --depth);
        if (rows_left <= 0) {
            if (lane_number() == 0) queue.push(table, parent);
            continue;
        }
        rows_left -= table.size[parent];
        divide_small(rows, table, parent);
        const i64 first = table.child[parent];
        const int larger = table.size[first] < table.size[first + 1];
        const bool goes_on = lane_number() < 2 && limits.exceeded_by(table, first + lane_number()) &&
                             queue.admit(table, first + lane_number());
        const unsigned going = __ballot_sync(ALL_LANES, goes_on);
        __syncwarp();
        for (int turn = 0; turn < 2; ++turn)
            if (going >> (larger ^ turn) & 1 && lane_number() == depth++) stacked = first + (larger ^ turn);
    }
}

// One warp's share of a large ball.
struct Tile {
    Large& ball;
    i64 slot, number, first, count;  // Of the ball, of this tile, and of the ball's tiles.
    Range whole, part;

    static HELPER i64 slot_of(const Queue& queue, i64 number) {
        const int n_large = queue.state->n_large[queue.level % 3] >> 32;
        return run_of(queue.first_tile + queue.level % 2 * queue.large_room, n_large, number);
    }

    HELPER Tile(const Table& table, const Queue& queue, i64 number, i64 slot)
        : ball(queue.large[queue.level % 2 * queue.large_room + slot]), slot(slot), number(number) {
        first = queue.first_tile[queue.level % 2 * queue.large_room + slot];
        count = (table.size[ball.node] + queue.tile - 1) / queue.tile;
        whole = {table.start[ball.node], table.start[ball.node] + table.size[ball.node]};
        part.begin = whole.begin + (number - first) * queue.tile;
        part.end = min(part.begin + queue.tile, whole.end);
    }

    HELPER Tile(const Table& table, const Queue& queue, i64 number) : Tile(table, queue, number, slot_of(queue, number)) {}

    HELPER void report(Tally tally, i64* sum, i64* farthest, int side) const {
        if (lane_number() > 0) return;
        add_to(sum, tally.sum);
        publish(farthest + 4 * number + 2 * side, tally.farthest.squared);
        publish(farthest + 4 * number + 2 * side + 1, tally.farthest.position);
    }

    // Tells whether all the ball's other tiles have reported in this launch.
    HELPER bool arrives_last() const {
        __threadfence();
        __syncwarp();
        const bool is_last = lane_number() == 0 && (add_to(&ball.arrivals, 1) + 1) % count == 0;
        if (!__any_sync(ALL_LANES, is_last)) return false;
        __syncwarp();
        __threadfence();
        return true;
    }

    HELPER Tally reported(const Rows& rows, const i64* sum, const i64* farthest, int side) const {
        Farthest own;
        for (i64 other = first + lane_number(); other < first + count; other += WARP)
            rows.offer(own, current(farthest + 4 * other + 2 * side), current(farthest + 4 * other + 2 * side + 1));
        return {current(sum), rows.farthest_in_warp(own)};
    }
};

// split_level: splits large balls into the spare arrays, and finishes small ones.
TILE_KERNEL split_level(ROWS, TABLE, QUEUE, LIMITS, SCRATCH, int sweeps) {
    const Queue queue = THE_QUEUE;
    if (thread_number() == 0) queue.state->n_small[(level + 2) % 3] = queue.state->n_large[(level + 2) % 3] = 0;
    for (i64 number = first_task(); number < queue.n_tiles(); number += task_step()) {
        const Tile at(THE_TABLE, queue, number);
        at.ball.split.add(THE_ROWS, at.whole, at.part, alpha + at.ball.node * d, beta + at.ball.node * d);
        for (int entry = lane_number(); entry < 2 * d && number == at.first; entry += WARP) sums[at.slot * 2 * d + entry] = 0;
    }
    for (i64 slot = first_task(); slot < queue.n_small(); slot += task_step())
        finish_small(THE_ROWS, THE_TABLE, queue, THE_LIMITS, queue.small_at(slot), sweeps);
}

// center_level: brings the split rows back, and finds each child's offset from its anchor.
TILE_KERNEL center_level(ROWS, TABLE, QUEUE, LIMITS, SCRATCH) {
    const Queue queue = THE_QUEUE;
    for (i64 number = first_task(); number < queue.n_tiles(); number += task_step()) {
        const Tile at(THE_TABLE, queue, number);
        THE_ROWS.copy_back(at.part);
#pragma unroll 1
        for (int side = 0; side < 2; ++side) {
            const Child own(THE_TABLE, d, at.ball.node, at.ball.split, side);
            const Range range = own.within(at.part);
            if (range.begin >= range.end) continue;
            THE_ROWS.sum_offsets(range, own.anchor, own.scale, false,
                                 [&](int feature, i64 sum) { add_to(sums + (2 * at.slot + side) * d + feature, sum); });
        }
        if (!at.arrives_last()) continue;
        for (int entry = lane_number(); entry < 2 * d; entry += WARP) {
            const Child own(THE_TABLE, d, at.ball.node, at.ball.split, entry / d);
            offsets[2 * at.slot * d + entry] = current(sums + 2 * at.slot * d + entry) / own.divisor;
        }
    }
}

// measure_level: each child's radii, and its alpha.
TILE_KERNEL measure_level(ROWS, TABLE, QUEUE, LIMITS, SCRATCH) {
    const Queue queue = THE_QUEUE;
    for (i64 number = first_task(); number < queue.n_tiles(); number += task_step()) {
        const Tile at(THE_TABLE, queue, number);
#pragma unroll 1
        for (int side = 0; side < 2; ++side) {
            const Child own(THE_TABLE, d, at.ball.node, at.ball.split, side);
            const Range range = own.within(at.part);
            Tally tally{};
            if (range.begin < range.end && !own.is_point())
                tally = THE_ROWS.sum_distances(range, own.anchor, offsets + (2 * at.slot + side) * d, own.scale);
            at.report(tally, at.ball.total + side, farthest, side);
        }
        if (!at.arrives_last()) continue;
#pragma unroll 1
        for (int side = 0; side < 2; ++side) {
            const Child own(THE_TABLE, d, at.ball.node, at.ball.split, side);
            own.keep_distances(THE_ROWS, THE_TABLE, at.reported(THE_ROWS, at.ball.total + side, farthest, side));
        }
    }
}

// cover_level: each child's coverage and beta. It completes the children, and queues them.
TILE_KERNEL cover_level(ROWS, TABLE, QUEUE, LIMITS, SCRATCH) {
    const Queue queue = THE_QUEUE;
    for (i64 number = first_task(); number < queue.n_tiles(); number += task_step()) {
        const Tile at(THE_TABLE, queue, number);
#pragma unroll 1
        for (int side = 0; side < 2; ++side) {
            const Child own(THE_TABLE, d, at.ball.node, at.ball.split, side);
            const Range range = own.within(at.part);
            Tally tally{};
            if (range.begin < range.end && !own.is_point())
                tally = THE_ROWS.cover(range, own.anchor, offsets + (2 * at.slot + side) * d, own.limit(THE_TABLE), alpha + own.node * d);
            at.report(tally, at.ball.coverage + side, farthest, side);
        }
        if (!at.arrives_last()) continue;
#pragma unroll 1
        for (int side = 0; side < 2; ++side) {
            const Child own(THE_TABLE, d, at.ball.node, at.ball.split, side);
            const Tally tally = at.reported(THE_ROWS, at.ball.coverage + side, farthest, side);
            own.keep_cover(THE_ROWS, THE_TABLE, tally, offsets + (2 * at.slot + side) * d);
            if (lane_number() == 0 && THE_LIMITS.exceeded_by(THE_TABLE, own.node)) queue.offer(THE_TABLE, own.node);
        }
    }
}
