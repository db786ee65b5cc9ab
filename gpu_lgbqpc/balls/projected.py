"""Balls of projected rows, as the user sees them."""

from functools import cached_property

from cpu_fallback.arrays import Floats, Int64s
from cpu_fallback.records import Projection
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.inputs.projection import map_back


class ProjectedBalls(Balls):
    """Balls of projected rows. Their centres can be as large as X, and are mapped back on use."""

    _reduced: Floats
    _projection: Projection

    @classmethod
    def of(cls, balls: Balls, projection: Projection) -> "ProjectedBalls":
        made = cls(**vars(balls))
        vars(made).update(_reduced=vars(made).pop("centers"), _projection=projection)
        return made

    @cached_property
    def centers(self) -> Floats:  # type: ignore[override]
        return self.centers_of(slice(None))

    def centers_of(self, balls: Int64s | slice) -> Floats:
        return map_back(self._projection, self._reduced[balls])
