// The shared-neighbour graph, label propagation, and contraction. CPU twin: cpu_fallback.affinity.
// Every sum is of integers, so the order of a row's edges does not matter.

#define AFFINITY const i64* __restrict__ indptr, const int* __restrict__ indices, const i64* __restrict__ weights

// count_listings: adds to listings (p) how often each ball is listed. Launch: a thread for each entry.
KERNEL count_listings(const int* __restrict__ neighbors, i64 n_entries, int* listings) {
    if (thread_number() < n_entries) atomicAdd(listings + neighbors[thread_number()], 1);
}

// weigh: the edge of each entry of the lists (p, k), in the rows of both its balls.
// Launch: p * k threads. Needs: indptr (p + 1) sums k + listings, which this counts down to 0.
KERNEL weigh(const int* __restrict__ neighbors, const double* __restrict__ distances, i64 p, int k,
             const double* __restrict__ scale, const double* __restrict__ mass,
             const double* __restrict__ density, double farthest, int* listings,
             const i64* __restrict__ indptr, int* __restrict__ indices, i64* __restrict__ weights) {
    const i64 entry = thread_number();
    if (entry >= p * k) return;
    const int ball = entry / k, other = neighbors[entry];
    int shared = 1;  // The other ball is on its own list too.
    for (int slot = 0; slot < k; ++slot) {
        const int theirs = neighbors[(i64)other * k + slot];
        shared += theirs == ball;
        for (int own = 0; own < k; ++own) shared += neighbors[(i64)ball * k + own] == theirs;
    }
    const double apart = fmin(distances[entry] / fmax(scale[ball], scale[other]), farthest);
    const double closeness = shared / ((2 * (k + 1) - shared) * square(square(1 + apart * apart / 4)));
    const double weight = mass[ball] * mass[other] * fmin(density[ball], density[other]);
    const i64 out = indptr[ball] + entry % k, back = indptr[other] + k + atomicAdd(listings + other, -1) - 1;
    indices[out] = other;
    indices[back] = ball;
    weights[out] = weights[back] = (i64)(weight * closeness) + 1;
}

constexpr int NO_LABEL = 0x7fffffff;
// A ball of more edges is a hub.
constexpr int MAX_SCANNED = 96;

// The labels around a ball: the one of most support, the lowest on a tie, and the runner-up's support.
struct Poll {
    int leader = NO_LABEL;
    i64 most = 0, second = 0, volume = 0;

    HELPER void offer(int label, i64 support) {
        second = max(second, min(support, most));
        if (support > most || (support == most && label < leader)) leader = label;
        most = max(most, support);
    }
};

// A ball's edges, with what each one adds to its label.
struct Ballots {
    const int *indices, *labels;
    const i64* weights;
    const double* margin;

    HELPER i64 support_of(i64 edge) const { return (i64)(weights[edge] * (margin ? margin[indices[edge]] : 1.0)); }

    // One thread takes the labels in rising order, with a pass over the edges for each.
    HELPER Poll scan(i64 begin, i64 end) const {
        Poll poll;
        for (int label = -1; label != NO_LABEL;) {
            int next = NO_LABEL;
            i64 support = 0;
            for (i64 edge = begin; edge < end; ++edge) {
                const int theirs = labels[indices[edge]];
                if (theirs > label) next = min(next, theirs);
                if (theirs != label) continue;
                support += support_of(edge);
                poll.volume += weights[edge];
            }
            poll.offer(label, support);
            label = next;
        }
        return poll;
    }

    // A whole warp sums a hub's in a hash table, of two slots for each edge.
    HELPER Poll tabulate(i64 begin, i64 end, int* keys, i64* sums) const {
        Poll poll;
        const i64 first = 2 * begin, last = 2 * end - 1;
        for (i64 slot = first + lane_number(); slot <= last; slot += WARP) {
            keys[slot] = NO_LABEL;
            sums[slot] = 0;
        }
        __syncwarp();
        for (i64 edge = begin + lane_number(); edge < end; edge += WARP) {
            const int label = labels[indices[edge]];
            i64 slot = first + (i64)((u64)(label * 0x9E3779B9u) * (last - first + 1) >> 32);
            for (int held; (held = atomicCAS(keys + slot, NO_LABEL, label)) != NO_LABEL && held != label;)
                slot = slot == last ? first : slot + 1;
            add_to(sums + slot, support_of(edge));
            poll.volume += weights[edge];
        }
        __syncwarp();
        for (i64 slot = first + lane_number(); slot <= last; slot += WARP)
            poll.offer(current(keys + slot), current(sums + slot));
        const i64 most = warp_max(poll.most);
        const int leader = warp_min(poll.most == most ? poll.leader : NO_LABEL);
        return {leader, most, warp_max(poll.leader == leader ? poll.second : poll.most), warp_sum(poll.volume)};
    }
};

// propagate_labels: one round, from labels and margin (p) to the next ones. Launch: a thread for each ball.
// Null margin is 1, and null is_fixed fixes none. Scratch: keys and sums (2 * edges).
KERNEL propagate_labels(AFFINITY, i64 p, const int* __restrict__ is_fixed, int* keys, i64* sums,
                        const int* __restrict__ labels, const double* __restrict__ margin,
                        int* __restrict__ next_labels, double* __restrict__ next_margin) {
    const i64 ball = thread_number(), begin = indptr[min(ball, p)], end = indptr[min(ball + 1, p)];
    const Ballots ballots = {indices, labels, weights, margin};
    const bool is_hub = end - begin > MAX_SCANNED;
    Poll poll = ballots.scan(begin, is_hub ? begin : end);
    for (unsigned hubs = __ballot_sync(ALL_LANES, is_hub); hubs != 0; hubs &= hubs - 1) {
        const int lane = __ffs(hubs) - 1;
        const Poll found = ballots.tabulate(__shfl_sync(ALL_LANES, begin, lane), __shfl_sync(ALL_LANES, end, lane), keys, sums);
        if (lane == lane_number()) poll = found;
    }
    if (ball >= p) return;
    next_labels[ball] = poll.most == 0 || (is_fixed && is_fixed[ball]) ? labels[ball] : poll.leader;
    if (next_margin) next_margin[ball] = (double)(poll.most - poll.second) / (double)poll.volume;
}

// sum_edges: adds each edge to its pair of groups in a hash table, and counts each group's edges.
// Launch: a thread for each edge.
// Needs: keys, sums (n_slots) and n_edges (count) start at 0; n_slots is a power of two above the count of pairs.
KERNEL sum_edges(AFFINITY, int p, const int* __restrict__ labels, i64 count, i64 n_slots, i64* keys, i64* sums,
                 int* n_edges) {
    const i64 edge = thread_number();
    if (edge >= indptr[p]) return;
    const int group = labels[run_of(indptr, p, edge)];
    const u64 key = group * count + labels[indices[edge]] + 1;
    for (u64 slot = key * 0x9E3779B97F4A7C15ULL >> 24;; ++slot) {
        const i64 place = slot & (n_slots - 1);
        const u64 holder = atomicCAS((u64*)keys + place, 0ULL, key);
        if (holder != 0 && holder != key) continue;
        if (holder == 0) atomicAdd(n_edges + group, 1);
        add_to(sums + place, weights[edge]);
        return;
    }
}

// list_edges: the table's slots in compressed rows by group, in no order within a row.
// Launch: a thread for each slot. Needs: indptr (count + 1) sums n_edges, which this counts down to 0.
KERNEL list_edges(i64 n_slots, const i64* __restrict__ keys, i64 count, const i64* __restrict__ indptr,
                  int* n_edges, i64* __restrict__ listed) {
    const i64 slot = thread_number();
    if (slot >= n_slots || keys[slot] == 0) return;
    const i64 group = (keys[slot] - 1) / count;
    listed[indptr[group] + atomicAdd(n_edges + group, -1) - 1] = slot;
}

// sort_edges: each edge's target and weight, at its rank in its row. Launch: a thread for each edge.
KERNEL sort_edges(const i64* __restrict__ listed, const i64* __restrict__ keys, const i64* __restrict__ sums,
                  i64 count, const i64* __restrict__ indptr, int* __restrict__ indices, i64* __restrict__ weights) {
    if (thread_number() >= indptr[count]) return;
    const i64 slot = listed[thread_number()], key = keys[slot], group = (key - 1) / count;
    i64 place = indptr[group];
    for (i64 edge = indptr[group]; edge < indptr[group + 1]; ++edge) place += keys[listed[edge]] < key;
    indices[place] = (int)((key - 1) % count);
    weights[place] = sums[slot];
}
