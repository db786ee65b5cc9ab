"""Parquet files and folders, as other libraries write them."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

from gpu_lgbqpc.tables.columns.features import Choice, read_dataset
from gpu_lgbqpc.tables.folder import list_parts, sample_of
from gpu_lgbqpc.tables.records import ReadOptions, TableError

FRAME = pl.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), ["x", "y"])


def write(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        FRAME.write_parquet(folder / name)


def test_a_folder_gives_every_row_and_lists_the_rest(tmp_path):
    folder = tmp_path / "in"
    write(folder, "a.parquet", "a", "a.1", "000000_0", "_col=1/b.parquet", "_temporary/c.parquet")
    write(tmp_path, "elsewhere/d.parquet", "elsewhere/deeper/e.pq")
    (folder / "linked").symlink_to(tmp_path / "elsewhere")
    (folder / "linked/loop").symlink_to(folder)
    (folder / "README.txt").write_text("notes")
    (folder / "_SUCCESS").touch()
    parts, notes = list_parts(folder)
    assert sum(len(part.read(Choice()).X) for part in parts) == 700
    assert len({part.stem for part in parts}) == 7
    assert notes == [
        "read 7 Parquet file(s)",
        "skipped README.txt: not Parquet",
        "skipped _SUCCESS, _temporary: the name starts with . or _",
        "skipped linked/loop: a link to a folder above it",
    ]


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/x", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("given", [".", "table", "table/year=1"])
def test_a_table_with_a_log_is_refused(tmp_path, log, given):
    write(tmp_path / "table", "year=1/a.parquet", log)
    with pytest.raises(TableError, match=f"{log.partition('/')[0]}.*plain Parquet"):
        list_parts(tmp_path / given)


def test_a_broken_link_is_no_silent_loss(tmp_path):
    write(tmp_path, "a.parquet")
    (tmp_path / "year=2").symlink_to(tmp_path / "unmounted")
    with pytest.raises(TableError, match="year=2 is a link that leads nowhere"):
        list_parts(tmp_path)


def both_ways(path):
    return read_dataset(path, ReadOptions(), Choice()), sample_of(list_parts(path)[0], Choice())


@pytest.mark.parametrize("name", ["__null_dask_index__", "__index_level_0__"])
def test_an_unnamed_index_is_no_feature(tmp_path, name):
    FRAME.with_columns(pl.Series(name, np.arange(100) % 7 / 2)).write_parquet(tmp_path / "in")
    for dataset in both_ways(tmp_path / "in"):
        assert dataset.left_out == {name: "a stored index"}


def test_a_named_index_is_a_feature_only_on_request(tmp_path):
    frame = pd.DataFrame(FRAME.to_dict(), index=pd.Index(np.arange(100) ** 0.5, name="depth [m]"))
    frame.to_parquet(tmp_path / "in")
    for dataset in both_ways(tmp_path / "in"):
        assert dataset.left_out == {"depth [m]": "a stored index"}
    assert read_dataset(tmp_path / "in", ReadOptions(), Choice(["x", "depth [m]"])).X.shape == (
        100,
        2,
    )


@pytest.mark.parametrize("value", [date(2020, 1, 2), datetime(2020, 1, 2), time(3), timedelta(1)])
def test_times_are_no_features(estimator, tmp_path, value):
    frame = FRAME.with_columns(when=value)
    frame.write_parquet(tmp_path / "in")
    for dataset in both_ways(tmp_path / "in"):
        assert dataset.left_out == {"when": "dates or times"}
    with pytest.raises(ValueError, match=r"Column 'when' of X holds.*Drop"):
        estimator().fit(frame)
