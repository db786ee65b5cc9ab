"""What one automatic fit is asked for."""

from typing import NamedTuple

from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters
from gpu_lgbqpc.inputs.embedding import Embedding


class FitOptions(NamedTuple):
    n_clusters: int = 0  # 0 finds the count.
    min_size: float | None = None  # In rows, each counted by its multiplicity.
    on_sphere: bool = False  # The points have length 1.
    has_residual: bool = False  # As in `Embedding`.
    geodesic: str = "auto"
    parameters: Parameters = DEFAULTS
    keeps_length: bool = False  # As in `Projection`.

    def given(self, embedding: Embedding) -> "FitOptions":
        """Add what the embedding says of the points."""
        return self._replace(
            on_sphere=embedding.is_on_sphere,
            has_residual=embedding.has_residual,
            keeps_length=bool(embedding.projection and embedding.projection.keeps_length),
        )
