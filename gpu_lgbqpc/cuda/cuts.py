"""Cuts through a tree, on the device: see `cpu_fallback.cuts`."""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arithmetic import SCORE_SLACK
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s
from gpu_lgbqpc.core.records import Limits, Nodes, TreeCut, TreeTable
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import all_to_host, to_host, upload


def score_nodes(nodes: Nodes, count: int, cost: float, gamma: float) -> DeviceFloats:
    score = cp.empty(count)
    launch("cuts.score_nodes", count, nodes.coverage, nodes.radius, count, cost, gamma, score)
    return score


def best_cut(child: DeviceInt64s, score: DeviceFloats) -> TreeCut:
    count, parent = len(score), _parents(child, len(score))
    arrivals, opens = cp.zeros((2, count), np.int32)
    inputs = child, parent, upload(score), count, SCORE_SLACK
    launch("cuts.climb", count, *inputs, arrivals, cp.empty(count), opens)
    return _collect(parent, opens)


def extend_cut(table: TreeTable, count: int, cut: TreeCut, limits: Limits) -> TreeCut:
    opens = cp.empty(count, np.int32)
    launch("cuts.open_exceeding", count, *table.nodes, table.child, *limits, count, opens)
    launch("cuts.open_listed", len(cut.above), upload(cut.above), len(cut.above), opens)
    return _collect(_parents(table.child, count), opens)


def _parents(child: DeviceInt64s, count: int) -> DeviceInt64s:
    parent = cp.zeros(count, np.int64)
    launch("cuts.link_parents", count, child, count, parent)
    return parent


def _collect(parent: DeviceInt64s, opens: DeviceInt32s) -> TreeCut:
    filled, listed = cp.zeros(2, np.int64), cp.empty((2, len(opens)), np.int64)
    launch("cuts.collect", len(opens), parent, opens, len(opens), filled, listed)
    n_balls, n_above = to_host(filled)
    return TreeCut(*all_to_host([listed[0, :n_balls], listed[1, :n_above]]))
