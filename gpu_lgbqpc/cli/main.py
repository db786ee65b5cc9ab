"""Parsing the command line. Each command's module loads only when it runs."""

import argparse
from collections.abc import Sequence
from importlib import import_module

from gpu_lgbqpc import __version__

BACKENDS = ("auto", "cuda", "numba", "numpy")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("lgbqpc", description="Cluster points of any shape.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="cluster 60,000 generated points")
    demo.add_argument("--backend", choices=BACKENDS, default="auto")
    check = commands.add_parser("check", help="verify and time every back end on this machine")
    check.add_argument(
        "--benchmark",
        action="store_true",
        help="also time up to 10 million rows, beside cuML's HDBSCAN",
    )
    check.add_argument(
        "--require", choices=BACKENDS[1:], action="append", default=[], help="fail if it cannot run"
    )
    check.add_argument("--rows", type=int, default=60_000, help="the size of the samples")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(argv)
    return import_module(f"gpu_lgbqpc.cli.{options.command}").run(options)
