"""Pictures of a clustering. Each function draws on `ax`, or on a new figure, and returns the axes.

Points of more than two features are shown on their first two principal components.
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
