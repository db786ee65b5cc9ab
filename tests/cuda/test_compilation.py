"""Every kernel under NVRTC, with the product's options."""

import re

import pytest

from tests import nvrtc

pytestmark = pytest.mark.usefixtures("cupy")


@pytest.mark.parametrize("sm", nvrtc.ARCHITECTURES)
@pytest.mark.parametrize("module", nvrtc.MODULES)
def test_compiles_without_spills(module, sm):
    from gpu_lgbqpc.cuda.launch import declarations

    if sm not in nvrtc.supported():
        pytest.skip(f"This NVRTC has no sm_{sm}.")
    usage = nvrtc.resources(module, sm)
    assert set(usage) == set(declarations(module)) != set()
    assert {name: use for name, use in usage.items() if use.spilled_bytes or use.stack_bytes} == {}


@pytest.mark.parametrize("module", nvrtc.MODULES)
def test_doubles_round_as_on_the_cpu(module):
    from gpu_lgbqpc.cuda.launch import source_of

    _, ptx = nvrtc.compile_source(source_of(module), "compute_75")
    for entry in ptx.split(".entry ")[1:]:
        # Without ".rn" the assembler is free to fuse a multiplication and an addition.
        assert not re.search(r"\s(add|sub|mul)\.f64|approx\S*\.f64", entry)
        assert ("fma.rn.f64" in entry) == entry.startswith("sum_products")
