import io
from types import SimpleNamespace

import polars as pl
import pytest

from gpu_lgbqpc.cli.main import main
from tests.support import groups


@pytest.fixture
def lgbqpc(capfd, tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        try:
            found = main(list(map(str, arguments)))
        except SystemExit as stop:
            found = stop.code
        out, err = capfd.readouterr()
        assert found == code, err
        assert code == 0 or (len(err.splitlines()), out) == (1, ""), err
        return SimpleNamespace(out=out, err=err, frame=lambda: pl.read_csv(io.StringIO(out)))

    return run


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
