// Before and after a call to cuGraph: see gpu_lgbqpc.cuda.sssp.

// copy_graph: `count` copies of a graph of p balls as one edge list, and after them an edge of length 0
// from vertex count * p to each copy's source. Also numbers the vertices. Launch: count * p + 1 threads.
KERNEL copy_graph(const i64* __restrict__ indptr, const int* __restrict__ indices,
                  const double* __restrict__ lengths, i64 p, const i64* __restrict__ sources, i64 count,
                  int* __restrict__ tails, int* __restrict__ heads, double* __restrict__ weights,
                  int* __restrict__ vertices) {
    const i64 vertex = thread_number(), copy = vertex / p, ball = vertex % p;
    if (vertex <= count * p) vertices[vertex] = (int)vertex;
    if (copy >= count) return;
    const auto write = [&](i64 edge, i64 tail, i64 head, double weight) {
        tails[edge] = (int)tail;
        heads[edge] = (int)head;
        weights[edge] = weight;
    };
    for (i64 edge = indptr[ball]; edge < indptr[ball + 1]; ++edge)
        write(copy * indptr[p] + edge, vertex, copy * p + indices[edge], lengths[edge]);
    if (ball == sources[copy]) write(count * indptr[p] + copy, count * p, vertex, 0.0);
}

// place_distances: distances (n) by vertex, infinite where cuGraph gives the largest number.
// Launch: a thread for each of cuGraph's n + 1 results.
KERNEL place_distances(const int* __restrict__ vertices, const double* __restrict__ found, i64 n,
                       double* __restrict__ distances) {
    const i64 entry = thread_number();
    if (entry > n || vertices[entry] == n) return;
    distances[vertices[entry]] = to_bits(found[entry]) == INFINITE_BITS - 1 ? infinity() : found[entry];
}

// pick_denser: each source's nearest denser ball, from distances (sources, p). Launch: a block for each source.
KERNEL pick_denser(const i64* __restrict__ sources, const double* __restrict__ distances,
                    const double* __restrict__ density, int p, double* __restrict__ delta, int* __restrict__ parent) {
    __shared__ int candidates[BLOCK];
    const int source = (int)sources[blockIdx.x];
    const double* distance = distances + (i64)blockIdx.x * p;
    const auto better = [&](int best, int ball) {
        if (ball < 0 || distance[ball] == infinity() || !is_denser(density, ball, source)) return best;
        if (best < 0 || distance[ball] < distance[best]) return ball;
        return distance[ball] == distance[best] && is_denser(density, ball, best) ? ball : best;
    };
    int best = -1;
    for (i64 ball = threadIdx.x; ball < p; ball += BLOCK) best = better(best, (int)ball);
    candidates[threadIdx.x] = best;
    __syncthreads();
    if (threadIdx.x > 0) return;
    for (int thread = 1; thread < BLOCK; ++thread) best = better(best, candidates[thread]);
    delta[source] = best < 0 ? infinity() : distance[best];
    parent[source] = best;
}
