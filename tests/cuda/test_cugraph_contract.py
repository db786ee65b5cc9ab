"""The stand-in for pylibcugraph against the real library's source, and its own strictness."""

import ast
import inspect
import re
import sys
from pathlib import Path

import numpy as np
import pytest


def real_source(file):
    """Look in the installed packages, and where `make test` puts the wheel's files alone."""
    for folder in (*sys.path, Path(sys.prefix, "cugraph-source")):
        if (path := Path(folder, "pylibcugraph", file)).exists():
            return path.read_text()
    pytest.skip("pylibcugraph is not installed.")


@pytest.mark.parametrize(
    ("name", "file", "pattern"),
    [
        ("sssp", "sssp.pyx", r"def sssp"),
        ("SGGraph", "graphs.pyx", r"class SGGraph.*?def __cinit__"),
        ("GraphProperties", "graph_properties.pyx", r"def __cinit__"),
        ("ResourceHandle", "resource_handle.pyx", r"def __cinit__"),
    ],
)
def test_signatures_are_the_real_ones(cupy, name, file, pattern):
    from tests.emulator.stand_ins import pylibcugraph

    listed = re.search(pattern + r"\((?:self,)?(.*?)\):", real_source(file), re.DOTALL)[1]
    parts = [part.partition("=") for part in listed.split(",") if part.strip()]
    real = [
        (
            typed.split()[-1],
            ast.literal_eval(default.strip()) if default else inspect.Parameter.empty,
        )
        for typed, _, default in parts
    ]
    parameters = inspect.signature(getattr(pylibcugraph, name)).parameters
    assert [(each.name, each.default) for each in parameters.values()] == real


def search(cupy, cutoff=np.inf, synchronize=True, **changes):
    """Search the path 0 - 1 - 2, beside the lone vertex 3."""
    import pylibcugraph

    arrays = {
        "src_or_offset_array": cupy.asarray([0, 1], np.int32),
        "dst_or_index_array": cupy.asarray([1, 2], np.int32),
        "weight_array": cupy.asarray([1.0, 2.0]),
        "vertices_array": cupy.arange(4, dtype=np.int32),
    }
    if synchronize:
        cupy.cuda.Device().synchronize()
    handle = pylibcugraph.ResourceHandle()
    graph = pylibcugraph.SGGraph(handle, pylibcugraph.GraphProperties(), **arrays | changes)
    results = pylibcugraph.sssp(handle, graph, 0, cutoff, True, False)
    cupy.cuda.Device().synchronize()
    return [array.tolist() for array in results]


def test_behaviour_that_the_back_end_relies_on(cupy, use_cugraph):
    use_cugraph(True)
    most = np.finfo(np.float64).max
    assert search(cupy) == [[0, 1, 2, 3], [0, 1, 3, most], [-1, 0, 1, -1]]
    assert search(cupy, cutoff=3.0)[1] == [0, 1, most, most]


def test_the_stand_in_refuses_what_would_corrupt_or_hang(emulator, cupy):
    from pylibcugraph import ContractError

    breaches = {
        "strides": {"weight_array": cupy.ones(4)[::2]},
        "loops forever": {"weight_array": cupy.zeros(2)},
        "unchecked": {"weight_array": cupy.asarray([1.0, -1.0])},
        "vanish": {"vertices_array": None},
        "int64": {"dst_or_index_array": cupy.asarray([1, 2], np.int64)},
        "synchronise": {"synchronize": False},
    }
    for rule, changes in breaches.items():
        with pytest.raises(ContractError, match=rule):
            search(cupy, **changes)
    with cupy.cuda.Stream(), pytest.raises(ContractError, match="null stream"):
        search(cupy)
