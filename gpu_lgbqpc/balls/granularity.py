"""The adaptive granularity level gamma (step 4)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_lgbqpc.balls.candidates import Candidates
from gpu_lgbqpc.balls.cubic import Intervals, intersect, may_change_sign, positive_intervals
from gpu_lgbqpc.balls.lopsided import Suspects, are_lopsided
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.trees import descend

MARGIN = 1e-6


class Granularity:
    """Finds gamma for any cost per ball, and remembers which balls are lopsided.

    The allowed set only shrinks, so a ball whose inequality has no root inside it can never change
    it. That leaves few balls to test for lopsidedness, which is the costly part.
    """

    def __init__(self, candidates: Candidates) -> None:
        self.tree = tree = candidates.tree
        nodes, n_upper = tree.nodes, candidates.n_upper
        columns = (
            tree.child,
            nodes.start,
            nodes.size,
            nodes.coverage,
            nodes.radius,
            nodes.max_radius,
        )
        child, start, size, coverage, radius, max_radius = tree.fetch(slice(n_upper), *columns)
        self.root_radius = float(radius[0])
        # The divided balls, level by level, and each level in tree order.
        levels = descend(child, np.arange(1), ((child > 0) & (child < n_upper)).take)[1]
        self.balls = balls = np.concatenate([np.arange(0), *levels])
        self.suspects = Suspects(balls, start[balls], size[balls], max_radius[balls])
        self.level_ends = np.cumsum([len(level) for level in levels])
        self.is_tested, self.is_lopsided = np.zeros((2, len(self.balls)), bool)

        # With t = gamma * radius, division wins where gain(t) - cost * weight(t) > 0.
        first, self.radius = child[self.balls], radius[self.balls]
        own, left, right = coverage[self.balls], coverage[first], coverage[first + 1]
        a, b = radius[first] / self.radius, radius[first + 1] / self.radius
        one = np.ones_like(a)
        linear = left * (1 + b) + right * (1 + a) - own * (a + b)
        self.gain = np.stack(
            [left + right - own, linear, left * b + right * a - own * a * b, 0 * one]
        )
        self.weight = np.stack([one, 1 + a + b, a + b + a * b, a * b])

    def at(self, cost: float) -> float:
        """Give gamma for `cost`, the paper's lambda."""
        allowed: Intervals = [(0.0, math.inf)]
        with np.errstate(over="ignore", invalid="ignore"):
            cubics, begin = self.gain - cost * self.weight, 0
            for end in self.level_ends:
                level, begin = slice(begin, end), end
                matters = np.flatnonzero(_matters(cubics[:, level], self.radius[level], allowed))
                if len(matters):
                    slots = self._keep_lopsided(matters + level.start)
                    allowed = _narrow(allowed, cubics[:, slots], self.radius[slots])
        least = allowed[0][0]
        return least + MARGIN * max(least, 1 / self.root_radius if self.root_radius else 0.0)

    def _keep_lopsided(self, slots: Int64s) -> Int64s:
        untested = slots[~self.is_tested[slots]]
        if len(untested):
            self.is_lopsided[untested] = are_lopsided(self.tree, self.suspects.only(untested))
            self.is_tested[untested] = True
        return slots[self.is_lopsided[slots]]


def _matters(cubic: Sequence[Any], radius: Any, allowed: Intervals) -> Any:
    low, high = allowed[0][0], allowed[-1][1]
    return may_change_sign(cubic, low * radius, high * radius if high < math.inf else None)


def _narrow(allowed: Intervals, cubics: Floats, radii: Floats) -> Intervals:
    for cubic, radius in zip(cubics.T.tolist(), radii.tolist(), strict=True):
        if _matters(cubic, radius, allowed):
            solution = [(low / radius, high / radius) for low, high in positive_intervals(cubic)]
            allowed = intersect(allowed, solution) or allowed
    return allowed
