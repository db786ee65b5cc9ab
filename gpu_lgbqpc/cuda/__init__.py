"""The CUDA back end: raw kernels through CuPy, and cuGraph for the longest searches."""

import cupy as xp

from gpu_lgbqpc.cuda.geodesic import geodesic_distances, nearest_denser
from gpu_lgbqpc.cuda.graph import ball_graph, relative_quality
from gpu_lgbqpc.cuda.memory import room_for
from gpu_lgbqpc.cuda.neighbors import nearest_balls, nearest_denser_anywhere
from gpu_lgbqpc.cuda.routing import label_rows, route
from gpu_lgbqpc.cuda.rows import CudaRows as load_rows
from gpu_lgbqpc.cuda.transfer import to_host

name = "cuda"
# The peak while the tree grows, in float64 copies of X, temporaries included.
working_copies = 2
# The room that the tree's table takes in advance.
spare_bytes = 2**22

__all__ = [
    "ball_graph",
    "geodesic_distances",
    "label_rows",
    "load_rows",
    "name",
    "nearest_balls",
    "nearest_denser",
    "nearest_denser_anywhere",
    "relative_quality",
    "room_for",
    "route",
    "spare_bytes",
    "to_host",
    "working_copies",
    "xp",
]
