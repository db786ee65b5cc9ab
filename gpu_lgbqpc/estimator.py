"""The paper's algorithm as a scikit-learn estimator."""

from typing import Any, Self

from gpu_lgbqpc.balls.result import collect_router
from gpu_lgbqpc.base import BallClusterer, warn_if_too_few
from gpu_lgbqpc.fitted import Fitted
from gpu_lgbqpc.job import fitting
from gpu_lgbqpc.peaks.centers import find_basins
from gpu_lgbqpc.peaks.graph import Neighborhood
from gpu_lgbqpc.progress import Progress
from gpu_lgbqpc.validation import (
    check_cluster_count,
    check_count,
    check_penalty,
)


class LGBQPC(BallClusterer):
    """Local granular-ball quality peaks clustering (Jia, Zhang and Pedrycz, arXiv 2505.11359).

    The result depends strongly on `penalty` and `n_neighbors`; `AutoLGBQPC` needs neither.
    Features are not scaled.

    Parameters
    ----------
    n_clusters : int, default=2
    penalty : float, default=0.04
        The cost of one ball, in units of cbrt(n_rows). A higher penalty gives fewer balls.
    n_neighbors : int, default=4
        The neighbours of each ball in the ball graph.
    backend : {"auto", "cuda", "numba", "numpy"}, default="auto"
        All give the same labels.
    verbose : bool, default=False
        Show progress on standard error.

    Attributes
    ----------
    labels_ : array of shape (n_rows,), int32
    n_clusters_ : int
        Less than `n_clusters` only if X has fewer distinct rows.
    balls_ : Balls
    n_balls_ : int
    granularity_ : float
    ball_labels_, relative_quality_, delta_ : ndarray of shape (n_balls,)
        `delta_` is the geodesic distance to the nearest denser ball, or infinity.
    center_balls_ : ndarray of shape (n_clusters_,)
        The ball that seeds each cluster.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        The centres of those balls.
    graph_ : scipy.sparse.csr_array of shape (n_balls, n_balls)
        Edge lengths, computed on each access.
    backend_ : str
    geodesic_engine_ : str
        What ran the longest searches: "cugraph", "kernel", "numba", "scipy" or "none".
    timings_ : dict
        Seconds by stage.
    n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        penalty: float = 0.04,
        n_neighbors: int = 4,
        backend: str = "auto",
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.penalty = penalty
        self.n_neighbors = n_neighbors
        self.backend = backend
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of X, an array-like of shape (n_rows, n_features). `y` is ignored."""
        penalty, k = check_penalty(self.penalty), check_count("n_neighbors", self.n_neighbors)
        with fitting(X, self.backend) as job, Progress(5, self.verbose) as progress:
            n_clusters = check_cluster_count(self.n_clusters, job.shape[0])
            progress.note(job.backend_name)
            with progress.stage("tree"):
                generator = job.generator()
            with progress.stage("cut"):
                tree, (cut, granularity) = generator.tree, generator.cut(penalty, n_clusters)
                balls, router = job.balls(tree, cut, granularity), collect_router(tree, cut)
                del tree, generator
            progress.note(f"{job.backend_name}, {len(balls):,} balls")
            warn_if_too_few(n_clusters, len(balls))
            with progress.stage("neighbours"):
                neighborhood = Neighborhood(job.backend, balls, k)
            with progress.stage("peaks"):
                decision = neighborhood.decide(k)
                clusters = find_basins(neighborhood, decision, n_clusters)
            with progress.stage("labels"):
                self._keep(job, Fitted(balls, router, k, decision, clusters), progress.seconds)
        return self
