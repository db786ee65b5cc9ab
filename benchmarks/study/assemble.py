"""Build the study's data folder from files that you download. manifest.csv says where each is.

Put the files, under their own names, in one folder, with the paper's LaTeX source
(arXiv 2505.11359v1) beside them for the published scores. Then point LGBQPC_SHARED at the target.
"""

import argparse
import csv
import hashlib
import io
import re
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.core.arrays import Floats, Indices, Int32s, Reals
from gpu_lgbqpc.tables.columns.features import Choice, read_dataset
from gpu_lgbqpc.tables.records import ReadOptions

MANIFEST = Path(__file__).with_name("manifest.csv")
ALGORITHMS = [
    "kmeans++",
    "SC",
    "DBSCAN",
    "DPC",
    "DPC-DLP",
    "FHC-LDP",
    "USPEC",
    "USENC",
    "GBDPC",
    "GBSC",
    "GBCT",
    "LGBQPC",
]
SCORE = re.compile(r"(-?\d+\.\d+) \(\d")


class Entry(NamedTuple):
    name: str  # The path under datasets/, without its ending.
    repository: str  # On GitHub.
    file: str
    label: str  # A column or an array.
    ignore: str  # Column numbers. A missing value in one still drops its row.
    rows: str  # From 1, such as 1-122, counted once incomplete rows are gone.
    shape: str
    checksum: str
    credit: str
    terms: str


def read_manifest() -> list[Entry]:
    with MANIFEST.open(encoding="utf-8") as file:
        return [Entry(**row) for row in csv.DictReader(file)]


def checksum(X: Reals, truth: Indices) -> str:
    """Hash the values and the partition. Copies that differ only in their saving still match."""
    _, first, group = np.unique(truth, return_index=True, return_inverse=True)
    parts = np.asarray(X + 0.0, "<f8").tobytes(), first[group].astype("<i8").tobytes()
    return hashlib.sha256(b"".join(parts)).hexdigest()


def load_entry(entry: Entry, downloads: Path) -> tuple[Floats, Int32s]:
    path = downloads / Path(entry.file).name
    if not path.exists():
        raise ValueError(
            f"Download {entry.file} from https://github.com/{entry.repository} to {downloads}."
        )
    dataset = read_dataset(str(path), ReadOptions(), Choice(truth=entry.label, missing="drop"))
    kept = [str(at + 1) not in entry.ignore.split() for at in dataset.features]
    assert dataset.truth is not None
    first, last = map(int, entry.rows.split("-")) if entry.rows else (1, len(dataset.X))
    X, truth = (
        np.ascontiguousarray(dataset.X[first - 1 : last, kept]),
        dataset.truth[first - 1 : last],
    )
    if checksum(X, truth) != entry.checksum:
        raise ValueError(
            f"{path} is not the study's data: its checksum differs (read {X.shape}, "
            f"expected {entry.shape}). Take the copy in https://github.com/{entry.repository}."
        )
    return X, np.unique(truth, return_inverse=True)[1].astype(np.int32)


def published_table(source: str) -> str:
    """Turn the paper's two tables of results into CSV."""
    rows, counts = [], dict.fromkeys(("NMI", "ARI"), 0)
    for number, cells in re.findall(r"&\s*D(\d+)&(.*)", source):
        metric = "NMI" if counts["NMI"] < 38 else "ARI"
        if counts[metric] < 38:
            rows.append([f"D{number}", metric, *SCORE.findall(cells)])
            counts[metric] += 1
    large = source.partition("Experimental Results on Datasets D39-D40}\n")[2].partition(
        "bottomrule"
    )[0]
    found = {
        line.split()[0].replace("$k$-", "k"): SCORE.findall(line)
        for line in large.splitlines()
        if SCORE.search(line)
    }
    if counts["ARI"] != 38 or "LGBQPC" not in found:
        raise ValueError(
            "This is not the LaTeX source of arXiv 2505.11359v1: its tables are missing."
        )
    for name, metric, at in (
        ("D39", "NMI", 0),
        ("D39", "ARI", 1),
        ("D40", "NMI", 3),
        ("D40", "ARI", 4),
    ):
        rows.append(
            [name, metric, *(found[each][at] if each in found else "" for each in ALGORITHMS)]
        )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([["dataset", "metric", *ALGORITHMS], *rows])
    return text.getvalue()


def assemble(entries: list[Entry], downloads: Path, target: Path) -> list[str]:
    """Write every set that is there and right, and list what is wrong with the others."""
    problems = []
    for folder in ("paper", "large"):
        (target / "datasets" / folder).mkdir(parents=True, exist_ok=True)
    for entry in entries:
        try:
            X, truth = load_entry(entry, downloads)
        except ValueError as error:
            problems.append(f"{entry.name}: {error}")
            continue
        with replacing(target / "datasets" / f"{entry.name}.npz") as file:
            np.savez_compressed(file, X=X, y=truth)
    try:
        scores = published_table(
            "".join(path.read_text("utf-8") for path in downloads.glob("*.tex"))
        )
    except ValueError as error:
        return [*problems, f"published scores: {error} Put its .tex file in {downloads}."]
    with replacing(target / "datasets/published.csv") as file:
        file.write(scores.encode())
    return problems


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.study.assemble", description=__doc__)
    parser.add_argument("downloads", type=Path)
    parser.add_argument("target", type=Path)
    options = parser.parse_args()
    problems = assemble(read_manifest(), options.downloads, options.target)
    print("\n".join(problems) or f"Complete. Set LGBQPC_SHARED={options.target}")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
