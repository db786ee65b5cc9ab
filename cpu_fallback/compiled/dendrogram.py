"""The walks of `cpu_fallback.dendrogram`, compiled."""

from cpu_fallback import dendrogram
from cpu_fallback.compiled.jit import kernel
from cpu_fallback.dendrogram import SPREAD_LEAVES
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.dendrograms import LeafOrder, Moments, Walks


@kernel
def _spread_along(
    pairs: Int64s,
    leaf_order: LeafOrder,
    centers: Floats,
    mass: Floats,
    squared: Floats,
    spread: Floats,
) -> None:
    for merge in range(len(pairs)):
        first, second = centers[pairs[merge, 0]], centers[pairs[merge, 1]]
        for feature in range(len(first)):
            squared[merge] += (first[feature] - second[feature]) ** 2
        for side in pairs[merge]:
            begin, count, own = leaf_order.start[side], leaf_order.size[side], centers[side]
            squares = total = 0.0
            for place in range(begin, begin + count, -(-count // SPREAD_LEAVES)):
                leaf, along = leaf_order.leaves[place], 0.0
                for feature in range(len(own)):
                    line = first[feature] - second[feature]
                    along += (centers[leaf, feature] - own[feature]) * line
                squares, total = squares + mass[leaf] * (along * along), total + mass[leaf]
            spread[merge] += squares / total * (mass[side] / mass[len(pairs) + 1 + merge])


@kernel
def _measure_links(links: Int64s, groups: Moments, mean_squared: Floats) -> None:
    centers, weight, variance = groups
    for link in range(len(links)):
        kept, lost = links[link, 0], links[link, 1]
        weight[kept] += weight[lost]
        share, squared = weight[lost] / weight[kept], 0.0
        center, other = centers[kept], centers[lost]
        for feature in range(len(center)):
            offset = other[feature] - center[feature]
            squared += offset * offset
            center[feature] += offset * share
        mean_squared[link] = squared + variance[kept] + variance[lost]
        variance[kept] = (variance[kept] + squared * share) * (1 - share) + variance[lost] * share


walks = Walks(
    kernel(dendrogram.sum_up),
    kernel(dendrogram.order_leaves),
    kernel(dendrogram.pick_losers),
    kernel(dendrogram.join_in_order),
    kernel(dendrogram.pool_violators),
    _spread_along,
    _measure_links,
    kernel(dendrogram.join_links),
)
