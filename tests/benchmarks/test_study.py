"""The study's variants, statistics, cache and data loader."""

import shutil

import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.distance import cdist

from benchmarks import data
from benchmarks.data import SHARED, paper_files, paper_number, published_scores
from benchmarks.study import assemble, baselines, friedman, variants
from benchmarks.study.__main__ import main
from benchmarks.study.store import Store
from gpu_lgbqpc import sweep
from gpu_lgbqpc.core.records import Limits
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.scores import score
from tests import literal
from tests.support import groups, needs_shared

X, TRUTH = rings(500)
GRID = [0.0, 0.1], np.array([2, 6])


def test_the_full_variant_is_the_library_and_each_ablation_differs():
    expected = [labels for _, _, labels in sweep(X, 3, *GRID)]
    for name, variant in variants.VARIANTS.items():
        found = list(variants.sweep_variant(variant, X, 3, *GRID))
        assert np.array_equal(found, expected) == (name == "LGBQPC"), name


def test_rules_for_abnormal_balls():
    reference = np.array([1.0, 4, 4]), np.array([1.0, 2, 3]), np.array([10, 20, 60])
    assert variants.wide_and_sparse(*reference) == Limits(np.inf, 4, 15)
    assert variants.wider_than(1.5)(*reference) == Limits(6, np.inf, 0)
    assert variants.either_rule(*reference) == Limits(8, 4, 15)


def test_gb_pojg_takes_the_best_cut():
    def best(ball):
        own = ball.coverage * np.exp(-3 * ball.radius), [ball]
        parts = [best(child) for child in ball.children] if ball.size > 0.5 * 120**0.5 else []
        divided = sum(part[0] for part in parts), [each for part in parts for each in part[1]]
        return max(own, divided, key=lambda found: found[0])

    expected = best(literal.Ball(X[:120], np.arange(120), []))[1]
    wide, few = 2 * np.mean([b.radius for b in expected]), np.mean([b.size for b in expected]) / 2
    assert not any(ball.radius > wide and ball.size < few for ball in expected)
    assert variants.gb_pojg(X[:120], 3, 0.5).sizes.tolist() == [ball.size for ball in expected]


def test_gbdpc():
    points, truth = groups(400)
    balls = variants.plain_balls(points)
    assert balls.sizes.max() <= 20
    density = variants.gbdpc_density(balls)
    decision = variants.decide_directly(
        variants.Neighborhood(variants.get_backend("numpy"), balls, 1, False), density
    )
    rank = np.argsort(np.argsort(-density, kind="stable"))
    expected = np.where(rank < rank[:, None], cdist(balls.centers, balls.centers), np.inf).min(
        axis=1
    )
    np.testing.assert_allclose(decision.delta, expected)
    assert score(truth, variants.density_peaks(balls, density, 3)).ari == 100


@needs_shared
def test_friedman_statistics(tmp_path, capsys):
    scores = np.array(list(published_scores(friedman.SETS).values()))
    assert [round(friedman.rank(scores[..., at].T).statistic, 1) for at in (0, 1)] == [20.3, 19.9]
    main(["friedman", "--out", str(tmp_path)])
    assert (tmp_path / "friedman.md").read_text() in capsys.readouterr().out
    assert (tmp_path / "critical_difference.png").exists()


@needs_shared
@pytest.mark.parametrize(("name", "count"), [("DBSCAN", 22), ("DPC", 9)])
def test_baselines_give_the_published_nmi(name, count):
    files = paper_files()[:count]
    expected = published_scores([paper_number(path) for path in files])[name][:, 0]
    assert [round(baselines.measure(name, path)[0], 2) for path in files] == expected.tolist()


def test_work_resumes_after_an_interruption(tmp_path):
    files, calls = [tmp_path / "a", tmp_path / "b"], []

    def compute(path):
        calls.append(path.name)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return [len(path.read_text())]

    def run():
        return [Store(tmp_path / "out").result("part", path, compute).item() for path in files]

    for path in files:
        path.write_text("x")
    with pytest.raises(KeyboardInterrupt):
        run()
    assert (run(), calls) == ([1, 1], ["a", "b", "b"])
    files[0].write_text("changed")
    assert run() == [7, 1]


def test_the_loader_checks_what_it_reads(tmp_path):
    entry = assemble.read_manifest()[0]._replace(checksum=assemble.checksum(X, TRUTH))
    with pytest.raises(ValueError, match=r"Download synthetic/flame\.mat from https"):
        assemble.load_entry(entry, tmp_path)
    savemat(tmp_path / "flame.mat", {"data": X, "label": 3 - TRUTH[:, None]})
    np.testing.assert_array_equal(assemble.load_entry(entry, tmp_path)[0], X)
    savemat(tmp_path / "flame.mat", {"data": X + 1e-9, "label": TRUTH[:, None]})
    with pytest.raises(ValueError, match="checksum differs"):
        assemble.load_entry(entry, tmp_path)


@needs_shared
def test_the_manifest_describes_the_studys_data():
    for entry, path in zip(assemble.read_manifest(), paper_files(), strict=True):
        with np.load(path) as file:
            assert assemble.checksum(file["X"], file["y"]) == entry.checksum
        assert entry.name.endswith(path.stem)
        assert all((entry.repository, entry.file, entry.label, entry.credit, entry.terms))


@needs_shared
def test_assembly_from_the_published_files(tmp_path, monkeypatch):
    downloads = shutil.copytree(SHARED / "files", tmp_path / "downloads")
    downloads.chmod(0o755)
    shutil.copy(SHARED / "paper.tex", downloads)
    problems = assemble.assemble(assemble.read_manifest(), downloads, tmp_path)
    numbers = [paper_number(path) for path in paper_files()]
    expected = published_scores(numbers)

    monkeypatch.setattr(data, "SHARED", tmp_path)
    made = [paper_number(path) for path in data.dataset_files("paper")]
    assert made == ["D25", "D26", "D28", "D29", "D31", "D32", "D33"]
    assert sum("Download" in problem for problem in problems) == len(problems) == 33
    np.testing.assert_equal(published_scores(numbers), expected)
