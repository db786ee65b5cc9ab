"""Pictures of a clustering. Each function draws on `ax`, or on a new figure, and returns the axes.

`clusters` lays rows of more than three features out as a map. Otherwise, points of more than two
are shown on their first two principal components.
"""

from gpu_lgbqpc.plot.figures import (
    balls,
    clusters,
    decision_graph,
    dendrogram,
    stages,
    sweep_heatmap,
)

__all__ = ["balls", "clusters", "decision_graph", "dendrogram", "stages", "sweep_heatmap"]
