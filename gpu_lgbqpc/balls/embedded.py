"""Balls of embedded rows, as the user sees them."""

from functools import cached_property

from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.memory import room_for
from gpu_lgbqpc.inputs.embedding import Embedding


class EmbeddedBalls(Balls):
    """Their centres can be far larger than X, and are mapped back to its features on use."""

    _points: Floats
    _embedding: Embedding

    @classmethod
    def of(cls, balls: Balls, embedding: Embedding) -> "EmbeddedBalls":
        made = cls(**vars(balls))
        vars(made).update(_points=vars(made).pop("centers"), _embedding=embedding)
        return made

    @cached_property
    def centers(self) -> Floats:  # type: ignore[override]
        return self.centers_of(slice(None))

    def centers_of(self, balls: Int64s | slice) -> Floats:
        points = self._points[balls]
        n_features = self._embedding.n_features(points.shape[1])
        task = f"A table of {len(points):,} centres with {n_features:,} features"
        with room_for(8 * len(points) * n_features, task):
            return self._embedding.map_back(points)
