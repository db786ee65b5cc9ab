"""The steps of the CUDA back end. It fills the protocol `Backend`."""

import cupy as xp

from gpu_lgbqpc.cuda.affinity import contract_graph, propagate_labels, snn_weights
from gpu_lgbqpc.cuda.arrays import take, take_rows, widen_rows
from gpu_lgbqpc.cuda.assignment import (
    find_keys,
    group_unassigned,
    keep_nearest,
    largest_magnitude,
    score_rows,
    select_rows,
    tally_rows,
)
from gpu_lgbqpc.cuda.centering import center_rows, row_extents
from gpu_lgbqpc.cuda.cuts import best_cut, extend_cut, score_nodes
from gpu_lgbqpc.cuda.geodesic import geodesic_distances, nearest_denser
from gpu_lgbqpc.cuda.graph import ball_graph, relative_quality
from gpu_lgbqpc.cuda.groups import sum_by_ball, sum_by_group
from gpu_lgbqpc.cuda.ivf import quantize_lists, rerank_exact, search_lists
from gpu_lgbqpc.cuda.memory import room_for
from gpu_lgbqpc.cuda.neighbor_lists import connected_components, refine_neighbors
from gpu_lgbqpc.cuda.neighbors import nearest_balls, nearest_denser_anywhere
from gpu_lgbqpc.cuda.projection import hash_rows, project, project_sparse, unit_rows
from gpu_lgbqpc.cuda.routing import label_rows, route
from gpu_lgbqpc.cuda.rows import CudaRows as load_rows
from gpu_lgbqpc.cuda.sequential import (
    average_linkage,
    orthonormal,
    round_columns,
    walks,
    window_sums,
)
from gpu_lgbqpc.cuda.transfer import all_to_host, resident, to_host

name = "cuda"
# The peak while the tree grows, in float64 copies of X, temporaries included.
working_copies = 2
# The room that the tree's table takes in advance.
spare_bytes = 2**22
rows_per_block = 2**18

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
