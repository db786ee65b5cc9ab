"""The paper's algorithm as a scikit-learn estimator."""

from typing import Any, Self

from gpu_lgbqpc.model.base import BallClusterer
from gpu_lgbqpc.model.paper import PaperSettings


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
    geodesic : {"auto", "cugraph", "kernel"}, default="auto"
        What runs the long searches through the graph on a GPU, with the same result. "auto" takes
        cuGraph if it is installed and works. "cugraph" raises an error if it cannot be used.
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
        The ball at the peak of each cluster.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        The centres of those balls. In a model from the command line they are scaled.
    unscaled_cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        The same in the units that `predict` takes, in every model.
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
        geodesic: str = "auto",
        backend: str = "auto",
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.penalty = penalty
        self.n_neighbors = n_neighbors
        self.geodesic = geodesic
        self.backend = backend
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of X, an array-like of shape (n_rows, n_features). `y` is ignored."""
        settings = PaperSettings._make(getattr(self, name) for name in PaperSettings._fields)
        self._keep(settings.fit(X))
        return self
