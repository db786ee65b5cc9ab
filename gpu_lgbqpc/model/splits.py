"""The table `splits_`, which shows why each of the first splits is natural or is not."""

from typing import TYPE_CHECKING

import numpy as np

from gpu_lgbqpc.hierarchy.ranking.tree import UNTAKEN_SPLITS
from gpu_lgbqpc.hierarchy.selection.natural import Reason
from gpu_lgbqpc.model.fitted import Fitted

if TYPE_CHECKING:
    import polars as pl


def table_of_splits(fitted: Fitted) -> "pl.DataFrame":
    """List the splits that are taken and the next ones, in the order in which counts take them."""
    import polars as pl

    tree, natural_count, rows = fitted.tree, fitted.levels[0], fitted.balls.sizes.tolist()
    for first, second in tree.merges.pairs.tolist():
        rows.append(rows[first] + rows[second])
    n_taken = max(fitted.n_clusters, natural_count) - 1
    sides = np.array(rows)[tree.merges.pairs[::-1][: n_taken + UNTAKEN_SPLITS]]
    counts = np.arange(2, len(sides) + 2)
    distance, normalized_cut, together, reason = (each[: len(sides)] for each in tree.verdicts)
    words = [Reason(each).name.lower().replace("_", " ") for each in reason.tolist()]

    def padded(values: "pl.Series") -> "pl.Series":
        return values.extend_constant(None, len(sides) - len(values))

    return pl.DataFrame(
        {
            "count": counts,
            "larger": sides.max(axis=1),
            "smaller": sides.min(axis=1),
            "distance": padded(pl.Series(distance / fitted.router.scale)),
            "normalized_cut": padded(pl.Series(normalized_cut, nan_to_null=True)),
            "score": padded(pl.Series(together, nan_to_null=True)),
            "reason": padded(pl.Series(words, dtype=pl.String)),
            "natural": counts <= natural_count,
            "taken": counts <= fitted.n_clusters,
        }
    )
