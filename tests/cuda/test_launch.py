"""The launcher refuses what CuPy would pass on in silence."""

import numpy as np
import pytest


@pytest.fixture
def relative_quality(cupy):
    from gpu_lgbqpc.cuda.launch import launch

    def run(threads=2, **changes):
        arguments = {
            "quality": cupy.asarray([1.0, 4.0]),
            "neighbors": cupy.asarray([[1], [0]], np.int32),
            "p": 2,
            "k": 1,
            "relative": cupy.zeros(2),
        } | changes
        launch("graph.relative_quality", threads, *arguments.values())
        return arguments["relative"].tolist()

    return run


def test_an_empty_grid_runs_nothing(relative_quality):
    assert relative_quality() == [0.25, 4]
    assert relative_quality(threads=0) == [0, 0]


def test_wrong_arguments_are_named(cupy, relative_quality):
    wrong = {
        "quality to be of dtype float64": {"quality": cupy.ones(2, np.float32)},
        "quality to be C-contiguous": {"quality": cupy.ones(4)[::2]},
        "quality to be a CuPy array": {"quality": np.ones(1)},
        "k to be a int32 number": {"k": 1.5},
        "takes 5 arguments; got 6": {"extra": 0},
    }
    for message, changes in wrong.items():
        with pytest.raises(TypeError, match=message):
            relative_quality(**changes)
    with pytest.raises(OverflowError):
        relative_quality(k=2**31)
