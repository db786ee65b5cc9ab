import polars as pl
import pytest

from tests.support import groups


@pytest.fixture
def table(tmp_path):
    """Three groups in `in.csv`, with an identifier and a text column."""
    X, truth = groups(150)
    frame = pl.DataFrame(
        {
            "id": range(500, 650),
            "east": X[:, 0],
            "north": X[:, 1] * 1e3,
            "kind": [f"k{g}" for g in truth],
        }
    )
    frame.write_csv(tmp_path / "in.csv")
    return frame
