"""The NumPy back end, and the reference for the others. It fills the protocol `Backend`."""

import numpy as xp
from numpy import asarray as to_host

from cpu_fallback.affinity import contract_graph, snn_weights
from cpu_fallback.assignment import (
    find_keys,
    group_unassigned,
    keep_nearest,
    largest_magnitude,
    score_rows,
    select_rows,
    tally_rows,
)
from cpu_fallback.centering import center_rows, row_extents
from cpu_fallback.cuts import best_cut, extend_cut, score_nodes
from cpu_fallback.dendrogram import walks
from cpu_fallback.directions import unit_rows
from cpu_fallback.geodesic import geodesic_distances, nearest_denser
from cpu_fallback.graph import ball_graph, relative_quality
from cpu_fallback.groups import sum_by_ball, sum_by_group, window_sums
from cpu_fallback.ivf import quantize_lists, rerank_exact, search_lists
from cpu_fallback.linkage import average_linkage
from cpu_fallback.neighbor_lists import connected_components, refine_neighbors
from cpu_fallback.neighbors import nearest_balls, nearest_denser_anywhere
from cpu_fallback.projection import project, project_sparse
from cpu_fallback.propagation import propagate_labels
from cpu_fallback.routing import label_rows, route
from cpu_fallback.rows import NumpyRows as load_rows
from cpu_fallback.transfer import all_to_host, resident, take, take_rows
from gpu_lgbqpc.core.arithmetic import widen_rows
from gpu_lgbqpc.core.hashing import hash_rows
from gpu_lgbqpc.core.memory import room_for
from gpu_lgbqpc.core.orthogonal import orthonormal, round_columns

name = "numpy"
# The peak while the tree grows, in float64 copies of X, temporaries included.
working_copies = 5
# Moving the tree's table is slow, and pages that are never touched cost nothing.
spare_bytes = 2**29
rows_per_block = 2**15

__all__ = [
    "all_to_host",
    "average_linkage",
    "ball_graph",
    "best_cut",
    "center_rows",
    "connected_components",
    "contract_graph",
    "extend_cut",
    "find_keys",
    "geodesic_distances",
    "group_unassigned",
    "hash_rows",
    "keep_nearest",
    "label_rows",
    "largest_magnitude",
    "load_rows",
    "name",
    "nearest_balls",
    "nearest_denser",
    "nearest_denser_anywhere",
    "orthonormal",
    "project",
    "project_sparse",
    "propagate_labels",
    "quantize_lists",
    "refine_neighbors",
    "relative_quality",
    "rerank_exact",
    "resident",
    "room_for",
    "round_columns",
    "route",
    "row_extents",
    "rows_per_block",
    "score_nodes",
    "score_rows",
    "search_lists",
    "select_rows",
    "snn_weights",
    "spare_bytes",
    "sum_by_ball",
    "sum_by_group",
    "take",
    "take_rows",
    "tally_rows",
    "to_host",
    "unit_rows",
    "walks",
    "widen_rows",
    "window_sums",
    "working_copies",
    "xp",
]
