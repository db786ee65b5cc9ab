"""The algorithm word for word: recursive, one object a ball, all pairs, exact fractions.

It shares no code with the library. Where its result hinges on a tie that rounding could turn, it
appends the reason to `ties`.
"""

import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product

import numpy as np

NEAR = 1e-12


def std(values):
    return np.std(values, ddof=1) if len(values) > 1 else 0.0


def squared_distance(row, other):
    return sum((a - b) ** 2 for a, b in zip(row, other, strict=True))


class Ball:
    def __init__(self, X, members, ties):
        self.X, self.members, self.ties, self.size = X, members, ties, len(members)
        self.rows = [tuple(map(Fraction, row)) for row in X[members].tolist()]
        self.exact_center = [sum(column) / self.size for column in zip(*self.rows, strict=True)]
        self.center = np.array(self.exact_center, float)
        distances = [math.sqrt(squared_distance(row, self.exact_center)) for row in self.rows]
        self.radius, self.max_radius = math.fsum(distances) / self.size, max(distances)
        self.coverage = sum(distance <= self.radius * (1 + 1e-9) for distance in distances)
        self.in_tree = False  # Whether its children are candidates for the cut.

    def farthest(self, point):
        squares = {row: squared_distance(row, point) for row in self.rows}
        largest = max(squares.values())
        if self.size > 2 and sum(value > largest * (1 - NEAR) for value in squares.values()) > 1:
            self.ties.append("two rows are equally far")
        return min(row for row, value in squares.items() if value == largest)

    @cached_property
    def children(self):
        alpha = self.farthest(self.exact_center)
        beta = self.farthest(alpha)
        margins = [squared_distance(row, beta) - squared_distance(row, alpha) for row in self.rows]
        if min(map(abs, margins)) < NEAR * self.max_radius**2:
            self.ties.append("a row is midway between the pivots")
        joins_alpha = np.array([margin >= 0 for margin in margins])
        return [Ball(self.X, self.members[side], self.ties) for side in (joins_alpha, ~joins_alpha)]

    def grow(self, is_open):
        if self.max_radius > 0 and is_open(self):
            self.in_tree = True
            for child in self.children:
                child.grow(is_open)

    def leaves(self):
        return (
            [leaf for child in self.children for leaf in child.leaves()] if self.in_tree else [self]
        )

    def every_cut(self):
        yield [self]
        if self.in_tree:
            for left, right in product(*(list(child.every_cut()) for child in self.children)):
                yield left + right

    def quality(self, gamma):
        return self.coverage / (1 + gamma * self.radius)

    def is_lopsided(self):
        rows = self.X[self.members]
        varying = rows[:, np.ptp(rows, axis=0) > 0]
        variances = rows.var(axis=0, ddof=1)
        if rows.shape[1] == 1 or std(variances) > 0.1 * variances.mean():
            return True
        correlations = np.corrcoef(varying.T) - np.eye(varying.shape[1])
        return np.abs(correlations).max() > 0.3


def abnormal_against(reference):
    def limit(name, sign):
        values = [getattr(ball, name) for ball in reference]
        return (np.mean(values) + sign * std(values)) * (1 + sign * 1e-9)

    widest, wide, few = limit("max_radius", 1), limit("radius", 1), limit("size", -1)
    return lambda ball: ball.max_radius > widest or (ball.radius > wide and ball.size < few)


def division_wins(ball, cost):
    """Solve the inequality of step 4 with a general root finder."""
    own, left, right = (np.polynomial.Polynomial([1, b.radius]) for b in (ball, *ball.children))
    gain = (ball.children[0].coverage * right + ball.children[1].coverage * left) * own
    cubic = (gain - ball.coverage * left * right - cost * own * left * right).trim()
    roots = [root.real for root in cubic.roots() if abs(root.imag) < 1e-12 and root.real > 1e-12]
    pieces = pairwise([0, *sorted(roots), math.inf])
    return [(low, high) for low, high in pieces if cubic((low + min(high, 2 * low + 1)) / 2) > 0]


def granularity(root, cost):
    allowed, level = [(0, math.inf)], [root]
    while level := [ball for ball in level if ball.in_tree]:
        for ball in filter(Ball.is_lopsided, level):
            pairs = product(allowed, division_wins(ball, cost))
            overlaps = [(max(a, c), min(b, d)) for (a, b), (c, d) in pairs]
            if any(math.isclose(low, high, rel_tol=1e-9) for low, high in overlaps):
                root.ties.append("two solutions touch")
            allowed = [(low, high) for low, high in overlaps if low < high] or allowed
        level = [child for ball in level for child in ball.children]
    least = min(allowed)[0]
    return least + 1e-6 * max(least, 1 / root.radius if root.radius else 0)


def best_cut(ball, gamma, cost):
    own = ball.quality(gamma) - cost
    if ball.in_tree:
        (left, left_cut), (right, right_cut) = (best_cut(c, gamma, cost) for c in ball.children)
        if left + right - own > 1e-9 * max(abs(left + right), abs(own)):
            return left + right, left_cut + right_cut
    return own, [ball]


def candidate_tree(X, penalty, ties):
    """Give the root after steps 1-5, gamma and lambda."""
    root, cost = Ball(X, np.arange(len(X)), ties), penalty * np.cbrt(len(X))
    root.grow(lambda ball: ball.size**3 > len(X))
    gamma, leaves = granularity(root, cost), root.leaves()
    for leaf in filter(abnormal_against(leaves), leaves):
        leaf.grow(lambda _: True)
    return root, gamma, cost


def granular_balls(X, penalty, least, ties):
    root, gamma, cost = candidate_tree(X, penalty, ties)
    balls = best_cut(root, gamma, cost)[1]
    is_abnormal = abnormal_against(balls)
    while any(map(is_abnormal, balls)):
        balls = [
            part for ball in balls for part in (ball.children if is_abnormal(ball) else [ball])
        ]
    while len(balls) < least and any(ball.max_radius for ball in balls):
        at = int(np.argmax([ball.max_radius for ball in balls]))
        balls[at : at + 1] = balls[at].children
    return balls, gamma


def all_gaps(centers, radii):
    distance = np.sqrt(sum((column[:, None] - column) ** 2 for column in centers.T))
    gap = distance - (radii[:, None] + radii)
    np.fill_diagonal(gap, np.inf)
    return gap, distance


def all_shortest_paths(lengths):
    """Bellman-Ford from every ball, each path summed outward from its source."""
    paths = np.where(np.eye(len(lengths), dtype=bool), 0, np.inf)
    edges = list(zip(*np.nonzero(np.isfinite(lengths)), strict=True))
    while True:
        before = paths.copy()
        for ball, other in edges:
            np.minimum(paths[:, other], paths[:, ball] + lengths[ball, other], out=paths[:, other])
        if np.array_equal(before, paths):
            return paths


def cluster_balls(centers, radii, quality, k, n_clusters):
    """Run steps 9-14 on two balls or more."""
    count = len(radii)
    gap, distance = all_gaps(centers, radii)
    neighbors = np.argsort(gap, axis=1, kind="stable")[:, : min(k, count - 1)]
    joined = np.zeros((count, count), bool)
    np.put_along_axis(joined, neighbors, True, axis=1)
    lengths = np.where(joined | joined.T, np.maximum(gap, 1e-9 * distance), np.inf)
    density = quality / (sum(quality[column] for column in neighbors.T) / neighbors.shape[1])
    ranking = np.argsort(-density, kind="stable")

    paths, delta, parent = all_shortest_paths(lengths), np.full(count, np.inf), np.full(count, -1)
    for rank, ball in enumerate(ranking[1:], 1):
        denser = ranking[:rank]
        parent[ball] = denser[paths[ball, denser].argmin()]
        delta[ball] = paths[ball, parent[ball]]
        if delta[ball] == np.inf:
            parent[ball] = min(denser, key=lambda other, ball=ball: (gap[ball, other], other))
    peaks = ranking[np.argsort(-(density * delta)[ranking], kind="stable")][:n_clusters]
    labels = np.full(count, -1)
    labels[peaks] = np.arange(len(peaks))
    for ball in ranking:
        labels[ball] = labels[ball] if labels[ball] >= 0 else labels[parent[ball]]
    return {
        "lengths": lengths,
        "paths": paths,
        "density": density,
        "delta": delta,
        "labels": labels,
    }
