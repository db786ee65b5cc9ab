"""Run a script or a module under the emulator."""

import argparse
import runpy
import sys
from pathlib import Path

from tests.emulator import install


def main():
    parser = argparse.ArgumentParser("python -m tests.emulator", description=__doc__)
    parser.add_argument("--reverse", action="store_true", help="run threads in the opposite order")
    parser.add_argument(
        "--check", action="store_true", help="check raw kernels for races and bounds"
    )
    parser.add_argument("--no-cugraph", action="store_true", help="act as if cuGraph were absent")
    parser.add_argument("-m", dest="is_module", action="store_true", help="TARGET is a module")
    parser.add_argument("target", metavar="TARGET")
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()

    device = install()
    if options.no_cugraph:
        sys.modules["pylibcugraph"] = None
    sys.argv = [options.target, *options.arguments]
    with device.configured(reverse=options.reverse, checked=options.check):
        if options.is_module:
            runpy.run_module(options.target, run_name="__main__", alter_sys=True)
        else:
            sys.path.insert(0, str(Path(options.target).resolve().parent))
            runpy.run_path(options.target, run_name="__main__")


main()
