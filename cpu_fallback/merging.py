"""Merging groups by their mean tie, in Python. Merge t of m groups makes group m + t."""

from itertools import pairwise

import numpy as np

from cpu_fallback.arrays import Floats, Int64s
from cpu_fallback.records import Links


def merge_groups(links: Links, mass: Floats) -> tuple[Int64s, Int64s]:
    """Merge groups that are each other's most strongly tied, until no link is left.

    A walk follows the strongest mean tie, to the lower group on a draw, until it gains no more.

    Returns
    -------
    pairs : ndarray of shape (n_merges, 2), int64
        A group is made before it is merged.
    ties : ndarray of shape (n_merges,), int64
        The summed tie between each pair.
    """
    targets, weights, masses = links.targets.tolist(), links.weights.tolist(), mass.tolist()
    ties = [
        dict(zip(targets[begin:end], weights[begin:end], strict=True))
        for begin, end in pairwise(links.offsets.tolist())
    ]
    for group, own in enumerate(ties):
        own.pop(group, None)

    def strongest(group: int) -> tuple[float, int]:
        own = masses[group]
        strength, negated = max((tie / (own * masses[to]), -to) for to, tie in ties[group].items())
        return strength, -negated

    merges: list[tuple[int, int, int]] = []
    for group in range(len(mass)):
        while ties[group]:
            strength, other = strongest(group)
            while (onward := strongest(other))[0] > strength:
                group, (strength, other) = other, onward
            merges.append((group, other, ties[group][other]))
            masses.append(masses[group] + masses[other])
            group = _join(ties, group, other)
    table = np.array(merges, np.int64).reshape(-1, 3)
    return table[:, :2].copy(), table[:, 2].copy()


def _join(ties: list[dict[int, int]], first: int, second: int) -> int:
    """Hand two groups' ties to a new group, and give its number."""
    merged, joined = len(ties), {}
    for other in (ties[first].keys() | ties[second].keys()) - {first, second}:
        theirs = ties[other]
        joined[other] = theirs[merged] = theirs.pop(first, 0) + theirs.pop(second, 0)
    ties[first], ties[second] = {}, {}
    ties.append(joined)
    return merged
