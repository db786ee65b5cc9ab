// Cuts through the first `count` nodes of a tree, or of several. CPU twin: cpu_fallback.cuts.
// Launch: a thread for each node, unless noted. A parent is 1 + its number, or 0 above a root.
#include "table.cuh"

HELPER bool is_divided(const i64* child, i64 count, i64 node) { return child[node] > 0 && child[node] < count; }

// score_nodes: each node's quality, less the cost of a ball.
KERNEL score_nodes(const i64* __restrict__ coverage, const double* __restrict__ radius, i64 count,
                   double cost, double gamma, double* __restrict__ score) {
    const i64 node = thread_number();
    if (node < count) score[node] = coverage[node] / (1 + gamma * radius[node]) - cost;
}

// link_parents. Needs: parent starts at 0.
KERNEL link_parents(const i64* __restrict__ child, i64 count, i64* __restrict__ parent) {
    const i64 node = thread_number();
    if (node < count && is_divided(child, count, node)) parent[child[node]] = parent[child[node] + 1] = node + 1;
}

// climb: opens each node whose children's best cuts beat it. A thread starts at each leaf, and the
// second to reach a node goes on. Needs: arrivals and opens start at 0; best is scratch.
KERNEL climb(const i64* __restrict__ child, const i64* __restrict__ parent, const double* __restrict__ score,
             i64 count, double slack, int* arrivals, double* best, int* opens) {
    i64 node = thread_number();
    if (node >= count || is_divided(child, count, node)) return;
    publish(best + node, score[node]);
    while (parent[node] > 0) {
        node = parent[node] - 1;
        __threadfence();
        if (atomicAdd(arrivals + node, 1) == 0) return;
        __threadfence();
        const double own = score[node], divided = current(best + child[node]) + current(best + child[node] + 1);
        const bool wins = divided - own > slack * fmax(fabs(divided), fabs(own));
        opens[node] = wins;
        publish(best + node, wins ? divided : own);
    }
}

// open_exceeding: opens the nodes that exceed the limits, and closes the others.
KERNEL open_exceeding(TABLE, LIMITS, i64 count, int* __restrict__ opens) {
    if (thread_number() < count) opens[thread_number()] = THE_LIMITS.exceeded_by(THE_TABLE, thread_number());
}

// open_listed. Launch: a thread for each listed node.
KERNEL open_listed(const i64* __restrict__ nodes, i64 n_listed, int* __restrict__ opens) {
    if (thread_number() < n_listed) opens[nodes[thread_number()]] = true;
}

// collect: lists the nodes under open ones alone, in no order: the closed in row 0 of listed
// (2, count), and the open in row 1. Needs: filled (2) starts at 0.
KERNEL collect(const i64* __restrict__ parent, const int* __restrict__ opens, i64 count, i64* filled,
               i64* __restrict__ listed) {
    const i64 node = thread_number();
    if (node >= count) return;
    for (i64 above = parent[node]; above > 0; above = parent[above - 1])
        if (!opens[above - 1]) return;
    listed[opens[node] * count + add_to(filled + opens[node], 1)] = node;
}
