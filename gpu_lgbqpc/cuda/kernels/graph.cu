// The ball graph and relative quality. CPU twin: cpu_fallback.graph.
// neighbors and distances have shape (p, width), each row by rising gap and then by ball. Only the
// first k of a row count.

// One entry of the neighbour lists.
struct Edge {
    int ball, other;
    double distance, gap;
    bool is_one_way;  // The other ball does not list this one.

    HELPER Edge(const int* neighbors, const double* distances, const double* radii, int width, int k) {
        ball = thread_number() / k;
        const i64 entry = (i64)ball * width + thread_number() % k;
        other = neighbors[entry];
        distance = distances[entry];
        gap = distance - (radii[ball] + radii[other]);
        is_one_way = true;
        for (int slot = 0; slot < k && is_one_way; ++slot) is_one_way = neighbors[(i64)other * width + slot] != ball;
    }
};

// count_returns: adds to gained (p) the edges that each ball gains from others' lists.
// Launch: p * k threads.
KERNEL count_returns(const int* __restrict__ neighbors, const double* __restrict__ distances,
                     const double* __restrict__ radii, i64 p, int width, int k, int* gained) {
    if (thread_number() >= p * k) return;
    const Edge edge(neighbors, distances, radii, width, k);
    if (edge.is_one_way) atomicAdd(gained + edge.other, 1);
}

// fill_edges: each ball's own k edges, then the gained ones in no set order.
// Launch: p * k threads. Needs: indptr (p + 1) sums k + gained, which this counts down to 0.
KERNEL fill_edges(const int* __restrict__ neighbors, const double* __restrict__ distances,
                  const double* __restrict__ radii, i64 p, int width, int k, double overlap_length,
                  double min_length, int* gained, const i64* __restrict__ indptr,
                  int* __restrict__ indices, double* __restrict__ lengths) {
    if (thread_number() >= p * k) return;
    const Edge edge(neighbors, distances, radii, width, k);
    const double length = fmax(edge.gap, fmax(overlap_length * edge.distance, min_length));
    const i64 out = indptr[edge.ball] + thread_number() % k;
    indices[out] = edge.other;
    lengths[out] = length;
    if (edge.is_one_way) {
        const i64 back = indptr[edge.other] + k + atomicAdd(gained + edge.other, -1) - 1;
        indices[back] = edge.ball;
        lengths[back] = length;
    }
}

// relative_quality: each ball's quality over the mean of its neighbours', summed nearest first.
// Launch: p threads.
KERNEL relative_quality(const double* __restrict__ quality, const int* __restrict__ neighbors, i64 p,
                        int width, int k, double* __restrict__ relative) {
    const i64 ball = thread_number();
    if (ball >= p) return;
    double total = 0;
    for (int slot = 0; slot < k; ++slot) total += quality[neighbors[ball * width + slot]];
    relative[ball] = quality[ball] / (total / k);
}
