"""The commands, their options and the ways in which they end."""

import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from gpu_lgbqpc import LGBQPC, AutoLGBQPC, load
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.inputs.scaling import fit_scaling
from gpu_lgbqpc.tables import output
from tests.support import ROOT, run_python

PNG = b"\x89PNG"


def start(*arguments, **streams):
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
    return subprocess.Popen(
        [sys.executable, "-m", "gpu_lgbqpc", *map(str, arguments)], cwd=ROOT, **streams
    )


def test_rows_come_back_as_typed(lgbqpc, table):
    result = lgbqpc("cluster", "in.csv", "--truth", "kind")
    assert [line.rpartition(",")[0] for line in result.out.splitlines()] == Path(
        "in.csv"
    ).read_text().splitlines()
    assert all(
        text in result.err for text in ("2: east, north", "id (an identifier)", "ARI 100.00")
    )
    assert lgbqpc("cluster", "in.csv", "--quiet").err == ""


@pytest.mark.parametrize("scale", ["standard", "minmax", "none"])
@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (["--clusters", 7], AutoLGBQPC(7)),
        (["--noise", 1.5], AutoLGBQPC(noise_threshold=1.5)),
        (["--clusters", 5, "--penalty", 0], LGBQPC(5, penalty=0)),
        (["--neighbors", 2, "--backend", "numba"], LGBQPC(n_neighbors=2)),
    ],
)
def test_labels_are_the_librarys_and_a_saved_model_repeats_them(lgbqpc, table, flags, model, scale):
    X = table["east", "north"].to_numpy()
    expected = model.fit_predict(fit_scaling(X, scale).apply(X)).tolist()
    result = lgbqpc("cluster", "in.csv", "--scale", scale, "--save", "model", *flags)
    assert result.frame()["cluster"].to_list() == expected

    table.select(NORTH="north", other=2 * pl.col("id"), east="east")[:40].write_csv("new.csv")
    assert lgbqpc("predict", "model", "new.csv").frame()["cluster"].to_list() == expected[:40]
    assert load("model").predict(table["east", "north"]).tolist() == expected


def test_predict_needs_the_models_columns(lgbqpc, table):
    lgbqpc("cluster", "in.csv", "--save", "model")
    table.rename({"north": "south"}).write_csv("new.csv")
    assert "no column 'north'" in lgbqpc("predict", "model", "new.csv", code=1).err
    assert (
        "takes 2 columns" in lgbqpc("predict", "model", "new.csv", "--columns", "east", code=1).err
    )
    assert "ARI 100" in lgbqpc("predict", "model", "new.csv", "--columns", "2-3", "--truth", 4).err
    assert "not a gpu-lgbqpc model" in lgbqpc("predict", "in.csv", "new.csv", code=1).err
    AutoLGBQPC().fit(table["east", "north"].to_numpy()).save("unnamed")
    assert "3, of sizes" in lgbqpc("predict", "unnamed", "new.csv").err


def test_shuffled_rows_get_the_same_labels(lgbqpc):
    frame = pl.DataFrame(rings(900)[0]).with_row_index("id")
    frame.write_csv("a.csv")
    frame.sample(fraction=1, shuffle=True, seed=0).write_csv("b.csv")
    first, second = (
        lgbqpc("cluster", name, "--clusters", 9).frame().sort("id") for name in ("a.csv", "b.csv")
    )
    assert first.equals(second)


def test_json(lgbqpc, table):
    table.with_columns(east=pl.when(pl.col("id") != 501).then("east")).write_csv("gap.csv")
    flags = "--json", "--missing", "drop", "--truth", "kind", "--ignore", "north"
    summary = json.loads(lgbqpc("cluster", "gap.csv", *flags).out)
    assert (summary["rows"], summary["rows_dropped"], summary["columns"]) == (150, 1, ["east"])
    assert summary["left_out"] == {"id": "an identifier", "north": "--ignore", "kind": "--truth"}
    assert [at for at, label in enumerate(summary["labels"]) if label is None] == [1]
    assert "labels" not in json.loads(lgbqpc("cluster", "gap.csv", *flags, "-o", "out.csv").out)


def test_sweep(lgbqpc, table):
    result = lgbqpc("sweep", "in.csv", "--truth", "kind", "--plot", "map.png")
    assert result.frame().shape == (620, 4)
    assert result.frame()["nmi"].max() == 100
    assert "NMI 100.00, ARI 100.00 against kind" in result.err
    assert Path("map.png").read_bytes().startswith(PNG)
    summary = json.loads(
        lgbqpc("sweep", "in.csv", "--penalties", "0,0.1", "--neighbors", 5, "--json").out
    )
    assert (summary["reference"], summary["clusters"], len(summary["settings"])) == (
        "AutoLGBQPC",
        3,
        2,
    )


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--clusters", "0"], 2, "whole number of 1 or more"),
        (["--clusters", "151"], 1, "151 is more than the n_samples=150"),
        (["--columns", "nort"], 1, "['north']"),
        (["--columns", "kind"], 1, "line 2, column 4 (kind)"),
        (["--ignore", "east,north"], 1, "No column is left"),
        (["--noise", "4", "--penalty", "0"], 1, "--noise"),
        (["--encoding", "klingon"], 1, "unknown"),
        (["-o", "out.docx"], 1, ".parquet"),
        (["-o", "missing/out.csv"], 1, "does not exist"),
        (["-o", "./in.csv"], 1, "would overwrite an input"),
        (["--save", "link.csv"], 1, "would overwrite an input"),
        (["-o", "both.csv", "--save", "both.csv"], 1, "the file of -o"),
        (["--plot", "out.gif"], 1, ".png"),
    ],
)
def test_bad_requests_change_nothing(lgbqpc, table, flags, code, message):
    Path("link.csv").hardlink_to("in.csv")
    assert message in lgbqpc("cluster", "in.csv", *flags, code=code).err
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "link.csv"]
    assert pl.read_csv("in.csv").equals(table)


def test_a_missing_file(lgbqpc):
    assert "absent.csv: No such file" in lgbqpc("cluster", "absent.csv", code=1).err


def test_a_failed_write_keeps_the_old_file(lgbqpc, table, monkeypatch):
    def fill_the_disk(_result, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(output.WRITERS, ".csv", fill_the_disk)
    Path("out.csv").write_text("old")
    assert "No space left" in lgbqpc("cluster", "in.csv", "-o", "out.csv", code=1).err
    assert Path("out.csv").read_text() == "old"
    assert len(list(Path().iterdir())) == 2


def test_text_never_reaches_a_terminal_or_a_plot_as_markup(lgbqpc, tmp_path):
    rows = "".join(f"\x1b[2Jrow,{n}.5,{n % 7}\n" for n in range(300))
    Path("in.csv").write_text(
        "\x1b]0;title\x07,$\\frac{$,[red]y\n" + rows.replace("\x1b[2Jrow", "row", 295)
    )
    assert "\\x1b]0;title\\x07 (text)" in lgbqpc("cluster", "in.csv", "--plot", "out.png").err
    assert Path("out.png").read_bytes().startswith(PNG)

    screen, terminal = pty.openpty()
    with start("cluster", tmp_path / "in.csv", stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"time " not in shown:
            shown += os.read(screen, 2**16)
    os.close(screen)
    assert process.returncode == 0
    assert b"[2Jrow" in shown
    assert b"\x1b" not in shown


def test_standard_input_and_a_closed_pipe():
    data = pl.DataFrame(rings(20_000)[0]).write_csv().encode()
    with start("cluster", "-", "--backend", "numpy") as process:
        process.stdin.write(data)
        process.stdin.close()
        assert process.stdout.readline() == b"column_0,column_1,cluster\n"
        process.stdout.close()
        assert process.stderr.read().decode().splitlines() == [
            "lgbqpc: the output was closed before all of it was written"
        ]
    assert process.returncode == 141


def test_ctrl_c():
    with start("cluster", "-") as process:
        process.stdin.write(
            np.full(2**20, 10, np.uint8).tobytes()
        )  # This returns once it is being read.
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.communicate() == (b"", b"lgbqpc: interrupted\n")
    assert process.returncode == 130


def test_help_loads_nothing_heavy():
    code = """
        import atexit, sys
        from gpu_lgbqpc.cli.main import main
        atexit.register(lambda: print(sorted({"numpy", "polars", "sklearn"} & set(sys.modules))))
        main(["cluster", "--help"])
    """
    assert run_python(code).endswith("[]\n")


@pytest.mark.parametrize("name", ["numpy", "numba"])
def test_labelling_a_file_imports_no_heavy_library(table, tmp_path, name):
    code = """
        import os, sys
        from gpu_lgbqpc.cli.main import main
        os.chdir(sys.argv[1])
        options = ["in.csv", "-o", "out.csv", "--backend", sys.argv[2]]
        assert main(["cluster", *options, "--save", "m"]) == main(["predict", "m", *options]) == 0
        readers = {"anndata", "flowio", "h5py", "laspy", "pypcd4", "safetensors", "trimesh"}
        print(*{"sklearn", "matplotlib", "pandas", "scipy.stats", *readers} & set(sys.modules))
    """
    assert run_python(code, tmp_path, name).strip() == ""
