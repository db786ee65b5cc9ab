// Steps on whole neighbour lists (p, k). CPU twin: cpu_fallback.neighbor_lists.
#include "forest.cuh"

#define LISTS const int* __restrict__ neighbors, const double* __restrict__ distances

// A distance's bits order as the distance does, and the point breaks a tie.
struct Entry {
    i64 bits;
    int point;
};

HELPER bool is_before(Entry first, Entry second) {
    return first.bits < second.bits || (first.bits == second.bits && first.point < second.point);
}

HELPER Entry from_lane(Entry entry, int lane) {
    return {__shfl_sync(ALL_LANES, entry.bits, lane), __shfl_sync(ALL_LANES, entry.point, lane)};
}

// refine: one round of NN-descent for points begin to end. Adds the changed lists to n_changed.
// Launch: a warp for each point. Lane i holds entry i of its list, and measures one candidate at a time.
// Reads: points (p, d); the undirected graph of the lists, as indptr (p + 1) and adjacent.
// Needs: explored <= k <= 32.
KERNEL refine(const double* __restrict__ points, int d, LISTS, int k, int explored,
              const i64* __restrict__ indptr, const int* __restrict__ adjacent, i64 begin, i64 end,
              int* __restrict__ next_neighbors, double* __restrict__ next_distances, int* n_changed) {
    const i64 point = begin + thread_number() / WARP;
    if (point >= end) return;
    const int lane = lane_number();
    const i64 own = point * k + min(lane, k - 1);
    Entry held = {to_bits(distances[own]), neighbors[own]};
    const i64 n_adjacent = indptr[point + 1] - indptr[point], count = n_adjacent + explored * k;
    bool is_changed = false;
    for (i64 place = lane; place - lane < count; place += WARP) {
        int other = (int)point;
        if (place < n_adjacent) {
            other = adjacent[indptr[point] + place];
        } else if (place < count) {
            const int second = (int)(place - n_adjacent);
            other = neighbors[(i64)neighbors[point * k + second / k] * k + second % k];
        }
        bool is_new = other != point;
        for (int slot = 0; slot < k; ++slot) is_new &= other != __shfl_sync(ALL_LANES, held.point, slot);
        double squared = 0;
        for (int feature = 0; feature < d && is_new; ++feature)
            squared += square(points[point * d + feature] - points[(i64)other * d + feature]);
        const Entry offered = {to_bits(sqrt(squared)), other}, last = from_lane(held, k - 1);
        unsigned waiting = __ballot_sync(ALL_LANES, is_new && is_before(offered, last));
        is_changed |= waiting != 0;
        for (; waiting != 0; waiting &= waiting - 1) {
            const Entry entry = from_lane(offered, __ffs(waiting) - 1), before = from_lane(held, max(lane - 1, 0));
            // Two lanes may have offered the same point.
            if (__ballot_sync(ALL_LANES, lane < k && held.point == entry.point) != 0) continue;
            if (is_before(entry, held)) held = lane > 0 && is_before(entry, before) ? before : entry;
        }
    }
    if (lane < k) {
        next_neighbors[own] = held.point;
        next_distances[own] = from_bits(held.bits);
    }
    if (lane == 0 && is_changed) atomicAdd(n_changed, 1);
}

// unite: joins the two points of each entry that is within both their limits. The lower one leads.
// Launch: p * k threads. Needs: leader (p) starts at 0.
KERNEL unite(LISTS, const double* __restrict__ outward, const double* __restrict__ inward, i64 p, int k,
             int* leader) {
    const i64 entry = thread_number();
    if (entry >= p * k) return;
    int own = (int)(entry / k), other = neighbors[entry];
    if (distances[entry] > fmin(outward[own], inward[other])) return;
    while ((own = top_of(leader, own)) != (other = top_of(leader, other)))
        atomicCAS(leader + max(own, other), 0, 1 + min(own, other));
}

// name_components: lowest (p), each point's root. Launch: a thread for each point.
KERNEL name_components(int* leader, i64 p, int* __restrict__ lowest) {
    if (thread_number() < p) lowest[thread_number()] = top_of(leader, (int)thread_number());
}
