// Each ball's nearest denser ball along the graph. CPU twin: cpu_fallback.geodesic.
// A search that gives up writes UNFINISHED as the parent, and an upper bound as delta.
#include "forest.cuh"

#define GRAPH \
    const i64* __restrict__ indptr, const int* __restrict__ indices, const double* __restrict__ lengths

constexpr int NO_PARENT = -1, UNFINISHED = -2;
constexpr int TABLE_SIZE = 128;

// The balls that one warp's search has reached.
struct Table {
    double distance[TABLE_SIZE];
    int ball[TABLE_SIZE];
    int is_open[TABLE_SIZE];
};

// join_components: afterwards leader (p) is 0 only for the densest ball of each component.
// Launch: a thread for each ball. Needs: leader starts at 0.
KERNEL join_components(GRAPH, const double* __restrict__ density, i64 p, int* leader) {
    if (thread_number() >= p) return;
    for (i64 edge = indptr[thread_number()]; edge < indptr[thread_number() + 1]; ++edge) {
        if (indices[edge] > thread_number()) continue;
        int own = (int)thread_number(), other = indices[edge];
        while ((own = top_of(leader, own)) != (other = top_of(leader, other))) {
            const bool leads = is_denser(density, own, other);
            atomicCAS(leader + (leads ? other : own), 0, 1 + (leads ? own : other));
        }
    }
}

// A list of searches: how many have been drawn, how many there are, and then their sources.
constexpr int DRAWN = 0, LISTED = 1, SOURCES = 2;

HELPER void postpone(i64* searches, int source) { searches[SOURCES + add_to(searches + LISTED, 1)] = source; }

// search_by_warp: Dijkstra's search in shared memory, for the many that end within TABLE_SIZE balls.
// Launch: a warp for each ball. Writes: delta and parent (p), and lists the other searches.
KERNEL search_by_warp(GRAPH, const double* __restrict__ density, i64 p, const int* __restrict__ leader,
                      double* __restrict__ delta, int* __restrict__ parent, i64* unfinished) {
    __shared__ Table tables[WARPS];
    if (thread_number() / WARP >= p) return;
    Table& table = tables[warp_in_block()];
    const int source = thread_number() / WARP, lane = lane_number();
    if (lane == 0) {
        table.distance[0] = 0;
        table.ball[0] = source;
        table.is_open[0] = true;
    }
    int count = 1, best = NO_PARENT;
    double bound = infinity();

    while (leader[source] > 0 && best != UNFINISHED) {
        __syncwarp();
        double least = infinity();
        int nearest = 0;
        for (int entry = lane; entry < count; entry += WARP) {
            if (table.is_open[entry] && table.distance[entry] < least) {
                least = table.distance[entry];
                nearest = entry;
            }
        }
        const double reached = warp_min(least);
        if (reached > bound || reached == infinity()) break;
        const int winner = __ffs(__ballot_sync(ALL_LANES, least == reached)) - 1;
        if (lane == winner) table.is_open[nearest] = false;
        const int ball = table.ball[__shfl_sync(ALL_LANES, nearest, winner)];
        if (is_denser(density, ball, best == NO_PARENT ? source : best)) best = ball;

        const i64 end = indptr[ball + 1];
        for (i64 edge = indptr[ball] + lane; edge - lane < end; edge += WARP) {
            __syncwarp();
            const int other = edge < end ? indices[edge] : source;
            const double onward = edge < end ? reached + lengths[edge] : infinity();
            bound = fmin(bound, warp_min(is_denser(density, other, source) ? onward : infinity()));
            bool is_new = edge < end && onward <= bound;
            for (int entry = 0; is_new && entry < count; ++entry) {
                if (table.ball[entry] != other) continue;
                is_new = false;
                if (onward < table.distance[entry]) table.distance[entry] = onward;
            }
            const unsigned adding = __ballot_sync(ALL_LANES, is_new);
            if (count + __popc(adding) > TABLE_SIZE) {
                best = UNFINISHED;
                break;
            }
            if (is_new) {
                const int entry = count + lanes_before(adding);
                table.distance[entry] = onward;
                table.ball[entry] = other;
                table.is_open[entry] = true;
            }
            count += __popc(adding);
        }
    }
    if (lane == 0) {
        delta[source] = bound;
        parent[source] = best;
        if (best == UNFINISHED) postpone(unfinished, source);
    }
}

constexpr int THREADS_PER_BALL = 8;

struct Counters {
    i64 bound;  // The bits of the shortest path to a denser ball so far.
    int n_touched, n_next;
};

// One block's search in global memory: every ball that improved is relaxed again in the next round.
// Rounded addition is monotone, so this ends on the distances that Dijkstra's order gives.
struct BlockSearch {
    i64* distance;  // Bits; infinite between searches.
    int *touched, *queued_in, *frontier, *next;
    int round;

    // `lists` (blocks, 4, p) is scratch.
    HELPER BlockSearch(int* lists, i64 p) : distance(nullptr), round(0) {
        touched = lists + 4 * p * blockIdx.x;
        queued_in = touched + p;
        frontier = queued_in + p;
        next = frontier + p;
    }

    HELPER void clear(i64 p) const {
        for (i64 ball = threadIdx.x; ball < p; ball += BLOCK) {
            distance[ball] = INFINITE_BITS;
            queued_in[ball] = 0;
        }
    }

    // Searches up to the nearest denser ball, or everywhere if `density` is null. Gives false if it
    // stopped for having touched more than `budget` balls.
    HELPER bool run(GRAPH, const double* density, int source, double bound, i64 budget, Counters& shared) {
        __syncthreads();
        if (threadIdx.x == 0) {
            shared = {to_bits(bound), 1, 0};
            distance[source] = 0;
            touched[0] = frontier[0] = source;
        }
        __syncthreads();
        for (int n_frontier = 1; n_frontier > 0;) {
            ++round;
            for (int slot = threadIdx.x / THREADS_PER_BALL; slot < n_frontier; slot += BLOCK / THREADS_PER_BALL)
                relax(indptr, indices, lengths, density, source, frontier[slot], shared);
            __syncthreads();
            n_frontier = shared.n_next;
            if (n_frontier > 0 && shared.n_touched > budget) return false;
            __syncthreads();
            if (threadIdx.x == 0) shared.n_next = 0;
            int* const spent = frontier;
            frontier = next;
            next = spent;
            __syncthreads();
        }
        return true;
    }

    HELPER void relax(GRAPH, const double* density, int source, int ball, Counters& shared) const {
        const double reached = from_bits(current(distance + ball));
        for (i64 edge = indptr[ball] + threadIdx.x % THREADS_PER_BALL; edge < indptr[ball + 1]; edge += THREADS_PER_BALL) {
            const int other = indices[edge];
            const i64 onward = to_bits(reached + lengths[edge]);
            if (onward > current(&shared.bound)) continue;
            const i64 before = atomicMin(distance + other, onward);
            if (before <= onward) continue;
            if (before == INFINITE_BITS) touched[atomicAdd(&shared.n_touched, 1)] = other;
            if (density && is_denser(density, other, source)) atomicMin(&shared.bound, onward);
            if (atomicExch(queued_in + other, round) != round) next[atomicAdd(&shared.n_next, 1)] = other;
        }
    }
};

// search_by_block: continues the listed searches, each until it has touched `budget` balls, and lists
// those that are still unfinished. A block draws no more once it has touched `max_work` in all.
// Launch: any number of blocks. distances (blocks, p) and lists are scratch.
KERNEL search_by_block(GRAPH, const double* __restrict__ density, i64 p, i64* searches, i64 budget,
                       i64 max_work, i64* distances, int* lists, double* delta, int* parent, i64* unfinished) {
    __shared__ Counters shared;
    __shared__ int drawn, best;
    BlockSearch search(lists, p);
    search.distance = distances + p * blockIdx.x;
    for (i64 work = 0; work < max_work;) {
        if (threadIdx.x == 0) {
            drawn = (int)add_to(searches + DRAWN, 1);
            best = NO_PARENT;
        }
        __syncthreads();
        if (drawn >= searches[LISTED]) return;
        const int source = (int)searches[SOURCES + drawn];
        if (work == 0) search.clear(p);
        const bool finished = search.run(indptr, indices, lengths, density, source, delta[source], budget, shared);
        work += shared.n_touched;

        for (int slot = threadIdx.x; slot < shared.n_touched; slot += BLOCK) {
            const int ball = search.touched[slot];
            const bool is_nearest = search.distance[ball] == shared.bound;
            search.distance[ball] = INFINITE_BITS;
            for (int holder = current(&best); is_nearest && is_denser(density, ball, holder == NO_PARENT ? source : holder);)
                holder = atomicCAS(&best, holder, ball) == holder ? ball : current(&best);
        }
        __syncthreads();
        if (threadIdx.x == 0) {
            delta[source] = from_bits(shared.bound);
            parent[source] = finished ? best : UNFINISHED;
            if (!finished) postpone(unfinished, source);
        }
    }
}

// distances_by_block: distances (sources, p), the bits of the shortest paths from each source to every ball.
// Launch: a block for each source.
KERNEL distances_by_block(GRAPH, i64 p, const i64* __restrict__ sources, i64* distances, int* lists) {
    __shared__ Counters shared;
    BlockSearch search(lists, p);
    search.distance = distances + p * blockIdx.x;
    search.clear(p);
    search.run(indptr, indices, lengths, nullptr, (int)sources[blockIdx.x], infinity(), p, shared);
}
