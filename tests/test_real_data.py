"""A quality gate that every clone can run, on the real sets that come with scikit-learn."""

import numpy as np
import pytest
from sklearn.datasets import load_digits, load_wine
from sklearn.preprocessing import scale

from benchmarks.fitting import level_scores
from benchmarks.quality import show_folder
from benchmarks.robustness import dirt_scores


def test_digits():
    _, not_given, best_level = level_scores(*load_digits(return_X_y=True))
    assert not_given > 78
    assert best_level > 83


@pytest.mark.xfail(strict=True, reason="It scores 76: two digits are cut before two others part.")
def test_digits_with_the_count():
    assert level_scores(*load_digits(return_X_y=True))[0] > 78


def test_wine():
    X, truth = load_wine(return_X_y=True)
    assert min(level_scores(scale(X), truth)) > 72


@pytest.fixture(scope="module")
def dirty_digits():
    return dirt_scores(*load_digits(return_X_y=True))


@pytest.mark.parametrize("change", ["near_copies", "repeats", "strays"])
def test_dirt_costs_the_digits_little(dirty_digits, change):
    assert getattr(dirty_digits, change) > max(dirty_digits.clean - 5, 75)


def test_strays_among_the_digits_are_noise(dirty_digits):
    assert dirty_digits.stray_auc > 97
    assert dirty_digits.strays_caught > 80
    assert dirty_digits.others_lost < 4


def test_the_benchmark_scores_a_folder_of_ones_own(tmp_path, capsys):
    with pytest.raises(SystemExit, match="savez"):
        show_folder(tmp_path)
    X, truth = load_digits(return_X_y=True)
    np.savez(tmp_path / "digits.npz", X=X, y=truth)
    show_folder(tmp_path)
    name, *ours, kmeans = capsys.readouterr().out.splitlines()[-1].strip("| ").split(" | ")
    assert name == "digits"
    assert min(map(float, ours)) > float(kmeans) > 50
