"""The options of each command. Nothing heavy is imported here, so `--help` answers at once."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from gpu_lgbqpc.cli.console import plain
from gpu_lgbqpc.version import __version__

BACKENDS = ("auto", "cuda", "numba", "numpy")
METRICS = ("euclidean", "cosine", "haversine")
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
FILE_HELP = (
    "a table: CSV or other text, Excel, Parquet, Arrow, JSON, NumPy, HDF5, .h5ad, a 10x folder, "
    "MATLAB, a sparse matrix, FCS, a point cloud and more; - is standard input"
)


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, **options: Any) -> None:
        # An abbreviation would stop working as soon as another option began the same way.
        super().__init__(prog, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, plain(f"{self.prog}: error: {message}. See `{self.prog} --help`.") + "\n")


def _at_least(least: int, kind: type) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if least <= kind(text) < math.inf:
                return kind(text)
        except ValueError:
            pass
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"needs {noun} of {least} or more, not {text!r}")

    return parse


def _above_zero(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"needs a number above 0, not {text!r}")


def _list_of(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [parse(part) for part in text.split(",")]


def _separator(text: str) -> str:
    separator = SEPARATOR_NAMES.get(text, text)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise argparse.ArgumentTypeError(f"needs one character, tab or space, not {text!r}")
    return separator


def _add_table_options(command: argparse.ArgumentParser, chooses_features: bool = True) -> None:
    command.add_argument("file", metavar="FILE", help=FILE_HELP)
    add = command.add_argument_group("columns, by name or by number from 1").add_argument
    add("--columns", action="append", default=[], metavar="A,B", help="use only these")
    add("--ignore", action="append", default=[], metavar="A,B", help="leave these out")
    add("--truth", metavar="COLUMN", help="known groups: left out, and used for NMI and ARI")
    add(
        "--missing",
        choices=("error", "drop", "median"),
        default="error",
        help="drop gives incomplete rows no cluster; median fills their gaps",
    )
    add(
        "--missing-value",
        action="append",
        default=[],
        metavar="VALUE",
        help="a number or word that marks a gap, such as -9999",
    )
    if chooses_features:
        add(
            "--scale",
            choices=("auto", "standard", "minmax", "none"),
            default="auto",
            help="default: standard, but none where the automatic method meets columns of one unit",
        )

    add = command.add_argument_group("reading, where the file is ambiguous").add_argument
    add("--separator", type=_separator, metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1252 or shift_jis")
    add("--header", choices=("yes", "no"), help="whether a line names the columns")
    add(
        "--skip-lines",
        type=_at_least(0, int),
        default=0,
        metavar="N",
        help="ignore the first N lines",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or one of a file's arrays")

    add = command.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        metavar="OUT",
        help=".csv, .tsv (also .gz), .parquet, .xlsx, .npy or .h5ad; default: standard output",
    )
    add("--plot", metavar="PNG", help="draw the result; .png, .svg or .pdf")
    add(
        "--json",
        action="store_true",
        help="print the summary as JSON on standard output, in place of the CSV",
    )
    add("-q", "--quiet", action="store_true", help="print no summary and no progress")


def build_parser() -> argparse.ArgumentParser:
    parser = Parser("lgbqpc", description="Find clusters of any shape, on a GPU or the CPU.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    count, number = _at_least(1, int), _at_least(0, float)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        made = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        if name != "check":
            made.add_argument(
                "--backend", choices=BACKENDS, default="auto", help="all give the same labels"
            )
        return made

    cluster = command("cluster", "add a cluster column to a table")
    add = cluster.add_argument
    add("--clusters", type=count, metavar="N", help="default: found from the data")
    add(
        "--noise",
        type=_at_least(1, float),
        metavar="SCORE",
        help="label rows above this outlier score -1; try 4",
    )
    add(
        "--min-cluster-size",
        type=_above_zero,
        metavar="ROWS",
        help="smaller groups join a neighbour",
    )
    add(
        "--metric",
        choices=METRICS,
        default="euclidean",
        help="cosine for embeddings; haversine for latitude and longitude, in degrees",
    )
    add("--weights", metavar="COLUMN", help="a row of weight w counts as w rows")
    add("--penalty", type=number, help="use the paper's LGBQPC with this penalty (0.04)")
    add("--neighbors", type=count, metavar="K", help="use the paper's LGBQPC with K neighbours (4)")
    add("--save", metavar="MODEL", help="keep the model for `lgbqpc predict`")
    add(
        "--previous", metavar="MODEL", help="give clusters the numbers that they have in this model"
    )
    _add_table_options(cluster)

    predict = command("predict", "label a table with a saved model")
    predict.add_argument("model", metavar="MODEL", help="a file written by --save")
    _add_table_options(predict, chooses_features=False)

    for each in (cluster, predict):
        each.add_argument(
            "--report",
            metavar="HTML",
            help="write a page with a map, and what sets each cluster apart",
        )
        each.add_argument(
            "--probabilities",
            action="store_true",
            help="add how strongly each row belongs to its cluster",
        )
        each.add_argument(
            "--levels",
            action="store_true",
            help="add a column for each coarser or finer level that suits the data",
        )
        each.add_argument(
            "--scheduler",
            metavar="ADDRESS|local",
            help="run on Dask; FILE and OUT are then folders of Parquet files",
        )

    sweep = command("sweep", "score the paper's LGBQPC over a grid of settings")
    add = sweep.add_argument
    add(
        "--clusters", type=count, metavar="N", help="default: as in --truth, or found from the data"
    )
    add(
        "--penalties",
        type=_list_of(number),
        metavar="P,P",
        help="default: 0 to 0.3 in steps of 0.01",
    )
    add("--neighbors", type=_list_of(count), metavar="K,K", help="default: 1 to 20")
    _add_table_options(sweep)
    for each in (predict, sweep):
        each.set_defaults(weights=None, metric="euclidean")

    command("demo", "cluster 60,000 generated points")
    add = command("check", "verify and time every back end on this machine").add_argument
    add(
        "--benchmark",
        action="store_true",
        help="time up to 10 million rows beside cuML, and store the size from which the GPU pays",
    )
    add(
        "--require",
        choices=BACKENDS[1:],
        action="append",
        default=[],
        help="fail if this back end cannot run",
    )
    add("--rows", type=_at_least(100, int), default=60_000, help="the size of the samples")
    return parser
