// Ties between neighbouring balls, and votes along them. CPU twin: cpu_fallback.ties.
// Every sum is of integers, so the order of a row's ties does not matter.

#define TIES const i64* __restrict__ offsets, const int* __restrict__ targets, const i64* __restrict__ weights

// count_listings: adds to listings (p) how often each ball is listed. Launch: a thread for each entry.
KERNEL count_listings(const int* __restrict__ neighbors, i64 n_entries, int* listings) {
    if (thread_number() < n_entries) atomicAdd(listings + neighbors[thread_number()], 1);
}

// weigh: the tie of each entry of the lists (p, k), in the rows of both its balls.
// Launch: p * k threads. Needs: offsets (p + 1) sums k + listings, which this counts down to 0.
KERNEL weigh(const int* __restrict__ neighbors, const double* __restrict__ distances, i64 p, int k,
             const double* __restrict__ scale, const double* __restrict__ mass,
             const double* __restrict__ density, double farthest, int* listings,
             const i64* __restrict__ offsets, int* __restrict__ targets, i64* __restrict__ weights) {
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
    const i64 out = offsets[ball] + entry % k, back = offsets[other] + k + atomicAdd(listings + other, -1) - 1;
    targets[out] = other;
    targets[back] = ball;
    weights[out] = weights[back] = (i64)(weight * closeness) + 1;
}

// vote: one round, from labels and firmness (p) to the next ones. Launch: a thread for each ball.
// Null firmness is 1, and null is_fixed fixes none.
// It takes the labels around the ball in rising order, with a pass over the ties for each.
KERNEL vote(TIES, i64 p, const int* __restrict__ is_fixed, const int* __restrict__ labels,
            const double* __restrict__ firmness, int* __restrict__ next_labels,
            double* __restrict__ next_firmness) {
    const i64 ball = thread_number();
    if (ball >= p) return;
    constexpr int NONE = 0x7fffffff;
    int leader = labels[ball];
    i64 most = 0, second = 0, volume = 0;
    for (int label = -1; label != NONE;) {
        int next = NONE;
        i64 votes = 0;
        for (i64 tie = offsets[ball]; tie < offsets[ball + 1]; ++tie) {
            const int other = targets[tie], theirs = labels[other];
            if (theirs > label) next = min(next, theirs);
            if (theirs != label) continue;
            votes += (i64)(weights[tie] * (firmness ? firmness[other] : 1.0));
            volume += weights[tie];
        }
        second = max(second, min(votes, most));
        if (votes > most) leader = label;
        most = max(most, votes);
        label = next;
    }
    next_labels[ball] = is_fixed && is_fixed[ball] ? labels[ball] : leader;
    if (next_firmness) next_firmness[ball] = (double)(most - second) / (double)volume;
}

// sum_links: adds each tie to its pair of groups in a hash table, and counts each group's links.
// Launch: a thread for each tie.
// Needs: keys, sums (n_slots) and n_links (count) start at 0; n_slots is a power of two above the count of pairs.
KERNEL sum_links(TIES, int p, const int* __restrict__ labels, i64 count, i64 n_slots, i64* keys, i64* sums,
                 int* n_links) {
    const i64 tie = thread_number();
    if (tie >= offsets[p]) return;
    const int group = labels[run_of(offsets, p, tie)];
    const u64 key = group * count + labels[targets[tie]] + 1;
    for (u64 slot = key * 0x9E3779B97F4A7C15ULL >> 24;; ++slot) {
        const i64 place = slot & (n_slots - 1);
        const u64 holder = atomicCAS((u64*)keys + place, 0ULL, key);
        if (holder != 0 && holder != key) continue;
        if (holder == 0) atomicAdd(n_links + group, 1);
        add_to(sums + place, weights[tie]);
        return;
    }
}

// list_links: the table's slots in compressed rows by group, in no order within a row.
// Launch: a thread for each slot. Needs: offsets (count + 1) sums n_links, which this counts down to 0.
KERNEL list_links(i64 n_slots, const i64* __restrict__ keys, i64 count, const i64* __restrict__ offsets,
                  int* n_links, i64* __restrict__ listed) {
    const i64 slot = thread_number();
    if (slot >= n_slots || keys[slot] == 0) return;
    const i64 group = (keys[slot] - 1) / count;
    listed[offsets[group] + atomicAdd(n_links + group, -1) - 1] = slot;
}

// sort_links: each link's target and weight, at its rank in its row. Launch: a thread for each link.
KERNEL sort_links(const i64* __restrict__ listed, const i64* __restrict__ keys, const i64* __restrict__ sums,
                  i64 count, const i64* __restrict__ offsets, int* __restrict__ targets, i64* __restrict__ weights) {
    if (thread_number() >= offsets[count]) return;
    const i64 slot = listed[thread_number()], key = keys[slot], group = (key - 1) / count;
    i64 place = offsets[group];
    for (i64 link = offsets[group]; link < offsets[group + 1]; ++link) place += keys[listed[link]] < key;
    targets[place] = (int)((key - 1) % count);
    weights[place] = sums[slot];
}

// sum_by_group: sums (count, d) of weighted points. Group g is members[first[g]:first[g + 1]].
// Launch: count * d threads. CPU twin: cpu_fallback.groups.
KERNEL sum_by_group(const double* __restrict__ points, const double* __restrict__ weight,
                    const i64* __restrict__ members, const i64* __restrict__ first, i64 count, int d,
                    double* __restrict__ sums) {
    const i64 group = thread_number() / d, feature = thread_number() % d;
    if (group >= count) return;
    double sum = 0;
    for (i64 at = first[group]; at < first[group + 1]; ++at) sum += points[members[at] * d + feature] * weight[members[at]];
    sums[thread_number()] = sum;
}
