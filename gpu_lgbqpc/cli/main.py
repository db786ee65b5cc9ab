"""Parsing the command line. Each command's module loads only when it runs."""

import argparse
from collections.abc import Sequence
from importlib import import_module

from gpu_lgbqpc import __version__

BACKENDS = ("auto", "numba", "numpy")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("lgbqpc", description="Cluster points of any shape.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="cluster 60,000 generated points")
    demo.add_argument("--backend", choices=BACKENDS, default="auto")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(argv)
    return import_module(f"gpu_lgbqpc.cli.{options.command}").run(options)
