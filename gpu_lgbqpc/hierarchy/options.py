"""What one automatic fit is asked for."""

from typing import NamedTuple

from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters


class FitOptions(NamedTuple):
    n_clusters: int = 0  # 0 finds the count.
    min_size: float | None = None  # In copies of rows.
    on_sphere: bool = False  # The points have length 1.
    has_residual: bool = False  # As in `Embedding`.
    geodesic: str = "auto"
    parameters: Parameters = DEFAULTS
    keeps_length: bool = False  # As in `Projection`.
