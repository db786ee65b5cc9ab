"""Abnormal balls: too wide, or both wide and nearly empty (step 5)."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from cpu_fallback.arrays import DeviceFlags, DeviceInt64s, Floats, Reals
from gpu_lgbqpc.balls.tree import Tree

SLACK = 1e-9


class Limits(NamedTuple):
    """A ball is abnormal above `max_radius`, or both above `radius` and below `size`."""

    max_radius: float
    radius: float
    size: float

    def exceeded_by(self, tree: Tree, balls: DeviceInt64s) -> DeviceFlags:
        """Mark the abnormal balls. The limits are never negative, so each can be divided."""
        nodes = tree.nodes
        is_sparse = (nodes.radius[balls] > self.radius) & (nodes.size[balls] < self.size)
        return (nodes.max_radius[balls] > self.max_radius) | is_sparse


# From the largest radii, mean radii and sizes of a reference collection, on the host.
Rule: TypeAlias = Callable[[Floats, Floats, Reals], Limits]


def one_deviation(max_radius: Floats, radius: Floats, size: Reals) -> Limits:
    """Set each limit one standard deviation from the mean: the rule of GB-POJG+."""

    def deviation(values: Floats) -> float:
        return float(values.std(ddof=1)) if len(values) > 1 else 0.0

    return Limits(
        float(max_radius.mean() + deviation(max_radius)) * (1 + SLACK),
        float(radius.mean() + deviation(radius)) * (1 + SLACK),
        float(size.mean() - deviation(size)) * (1 - SLACK),
    )


def limits_of(tree: Tree, reference: DeviceInt64s, rule: Rule) -> Limits:
    """Apply a rule to a reference collection, on the host, so that all back ends round alike."""
    return rule(*tree.fetch(reference, tree.nodes.max_radius, tree.nodes.radius, tree.nodes.size))
