"""What the algorithm asks of a back end: a module that fills one protocol for each group of steps.

Arrays are C-ordered. A step that takes an array on the device also takes one on the host. Every
result is defined to the bit, by the rules in `core.arithmetic` and by the NumPy back end.
"""

from typing import Protocol

from gpu_lgbqpc.backends.protocols.arrays import ArraySteps
from gpu_lgbqpc.backends.protocols.graph import AffinitySteps, PeakSteps
from gpu_lgbqpc.backends.protocols.neighbors import NeighborSteps
from gpu_lgbqpc.backends.protocols.projection import ProjectionSteps
from gpu_lgbqpc.backends.protocols.rows import RowSteps
from gpu_lgbqpc.backends.protocols.tree import TreeSteps


class Backend(
    ArraySteps,
    RowSteps,
    ProjectionSteps,
    TreeSteps,
    NeighborSteps,
    PeakSteps,
    AffinitySteps,
    Protocol,
):
    """All the heavy steps."""
