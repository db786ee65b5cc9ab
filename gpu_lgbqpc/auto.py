"""The estimator with nothing to tune."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gpu_lgbqpc.core.arrays import DeviceOrLazy, Floats, Int32s, Int64s
from gpu_lgbqpc.hierarchy.merges import as_linkage
from gpu_lgbqpc.hierarchy.result import Hierarchy
from gpu_lgbqpc.inputs.validation import check_count
from gpu_lgbqpc.model.automatic import AutoSettings
from gpu_lgbqpc.model.base import BallClusterer
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.prediction import score_rows, soft_membership_of
from gpu_lgbqpc.model.splits import table_of_splits

if TYPE_CHECKING:
    import polars as pl


class AutoLGBQPC(BallClusterer):
    """Clusters of any shape, with nothing to tune.

    It reduces more than 64 features to their principal components, covers the rows with granular
    balls, contracts near copies, finds many quality peaks, and merges their basins. The result is
    one tree from single balls to the root, and any count is a cut of it.
    Features are not scaled. Clusters are numbered from the largest down, with their noise counted.

    Parameters
    ----------
    n_clusters : int or None, default=None
        None finds the number, which is 1, with a warning, for data with no structure.
    min_cluster_size : float or None, default=None
        The fewest rows, or the least weight, that make a cluster. Smaller groups join a
        neighbour. None takes about the cube root of the count of rows.
    metric : {"euclidean", "cosine", "haversine", "precomputed"}, default="euclidean"
        "cosine" compares directions, and suits embeddings and TF-IDF. "haversine" takes latitude
        and longitude, in radians. With "precomputed", X is a sparse graph of neighbour distances
        or a square matrix of distances, and there is no `predict`.
    noise_threshold : float or None, default=None
        Rows with a higher outlier score get the label -1. A good start is 4.
    geodesic, backend, verbose
        As in `LGBQPC`. Here geodesic="auto" takes cuGraph only for a very large graph.

    Attributes
    ----------
    labels_ : array of shape (n_rows,), int32
    n_clusters_, n_balls_, n_basins_, n_neighbors_ : int
        What the fit chose.
    candidate_counts_ : ndarray of shape (n_candidates,)
        At most eight levels for `with_count`, the natural count first and then the most promising.
        They include the plainest coarser count and the plainest finer one. Any two are at least
        1.4 times apart.
    splits_ : polars.DataFrame
        The splits that are taken and the next 30, in the order in which a count takes them. Each
        row has the `count` of clusters after its split, the rows of the `larger` and the `smaller`
        side, their root mean square `distance` and `normalized_cut`, the `score`, which estimates
        the share of pairs across it that belong together, the `reason` why it is `natural` or is
        not, and whether this model's count has `taken` it.
    probabilities_ : array of shape (n_rows,)
        How strongly each row belongs to its cluster, up to 1; 0 for noise. Computed on first use.
    outlier_scores_ : array of shape (n_rows,)
        From the distance to the nearest rows, in all features. 1 is usual, and 4 is an outlier.
    linkage_ : ndarray of shape (n_basins_ - 1, 4)
        The merges of the basins, in the format of `scipy.cluster.hierarchy`. The tree goes on
        below them to single balls, which `with_count` reaches.
    ball_basins_ : ndarray of shape (n_balls_,)
        Each ball's leaf in `linkage_`.
    granularity_ : float
        1 over the median distance from a ball to its fourth neighbour.

    The other attributes are those of `LGBQPC`. Here `graph_`, `delta_` and `relative_quality_`
    belong to the search for peaks, which joins each ball to three near ones. Where the data was
    reduced, lengths are measured there, and under the two other metrics they are chords of the
    unit sphere. Centres are mapped back to the features of X.
    """

    _measures_gaps = False

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        min_cluster_size: float | None = None,
        metric: str = "euclidean",
        noise_threshold: float | None = None,
        geodesic: str = "auto",
        backend: str = "auto",
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.min_cluster_size = min_cluster_size
        self.metric = metric
        self.noise_threshold = noise_threshold
        self.geodesic = geodesic
        self.backend = backend
        self.verbose = verbose

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of X. `hierarchy.pipeline.fit_hierarchy` lists the stages.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_features)
        y : ignored
        sample_weight : array-like of shape (n_rows,), optional
            A weight of w acts as w copies of the row. A row of weight 0 takes no part, and is
            then labelled as a new row is.
        """
        settings = AutoSettings._make(getattr(self, name) for name in AutoSettings._fields)
        self._keep(settings.fit(X, sample_weight))
        return self

    @property
    def _hierarchy(self) -> Hierarchy:
        assert self._result.hierarchy is not None
        return self._result.hierarchy

    @property
    def n_basins_(self) -> int:
        return self._result.tree.n_basins

    @property
    def n_neighbors_(self) -> int:
        return self._hierarchy.n_neighbors

    @property
    def candidate_counts_(self) -> Int64s:
        return self._result.tree.levels.counts

    @property
    def ball_basins_(self) -> Int32s:
        return self._result.tree.basins.labels

    @property
    def linkage_(self) -> Floats:
        return as_linkage(self._result.tree.basin_merges)

    @property
    def splits_(self) -> "pl.DataFrame":
        return table_of_splits(self._result)

    @property
    def outlier_scores_(self) -> DeviceOrLazy:
        return self._result.row_outlier_scores()

    @property
    def probabilities_(self) -> DeviceOrLazy:
        return self._result.row_strength(self.backend)

    def _at_count(self, n_clusters: int) -> Fitted:
        if check_count("n_clusters", n_clusters) > self.n_balls_:
            raise ValueError(
                f"This fit has {self.n_balls_} balls, too few for n_clusters={n_clusters}. Ask for "
                f"fewer or, if X has that many distinct rows, fit AutoLGBQPC({n_clusters})."
            )
        return self._result.at_count(int(n_clusters))

    def labels_for(self, n_clusters: int) -> DeviceOrLazy:
        """Label the fitted rows for another cluster count, up to `n_balls_`, with no refit."""
        fitted = self._at_count(n_clusters)
        return fitted.row_labels(fitted.ball_numbers)

    def with_count(self, n_clusters: int) -> Self:
        """Give a fitted copy with another cluster count, up to `n_balls_`, with no refit.

        Its labels, predictions, probabilities, saved file and report all follow that count. This
        estimator is left as it is, and the outlier scores are the same in both.
        """
        fitted, copy = self._at_count(n_clusters), type(self).__new__(type(self))
        copy.__dict__.update(vars(self), n_clusters=int(n_clusters), _fitted=fitted)
        if fitted.balls.membership is not None:
            copy.labels_ = fitted.row_labels(fitted.ball_numbers)
        return copy

    def score_outliers(self, X: Any) -> DeviceOrLazy:
        """Give the outlier score of each row of X. For the fitted rows it is `outlier_scores_`."""
        return self._ask(score_rows, X, np.float64, "outlier_score")

    def predict_proba(self, X: Any) -> DeviceOrLazy:
        """Give each row's membership of each cluster.

        Returns
        -------
        membership : array of shape (n_rows, n_clusters_)
            Each row sums to 1, and its largest entry is at its label. For noise, it is at the
            cluster that the row would otherwise have.
        """
        self._result.soft_membership(self.backend)  # Once here, and not on each Dask worker.
        return self._ask(soft_membership_of, X, np.float64, "probability", self.n_clusters_)
