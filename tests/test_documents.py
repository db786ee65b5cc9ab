"""The notebooks, and the examples in the README and the docs, all run."""

import re
import shlex
import sys
import tomllib
from types import SimpleNamespace

import matplotlib as mpl
import nbformat
import polars as pl
import pytest
from nbclient import NotebookClient

from gpu_lgbqpc.cli.arguments import build_parser
from gpu_lgbqpc.cli.main import main
from tests.support import ROOT, groups

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


COLAB = ROOT / "notebooks/colab_gpu.ipynb"


@pytest.mark.parametrize(
    "path", sorted(set((ROOT / "notebooks").glob("*.ipynb")) - {COLAB}), ids=lambda path: path.stem
)
def test_notebook(path, monkeypatch, tmp_path):
    monkeypatch.setenv("JUPYTER_PATH", f"{sys.prefix}/share/jupyter")  # This environment's kernel.
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = NotebookClient(nbformat.read(path, 4), timeout=900).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_colab_notebook_requires_cuda(cupy, monkeypatch):
    """It runs here at a size that the emulator can take. `check` has its own tests."""
    cells = [cell.source for cell in nbformat.read(COLAB, 4).cells if cell.cell_type == "code"]
    code, names = "\n".join(cells).replace("(60_000, 1_000_000, 5_000_000)", "(3000,)"), {}
    check = SimpleNamespace(stdout="", stderr="", returncode=1)
    monkeypatch.setattr("subprocess.run", lambda *_, **__: check)
    with pytest.raises(AssertionError, match="GPU runtime"):
        exec(code, names)
    assert build_parser().parse_args(names["command"][3:]).require == ["cuda"]
    monkeypatch.undo()
    mpl.use("Agg")
    exec(code.replace(cells[1], ""), names)
    assert names["model"].backend_ == "cuda"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, request, monkeypatch, tmp_path):
    """A page's examples share their names. A comment `# -> value` states a result."""
    code = "\n".join(blocks(page, "python"))
    if "cupy" in code:
        request.getfixturevalue("cupy")
    mpl.use("Agg")
    monkeypatch.chdir(tmp_path)
    checked, count = re.subn(
        r"^(\s*)(\S.*?)  # -> (.*)$", r"\1assert (\2) == \3", code, flags=re.MULTILINE
    )
    assert count, "The page should state at least one result."
    exec(compile(checked, page, "exec"), {"__name__": "example"})


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "\nlgbqpc " in page.read_text()], ids=lambda page: page.name
)
def test_command_examples(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    X, truth = groups()
    table = pl.DataFrame({"east": X[:, 0], "north": X[:, 1], "depth": X[:, 0] / 2, "kind": truth})
    for name in ("points.csv", "new.csv"):
        table.write_csv(name)
    (tmp_path / "points").mkdir()
    table.write_parquet(tmp_path / "points" / "part.parquet")
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    for line in filter(lambda line: line.startswith("lgbqpc "), lines):
        arguments = shlex.split(line, comments=True)[1:]
        options = build_parser().parse_args(arguments)
        # `check` has its own tests, at a size that the emulator can run.
        assert options.command == "check" or main(arguments) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_diagram_matches_the_folders_and_the_checked_layers():
    diagram = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("```")[1]
    own = diagram.partition("gpu_lgbqpc/\n")[2].partition("cpu_fallback/")[0]
    drawn = re.findall(r"(?<=  )(\w+)(?:/|\.py)", own)
    found = [
        path.stem
        for path in (ROOT / "gpu_lgbqpc").iterdir()
        if path.suffix == ".py" or (path / "__init__.py").exists()
    ]
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    assert drawn == [name for layer in layers for name in layer.split(" | ")]
    assert sorted([*drawn, "__init__"]) == sorted(found)
