"""What workers run. A shard is a pair: a float64 matrix, and a small report for the client.

The matrix stays on the side, host or GPU, where the user's partition was. If the rows are weighted,
its last column holds their multiplicities. Wide or sparse rows stay as they came until embedded.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpu_lgbqpc.backends.choice import choose_backend
from gpu_lgbqpc.backends.devices import array_module, as_doubles, is_on_device, on_host, usable_by
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.candidates import Candidates
from gpu_lgbqpc.balls.cut import best_cut, penalized_quality
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceReals, Floats, Int64s
from gpu_lgbqpc.core.parallelism import one_thread
from gpu_lgbqpc.core.records import Limits, Nodes
from gpu_lgbqpc.core.segments import Segments
from gpu_lgbqpc.inputs.embedding import Embedding
from gpu_lgbqpc.inputs.faults import Fault, first_fault
from gpu_lgbqpc.inputs.projection import MAX_FEATURES
from gpu_lgbqpc.inputs.sampling import Part, scaled_part
from gpu_lgbqpc.inputs.scaling import column_bounds
from gpu_lgbqpc.inputs.sparse import as_dense, hash_any_rows
from gpu_lgbqpc.inputs.validation import as_matrix
from gpu_lgbqpc.inputs.weights import WeightSum, as_weights, multiplicities_of, sum_weights
from gpu_lgbqpc.jobs.partitioned.lazy import row_count

Shard: TypeAlias = tuple[DeviceFloats, Any]


class Plan(NamedTuple):
    """What every task of a fit needs to know."""

    backend: str
    shape: tuple[int, int]  # Of all the data, so that "auto" chooses alike for every shard.
    is_weighted: bool = False

    def resolve(self, matrix: DeviceFloats) -> Backend:
        return choose_backend(
            self.backend,
            self.shape,
            on_device=is_on_device(matrix),
            resident=(row_count(matrix), self.shape[1]),
        )


class Survey(NamedTuple):
    n_rows: int
    low: Floats = np.empty(0)
    high: Floats = np.empty(0)
    fault: Fault | None = None


class Divisions(NamedTuple):
    """Some balls by their ranges, and their children in pairs."""

    start: Int64s
    size: Int64s
    children: Nodes


def survey(metric: str | None, partition: Any) -> Shard:
    """Check one of the user's partitions. With a metric, its rows are to be embedded."""
    if row_count(partition) == 0:
        return np.empty((0, 0)), Survey(0)
    matrix = as_matrix(partition, metric is not None)
    fault = first_fault(matrix, metric or "euclidean")
    if metric and matrix.shape[1] > MAX_FEATURES:
        return matrix, Survey(matrix.shape[0], fault=fault)
    rows, found = _as_shard(as_dense(matrix), None)
    return rows, found._replace(fault=fault)


def _as_shard(points: DeviceReals, multiplicity: Int64s | None) -> Shard:
    xp, points = array_module(points), as_doubles(points)
    if multiplicity is not None:
        points, multiplicity = (
            points[xp.asarray(np.flatnonzero(multiplicity))],
            multiplicity[multiplicity > 0],
        )
    if len(points) == 0:
        return points, Survey(0)
    found = Survey(len(points), *column_bounds(points))
    return (
        points
        if multiplicity is None
        else xp.column_stack([points, xp.asarray(multiplicity, float)])
    ), found


def _split_multiplicity(
    matrix: DeviceFloats, is_weighted: bool
) -> tuple[DeviceFloats, Int64s | None]:
    if not is_weighted:
        return matrix, None
    return matrix[:, :-1], on_host(matrix[:, -1]).astype(np.int64)


def survey_weights(given: Any) -> tuple[Floats, None]:
    return as_weights(given, len(given)), None


def sum_part_weights(rows_before: int, weights: tuple[Floats, None]) -> WeightSum:
    return sum_weights(weights[0], rows_before)


def given_rows(shard: Shard) -> Part:
    return Part(shard[0], None)


def weighted_rows(plan: Plan, unit: float, shard: Shard, weights: tuple[Floats, None]) -> Part:
    backend = plan.resolve(shard[0])
    hashes = partial(hash_any_rows, backend, usable_by(backend, shard[0]))
    with one_thread():
        return Part(shard[0], multiplicities_of(weights[0], unit, hashes))


def total_multiplicity(_backend: Backend, part: Part) -> int:
    return part.rows.shape[0] if part.multiplicity is None else int(part.multiplicity.sum())


def name_backend(plan: Plan, shard: Shard) -> str:
    return plan.resolve(shard[0]).name


def run_step(
    plan: Plan, step: Callable[..., Any], shared: tuple[Any, ...], part: Any, first: Any = None
) -> Any:
    """Run a step on a part, or on a part's state with the rows that it had at `first`."""
    part = part if first is None else part._replace(rows=first.rows)
    backend = plan.resolve(part[0])
    with one_thread(), backend.room_for(0, f"A partition of {row_count(part[0]):,} rows"):
        return step(backend, part, *shared)


def update_state(plan: Plan, step: Callable[..., Any], *arguments: Any) -> Part:
    """Keep of the rows only their count, and the side that they are on."""
    part: Part = run_step(plan, step, *arguments)
    return part._replace(rows=array_module(part.rows).empty((row_count(part.rows), 0)))


def embed(backend: Backend, part: Part, embedding: Embedding) -> Shard:
    points = embedding.apply(backend, usable_by(backend, part.rows))
    return _as_shard(_beside(part.rows, points), part.multiplicity)


def as_part(backend: Backend, shard: Shard, factor: float, is_weighted: bool) -> Part:
    """Give a shard's points in the tree's units, which are `factor` times theirs."""
    rows, multiplicity = _split_multiplicity(usable_by(backend, shard[0]), is_weighted)
    return scaled_part(backend, rows, multiplicity, factor)


def _beside(matrix: DeviceFloats, values: DeviceFloats) -> DeviceFloats:
    """Move values to the side, host or GPU, where `matrix` is."""
    return array_module(matrix).asarray(values) if is_on_device(matrix) else on_host(values)


def rescale(plan: Plan, factor: float, shard: Shard) -> Shard:
    matrix = shard[0].copy()
    matrix[:, : plan.shape[1]] *= factor
    return matrix, None


class Loaded:
    """Some balls of a shard on a back end. If they are a small part of it, only they are copied."""

    def __init__(
        self, backend: Backend, matrix: DeviceFloats, is_weighted: bool, start: Int64s, size: Int64s
    ) -> None:
        self.backend, self.matrix, self.start, self.positions = backend, matrix, start, None
        if 2 * size.sum() < len(matrix):
            segments = Segments(start, size)
            self.start, self.positions = (
                segments.first,
                array_module(matrix).asarray(segments.positions),
            )
            matrix = matrix.take(self.positions, axis=0)
        self.rows = backend.load_rows(*_split_multiplicity(usable_by(backend, matrix), is_weighted))
        self.size = size

    def run(self, name: str, arguments: Sequence[Any]) -> Any:
        """Run a pass of `Rows`."""
        return getattr(self.rows, name)(self.rows.batch(self.start, self.size), *arguments)

    def reordered(self) -> DeviceFloats:
        """Give a copy of the shard, with the rows where the passes have moved them."""
        moved = _beside(self.matrix, self.rows.matrix())
        if self.positions is None:
            return moved
        matrix = self.matrix.copy()
        matrix[self.positions] = moved
        return matrix


@contextmanager
def _load(plan: Plan, shard: Shard, start: Int64s, size: Int64s) -> Iterator[Loaded]:
    """Dask already runs a task on each core, so a task keeps to one thread."""
    backend = plan.resolve(shard[0])
    with one_thread(), backend.room_for(0, f"A partition of {len(shard[0]):,} rows"):
        yield Loaded(backend, shard[0], plan.is_weighted, start, size)


def run_pass(
    plan: Plan, name: str, start: Int64s, size: Int64s, arguments: Sequence[Any], shard: Shard
) -> Any:
    with _load(plan, shard, start, size) as loaded:
        return loaded.run(name, arguments)


def split(plan: Plan, start: Int64s, size: Int64s, pivots: Sequence[Floats], shard: Shard) -> Shard:
    with _load(plan, shard, start, size) as loaded:
        report = loaded.run("split", pivots)
        return loaded.reordered(), report


class Growth(NamedTuple):
    """How far to divide, and which divisions to report."""

    largest_leaf: int = 1
    max_levels: float = math.inf
    # A cost per ball and gamma, to report only the divisions that the best cut makes.
    best_at: tuple[float, float] | None = None


def grow(plan: Plan, roots: Nodes, growth: Growth, shard: Shard) -> Shard:
    """Divide balls that lie whole in this shard."""
    with _load(plan, shard, roots.start, roots.size) as loaded:
        tree = Tree(loaded.backend, loaded.rows, roots._replace(start=loaded.start))
        tree.grow(Limits(max_rows=growth.largest_leaf), max_levels=growth.max_levels)
        if growth.best_at:
            candidates = Candidates(tree, tree.count, tree.count)
            parents = best_cut(candidates, penalized_quality(candidates, *growth.best_at)).above
        else:
            parents = np.flatnonzero(*tree.fetch(slice(tree.count), tree.child))

        children = Nodes._make(tree.fetch(tree.children_of(parents), *tree.nodes))
        if loaded.positions is not None:
            children = children._replace(start=on_host(loaded.positions)[children.start])
        size = children.size[0::2] + children.size[1::2]
        return loaded.reordered(), Divisions(children.start[0::2].copy(), size, children)


def cut_piece(begin: int, end: int, shard: Shard) -> DeviceFloats:
    return shard[0][begin:end].copy()


def join_pieces(sizes: Int64s, *pieces: DeviceFloats) -> Shard:
    """Gather balls from pieces that each hold parts of them. `sizes` is (pieces, balls)."""
    if len(pieces) == 1:
        return pieces[0], None
    ends = sizes.cumsum(axis=1)
    runs = [
        pieces[piece][ends[piece, ball] - sizes[piece, ball] : ends[piece, ball]]
        for ball, piece in zip(*np.nonzero(sizes.T), strict=True)
    ]
    return array_module(pieces[0]).concatenate(runs), None
