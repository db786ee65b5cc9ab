"""Write the tables and figures of the paper's study. An interrupted run resumes."""

import argparse
import sys
import time
from pathlib import Path

from benchmarks.study import ablations, baselines, crossline, friedman, parameters, predecessors
from benchmarks.study.store import Store

PARTS = {
    "baselines": baselines.run,
    "friedman": friedman.run,
    "parameters": parameters.run,
    "predecessors": predecessors.run,
    "ablations": ablations.run,
    "crossline": crossline.run,
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.study", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("results/study"), help="default: results/study"
    )
    options = parser.parse_args(argv)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)}; choose from {', '.join(PARTS)}")
    store = Store(options.out)
    for name in options.parts or PARTS:
        began = time.perf_counter()
        text = PARTS[name](store)
        store.write_text(f"{name}.md", text + "\n")
        print(f"## {name}\n\n{text}\n", flush=True)
        print(
            f"{name}: {time.perf_counter() - began:.0f} s, written to {options.out}",
            file=sys.stderr,
        )


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        sys.exit(130)
