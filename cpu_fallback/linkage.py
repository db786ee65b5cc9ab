"""Average linkage on a sparse graph, in Python. Merge t of m groups makes group m + t."""

from itertools import pairwise

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.csr import Csr


def average_linkage(contracted: Csr, mass: Floats) -> tuple[Int64s, Int64s]:
    """Merge groups that are reciprocal nearest neighbours, until no edge is left.

    A walk follows the greatest mean weight, to the lower group on a tie, until it gains no more.
    A row's edges may be in any order, and those to one target add up.

    Returns
    -------
    pairs : ndarray of shape (n_merges, 2), int64
        A group is made before it is merged.
    weights : ndarray of shape (n_merges,), int64
        The summed weight between each pair.
    """
    targets, weights, masses = contracted.indices.tolist(), contracted.data.tolist(), mass.tolist()
    neighbors: list[dict[int, int]] = []
    for group, (begin, end) in enumerate(pairwise(contracted.indptr.tolist())):
        own: dict[int, int] = {}
        for target, weight in zip(targets[begin:end], weights[begin:end], strict=True):
            own[target] = own.get(target, 0) + weight
        own.pop(group, None)
        neighbors.append(own)

    def strongest(group: int) -> tuple[float, int]:
        own = masses[group]
        strength, negated = max(
            (weight / (own * masses[to]), -to) for to, weight in neighbors[group].items()
        )
        return strength, -negated

    merges: list[tuple[int, int, int]] = []
    for group in range(len(mass)):
        while neighbors[group]:
            strength, other = strongest(group)
            while (onward := strongest(other))[0] > strength:
                group, (strength, other) = other, onward
            merges.append((group, other, neighbors[group][other]))
            masses.append(masses[group] + masses[other])
            group = _join(neighbors, group, other)
    table = np.array(merges, np.int64).reshape(-1, 3)
    return table[:, :2].copy(), table[:, 2].copy()


def _join(neighbors: list[dict[int, int]], first: int, second: int) -> int:
    """Hand two groups' edges to a new group, and give its number."""
    merged, joined = len(neighbors), {}
    for other in (neighbors[first].keys() | neighbors[second].keys()) - {first, second}:
        theirs = neighbors[other]
        joined[other] = theirs[merged] = theirs.pop(first, 0) + theirs.pop(second, 0)
    neighbors[first], neighbors[second] = {}, {}
    neighbors.append(joined)
    return merged
