"""Both estimators on Dask, on a real cluster of worker processes and on the local scheduler."""

import json
import os
import pickle
import shutil
import signal
import time
from contextlib import contextmanager

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.data import identities, topics
from benchmarks.options import directions, places
from gpu_lgbqpc import LGBQPC, AutoLGBQPC, load, sweep
from gpu_lgbqpc.cli.scheduler import LOOPBACK
from gpu_lgbqpc.datasets import blobs, rings
from gpu_lgbqpc.jobs.partitioned import executor, tree
from gpu_lgbqpc.model.scores import score
from tests.emulator import install_for_dask
from tests.plot.test_report import content_of
from tests.support import matrices, penalties, touching
from tests.tables.samples import spark

pytestmark = pytest.mark.filterwarnings("ignore:n_clusters")
X = rings(9000)[0]


@contextmanager
def local_cluster(**options):
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK, **options) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def cluster():
    with local_cluster() as running:
        yield running


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        connected.wait_for_workers(2)
        yield connected


def in_parts(data, *sizes):
    return da.from_array(data, chunks=((*sizes, len(data) - sum(sizes)), data.shape[1]))


def assert_same_as_in_memory(model, data):
    reference = type(model)(**model.get_params() | {"backend": "numpy"}).fit(data)
    for name in ("centers", "radii", "max_radii", "sizes", "coverage", "granularity"):
        np.testing.assert_array_equal(
            getattr(model.balls_, name), getattr(reference.balls_, name), name
        )
    np.testing.assert_array_equal(model.delta_, reference.delta_)
    np.testing.assert_array_equal(model.labels_.compute(), reference.labels_)


@pytest.mark.parametrize("n_features", [6, 70])
def test_wide_rows_on_a_cluster(client, n_features):
    data = touching(5000, n_features)[0]
    model = AutoLGBQPC(backend="numba").fit(in_parts(data, 1, 0, 3000))
    assert_same_as_in_memory(model, data)
    np.testing.assert_array_equal(model.predict(in_parts(data, 77)).compute(), model.labels_)
    del model
    assert leftovers(client) == []


@pytest.mark.parametrize("n_features", [6, 70])
def test_a_sample_of_landmarks_from_parts(backend, few_landmarks, n_features):
    data = touching(1500, n_features)[0]
    data[1000:1200] = data[:200]
    with dask.config.set(scheduler="synchronous"):
        model = AutoLGBQPC(backend=backend).fit(in_parts(data, 700, 5))
        assert_same_as_in_memory(model, data)
    assert model.balls_.radii.any()


@pytest.mark.parametrize("kind", ["cosine", "haversine", "sparse", "coarse balls"])
def test_metrics_weights_and_memberships(kind):
    rng = np.random.default_rng(0)
    data, metric = {
        "cosine": (directions(rng, 900, 70, 4)[0], "cosine"),
        "haversine": (places(rng, 900)[0], "haversine"),
        "sparse": (topics(900, 900, 3, 30, 0.7)[0], "cosine"),
        "coarse balls": (X, "euclidean"),
    }[kind]
    weights = rng.integers(0, 6, data.shape[0]) / 2
    lazy = da.from_array(data, ((300, 1, data.shape[0] - 301), -1), asarray=False)
    model, reference = (AutoLGBQPC(metric=metric, min_cluster_size=9) for _ in range(2))
    model.fit(lazy, sample_weight=da.from_array(weights, 250))
    reference.fit(data, sample_weight=weights)
    np.testing.assert_array_equal(model.balls_.sizes, reference.balls_.sizes)
    np.testing.assert_array_equal(model.labels_.compute(), reference.labels_)
    np.testing.assert_array_equal(model.probabilities_.compute(), reference.probabilities_)
    np.testing.assert_array_equal(
        model.predict_proba(lazy).compute(), reference.predict_proba(data)
    )
    weights[700] = -1
    with pytest.raises(ValueError, match="is -1 in row 700"):
        model.fit(lazy, sample_weight=weights)


def leftovers(client):
    """List what the scheduler and the workers still hold, once they have had time to let go."""
    for _ in range(100):
        held = client.run(lambda dask_worker: [*dask_worker.data, *dask_worker.state.tasks])
        keys = [*client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))]
        if not (keys := keys + [key for each in held.values() for key in each]):
            break
        time.sleep(0.1)
    return keys


@contextmanager
def before_round(number, action):
    """Act in the middle of a fit."""
    gather, rounds = executor.ClientExecutor.gather, []

    def counted(self, calls):
        rounds.append(len(rounds) + 1)
        if rounds[-1] == number:
            action()
        return gather(self, calls)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(executor.ClientExecutor, "gather", counted)
        yield
    assert number in rounds


@pytest.mark.parametrize("sizes", [(), (3000, 3000), (0, 1, 8000, 0, 7), (900,) * 9], ids=str)
@pytest.mark.parametrize("name", ["numpy", "numba"])
def test_partitionings(client, estimator, sizes, name):
    model = estimator(3, backend=name).fit(in_parts(X, *sizes))
    assert isinstance(model.labels_, da.Array)
    assert (model.backend_, leftovers(client)) == (name, [])
    assert_same_as_in_memory(model, X)


@settings(max_examples=settings().max_examples // 2)
@given(
    data=matrices(500),
    model=st.builds(LGBQPC, st.integers(1, 4), penalty=penalties) | st.just(AutoLGBQPC()),
    cuts=st.lists(st.floats(0, 1), max_size=4),
    shard_bytes=st.sampled_from([1, 600, 2**25]),
    unit=st.sampled_from([1, 1, 1e200]),
)
def test_any_data_on_the_local_scheduler(data, model, cuts, shard_bytes, unit):
    data, edges = data * unit, np.sort(np.multiply(cuts, len(data))).astype(int)
    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="sync"):
        patch.setattr(tree, "SHARD_BYTES", shard_bytes)
        model.set_params(backend="numba").fit(in_parts(data, *np.diff(edges, prepend=0).tolist()))
        assert_same_as_in_memory(model, data)


def test_beyond_the_budget_in_many_dimensions(client, estimator):
    data = blobs(12_000, 12, 5)[0].astype(np.float32)
    lazy = da.from_array(data, chunks=(5000, 5))
    assert_same_as_in_memory(estimator(5).fit(lazy[lazy[:, 0] < np.inf]), data)


def test_the_client_holds_only_the_top_of_the_tree(monkeypatch):
    data, made = rings(200_000)[0], []
    init_tree = tree.ShardedGenerator.__init__
    monkeypatch.setattr(
        tree.ShardedGenerator,
        "__init__",
        lambda self, given: made.append(given) or init_tree(self, given),
    )
    model = LGBQPC(3, penalty=0.2, backend="numba").fit(in_parts(data, 70_000))
    assert made[0].count < 4 * len(data) ** (2 / 3) + 2 * model.n_balls_ < len(data) / 10


def test_data_frames_give_series(client, tmp_path):
    frame = pd.DataFrame(X, columns=["east", "north"])
    lazy = dd.from_pandas(frame, 5)
    lazy, frame = lazy.map_partitions(lambda part: part[part.index >= 2000]), frame[2000:]
    model, reference = (AutoLGBQPC(noise_threshold=2).fit(each) for each in (lazy, frame))
    assert model.feature_names_in_.tolist() == ["east", "north"]
    labelled = lazy.assign(
        cluster=model.labels_, again=model.predict(lazy), two=model.labels_for(2)
    ).compute()
    assert labelled["cluster"].tolist() == labelled["again"].tolist() == reference.labels_.tolist()
    assert labelled["two"].tolist() == reference.labels_for(2).tolist()
    for scores in (model.outlier_scores_, model.score_outliers(lazy)):
        np.testing.assert_array_equal(scores.compute(), reference.outlier_scores_)

    model.save(tmp_path / "model")
    for copy in (load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy.predict(frame), reference.labels_)
        assert not hasattr(copy, "labels_")
        with pytest.raises(AttributeError, match="Use `predict`"):
            copy.labels_for(2)


def test_predict_is_lazy():
    model = LGBQPC(3).fit(X)
    broken = da.from_delayed(dask.delayed(np.load)("absent.npy"), (5, 2), float)
    labels = model.predict(da.concatenate([in_parts(X, 0, 100), broken]))
    np.testing.assert_array_equal(labels[: len(X)].compute(), model.labels_)
    with pytest.raises(ValueError, match="3 features"):
        model.predict(da.zeros((4, 3)))


@pytest.mark.filterwarnings("error:Sending large graph")
def test_sharing_many_landmarks_draws_no_advice_to_scatter(client):
    runner = executor.current_executor()
    shared = runner.share(np.ones(2_000_000))
    assert runner.gather([(np.sum, [shared])]) == [2_000_000]


def test_bad_input(client):
    data = X.copy()
    data[5000, 1] = np.nan
    with pytest.raises(ValueError, match="NaN, first in row 5000, column 1") as failure:
        LGBQPC().fit(in_parts(data, 0, 3000))
    assert (failure.traceback is not None, leftovers(client)) == (True, [])
    with pytest.raises(ValueError, match="0 sample"):
        LGBQPC().fit(dd.from_pandas(pd.DataFrame({"a": [1.0]}), 1).query("a > 1"))
    with pytest.raises(ValueError, match="Column 'town'"):
        LGBQPC().fit(dd.from_pandas(pd.DataFrame({"a": [1, 2], "town": ["x", "y"]}), 1))
    with pytest.raises(TypeError, match=r"X\.compute"):
        sweep(in_parts(X), 3, [0], [1])


@pytest.mark.parametrize("number", [6, 22])
def test_a_cancelled_fit_leaves_nothing(client, number):
    def interrupt():
        assert any(client.has_what().values())
        raise KeyboardInterrupt

    with before_round(number, interrupt), pytest.raises(KeyboardInterrupt) as stopped:
        LGBQPC(3).fit(in_parts(X, 3000, 3000))
    assert (stopped.traceback is not None, leftovers(client)) == (True, [])


@pytest.mark.parametrize("number", [7, 22], ids=["top of the tree", "after regrouping"])
def test_a_killed_worker_changes_nothing(client, number):
    def kill():
        held = client.has_what()
        victim = max(held, key=lambda worker: len(held[worker]))
        assert held[victim]
        os.kill(client.run(os.getpid)[victim], signal.SIGKILL)

    before = set(client.run(os.getpid).values())
    with before_round(number, kill):
        model = LGBQPC(3).fit(in_parts(X, 3000, 3000))
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before
    assert_same_as_in_memory(model, X)


def test_cuda_workers(device, cupy):
    with local_cluster() as cluster, Client(cluster) as client:
        if device:
            client.run(install_for_dask)
            install_for_dask()
        lazy = in_parts(X[:5000], 0, 1200, 3000)
        model = LGBQPC(3, backend="cuda").fit(lazy)
        assert model.backend_ == "cuda"
        assert_same_as_in_memory(model, X[:5000])

        model = AutoLGBQPC().fit(lazy.map_blocks(cupy.asarray))
        labels = model.labels_.compute()
        assert (model.backend_, type(labels)) == ("cuda", cupy.ndarray)
        np.testing.assert_array_equal(labels.get(), AutoLGBQPC().fit_predict(X[:5000]))


@pytest.fixture
def parquet_folder(tmp_path):
    data, ring = rings(3000)
    frame = pl.DataFrame(
        {"id": range(3000), "east": data[:, 0], "north": data[:, 1] * 50, "ring": ring.astype(str)}
    )
    frame = frame.with_columns(east=pl.when(pl.col("id") != 2500).then("east"))
    (tmp_path / "in").mkdir()
    for number, (first, count) in {1: (0, 2000), 2: (2000, 0), 10: (2000, 1000)}.items():
        frame.slice(first, count).write_parquet(tmp_path / "in" / f"part.{number}.parquet")
    (tmp_path / "in" / "_SUCCESS").touch()
    frame.write_parquet(tmp_path / "whole.parquet")
    return frame


@pytest.mark.parametrize("is_local", [True, False], ids=["local", "address"])
def test_command_line(lgbqpc, cluster, parquet_folder, is_local, monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.tables.folder.VALUES_PER_PART", 3000)
    scheduler = "--scheduler", "local" if is_local else cluster.scheduler_address
    flags = "--truth", "ring", "--missing", "drop", "--probabilities"
    fitting = *flags, *("--weights", "id") * is_local
    expected = lgbqpc(
        "cluster", "whole.parquet", *fitting, "-o", "expected.parquet"
    ).err.splitlines()
    result = lgbqpc(
        "cluster", "in", *scheduler, *fitting, "-o", "out", "--save", "model", "--plot", "out.png"
    )
    assert pl.read_parquet("out").sort("id").equals(pl.read_parquet("expected.parquet"))
    assert {
        line for line in expected if line.startswith(("rows", "left", "clusters", "score"))
    } < set(result.err.splitlines())
    if not is_local:
        lgbqpc("predict", "model", "in", *scheduler, *flags, "-o", "again")
        assert pl.read_parquet("again").equals(pl.read_parquet("out"))


@pytest.mark.parametrize("kind", ["gaps", "sparse vectors"])
def test_the_command_explains_as_it_does_in_memory(lgbqpc, cluster, parquet_folder, tmp_path, kind):
    if kind == "sparse vectors":
        shutil.rmtree(tmp_path / "in")
        (tmp_path / "in").mkdir()
        frame = spark(topics(300, 900, 3, 30, 0.7)[0].toarray())
        frame.write_parquet("whole.parquet")
        for at, part in enumerate(frame.iter_slices(200)):
            part.write_parquet(f"in/{at}.parquet")
    flags = "--missing", "median", "--json", *("--ignore", "ring") * (kind == "gaps")
    expected = json.loads(lgbqpc("cluster", "whole.parquet", *flags).out)
    on_dask = "--scheduler", cluster.scheduler_address, "-o", "out", "--report", "out.html"
    summary = json.loads(lgbqpc("cluster", "in", *flags, *on_dask).out)
    assert pl.read_parquet("out")["cluster"].sort().to_list() == sorted(expected["labels"])
    for found, profile in zip(summary["profiles"], expected["profiles"], strict=True):
        assert found["traits"] == [pytest.approx(trait) for trait in profile["traits"]]
    assert content_of((tmp_path / "out.html").read_text())["rows"] == expected["rows"]


def test_command_line_refusals(lgbqpc, cluster, parquet_folder, tmp_path, monkeypatch):
    command = "cluster", "in", "--scheduler", cluster.scheduler_address
    assert "--scheduler" in lgbqpc("cluster", "in", code=1).err
    assert "with -o" in lgbqpc(*command, code=1).err
    assert "outside the input" in lgbqpc(*command, "-o", "in/out", code=1).err
    (tmp_path / "in" / "cut.parquet").write_bytes(b"PAR1")
    assert "cut.parquet is not whole" in lgbqpc(*command, "-o", "out", code=1).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "whole.parquet"]


def test_a_pool_of_processes_starts_only_for_the_users_own_graph(monkeypatch):
    pools = []

    def count(graph, keys, **_):
        pools.append(keys)
        return dask.get(graph, keys)

    monkeypatch.setitem(dask.base.named_schedulers, "processes", count)
    with dask.config.set(scheduler="processes"):
        model = AutoLGBQPC().fit(in_parts(X[:3000], 1000))
    assert len(pools) == 1
    assert_same_as_in_memory(model, X[:3000])


def test_many_groups(client):
    data, truth = identities(4000, 12, 48)
    model = AutoLGBQPC(backend="numba").fit(in_parts(data, 20_000, 9000))
    labels = model.labels_.compute()
    np.testing.assert_array_equal(labels, AutoLGBQPC(backend="numba").fit_predict(data))
    assert score(truth, labels).ari > 95


@pytest.mark.parametrize("n_features", [4, 70])
def test_constant_columns_far_islands_and_the_whole_tree(n_features):
    """The second column is constant within each partition, and not across them."""
    data = touching(900, n_features)[0] + 1e5 * (np.arange(900) % 2)[:, None]
    data = np.c_[np.full(900, 7), np.arange(900) >= 400, data]
    model = AutoLGBQPC(backend="numba").fit(in_parts(data, 1, 0, 399))
    assert_same_as_in_memory(model, data)
    reference = AutoLGBQPC(backend="numpy").fit(data[:, 1:])
    np.testing.assert_array_equal(model.candidate_counts_, reference.candidate_counts_)
    np.testing.assert_array_equal(model.labels_for(500).compute(), reference.labels_for(500))
