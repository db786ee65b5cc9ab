"""The client's tree over sharded rows: the balls and what lies above them, and nothing below."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.backends.protocols.tree import Rows
from gpu_lgbqpc.balls.candidates import abnormal_leaves, grow_candidates, whole_cube_root
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.tree import Tree, root_tree
from gpu_lgbqpc.core.arrays import Flags, Int64s, Reals
from gpu_lgbqpc.core.records import Limits, Nodes, TreeCut
from gpu_lgbqpc.core.trees import sibling_pairs
from gpu_lgbqpc.jobs.partitioned import tasks
from gpu_lgbqpc.jobs.partitioned.rows import ShardedRows

# A task takes several times its shard's size.
SHARD_BYTES = 2**25
SHARDS_PER_THREAD = 2
# A round of tasks costs more than dividing deeper than was asked.
LEVELS_A_ROUND = 3


def _keys(start: Int64s, size: Int64s) -> Reals:
    """Name balls by their ranges. Complex numbers sort as pairs."""
    return start + 1j * size


class KnownDivisions:
    """Divisions that the workers have made, for the client's tree to take in its own order."""

    def __init__(self, found: list[tasks.Divisions]) -> None:
        keys = np.concatenate([_keys(each.start, each.size) for each in found])
        self.order = keys.argsort()
        self.keys = np.append(keys[self.order], np.inf)
        self.children = Nodes._make(
            map(np.concatenate, zip(*(each.children for each in found), strict=True))
        )

    def find(self, nodes: Nodes, parents: Int64s) -> tuple[Flags, Int64s]:
        """Mark the parents that are known, and give the places of their children."""
        keys = _keys(nodes.start[parents], nodes.size[parents])
        at: Int64s = self.keys.searchsorted(keys)
        is_known = self.keys[at] == keys
        return is_known, sibling_pairs(2 * self.order[at[is_known]])


class ShardedTree(Tree):
    """Nodes get the numbers that they have on one device, however the workers came by them.

    Balls too large for a shard are divided first, by passes over all partitions. Their rows are
    then regrouped, so that every other division is the work of a single task.
    """

    def __init__(self, rows: ShardedRows) -> None:
        n_rows, n_features = rows.shape
        top = root_tree(get_backend("numpy"), cast(Rows, rows), *rows.bounds())
        super().__init__(top.backend, top.rows, top.nodes, top.scale)
        share = -(-n_rows // (SHARDS_PER_THREAD * rows.executor.threads))
        max_rows = max(min(SHARD_BYTES // (8 * n_features), share), whole_cube_root(n_rows))
        top.grow(Limits(max_rows=max_rows))
        rows.regroup(max_rows)

        parents = np.flatnonzero(top.child[: top.count])
        children = top.children_of(parents)
        found = (
            top.nodes.start[parents],
            top.nodes.size[parents],
            Nodes._make(column[children] for column in top.nodes),
        )
        self.sharded, self.top = rows, top
        self.known = [KnownDivisions([tasks.Divisions(*found)])]

    def look_ahead(self, largest_leaf: int) -> None:
        leaves, measures = self.top.leaves()
        parents = leaves[Limits(max_rows=largest_leaf).exceeded_by(*measures)]
        self.known += self.ask_workers(self.top.nodes, parents, tasks.Growth(largest_leaf))

    def ask_workers(
        self, nodes: Nodes, balls: Int64s, growth: tasks.Growth
    ) -> list[KnownDivisions]:
        """Run `tasks.grow` on balls that each lie in one shard."""
        rows = self.sharded
        parts = rows.batch(nodes.start[balls], nodes.size[balls]).parts
        roots = (
            Nodes._make(column[balls[part.balls]] for column in nodes)._replace(start=part.start)
            for part in parts
        )
        calls = [partial(tasks.grow, rows.plan, each, growth) for each in roots]
        found = [
            tasks.Divisions(start + first, size, children._replace(start=children.start + first))
            for first, (start, size, children) in zip(
                (rows.edges[part.shard] for part in parts),
                rows.replace_shards(parts, calls),
                strict=True,
            )
        ]
        return [KnownDivisions(found)] if found else []

    def measure_children(self, parents: Int64s, first_child: int) -> None:
        pending = np.arange(len(parents))

        def take(divisions: KnownDivisions) -> Int64s:
            is_known, places = divisions.find(self.nodes, parents[pending])
            target = sibling_pairs(first_child + 2 * pending[is_known])
            for column, values in zip(self.nodes, divisions.children, strict=True):
                column[target] = values.take(places, axis=0)
            return pending[~is_known]

        for divisions in self.known:
            pending = take(divisions) if len(pending) else pending
        for divisions in self.ask_workers(
            self.nodes, parents[pending], tasks.Growth(1, LEVELS_A_ROUND)
        ):
            self.known.append(divisions)
            take(divisions)

    def grow_best(self, leaves: Int64s, cost: float, gamma: float) -> None:
        """Divide leaves all the way on the workers, and take over only what the best cut opens."""
        for divisions in self.ask_workers(self.nodes, leaves, tasks.Growth(best_at=(cost, gamma))):
            self.known.append(divisions)
            while len(parents := leaves[divisions.find(self.nodes, leaves)[0]]):
                leaves = self.children_of(parents)


class ShardedGenerator(BallGenerator):
    """GB-POJG+ for one penalty. The tree under abnormal leaves is as large as X, and stays put."""

    tree: ShardedTree

    def __init__(self, tree: ShardedTree) -> None:
        super().__init__(grow_candidates(tree, rule=None))

    def cut_at(self, cost: float, gamma: float, min_balls: int) -> TreeCut:
        self.tree.grow_best(abnormal_leaves(self.tree, self.rule)[1], cost, gamma)
        self.candidates = replace(self.candidates, count=self.tree.count)
        return super().cut_at(cost, gamma, min_balls)
