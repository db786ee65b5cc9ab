"""The scale of the outlier scores, once the natural clusters are known."""

from gpu_lgbqpc.core.arrays import Int32s
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.linkage import isolated_clusters
from gpu_lgbqpc.hierarchy.masses import Masses
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.outliers import (
    OutlierScale,
    sparing_common,
    with_standalone,
    within_clusters,
)
from gpu_lgbqpc.hierarchy.selection.splits import Splits
from gpu_lgbqpc.peaks.centers import Basins


def scale_outliers(
    graph: PointGraph,
    masses: Masses,
    basins: Basins,
    splits: Splits,
    cluster: Int32s,
    options: FitOptions,
) -> OutlierScale:
    """Take the usual spacing from each point's natural cluster. `cluster` is by basin."""
    p, scale, is_isolated = options.parameters, graph.geometry.scale, None
    if not graph.geometry.is_narrow:
        is_isolated = isolated_clusters(splits.tree.contracted, cluster, p.own_standard_cut)
    residuals = graph.knn.points[:, -1] if options.has_residual else None
    outliers = with_standalone(
        graph.outliers, masses.stands_alone, graph.widths, residuals, scale, p
    )
    # Strays that the projection hides gather on some small cluster, and must not outvote it.
    trust = graph.trusted.mass / graph.masses.mass
    trusted = masses._replace(mass=graph.trusted.mass * trust)
    outliers = within_clusters(outliers, trusted, cluster[basins.labels], is_isolated, p)
    return sparing_common(outliers, graph.sizes, masses.is_clump, p)
