"""What decides speed on a GPU, counted on the host emulator. Nothing here is a timing."""

import sys
from importlib import import_module
from typing import Any, NamedTuple

from benchmarks.report import table
from gpu_lgbqpc import LGBQPC
from gpu_lgbqpc.datasets import rings

# The device memory that a thread of each row kernel reads and writes, in bytes a feature and bytes
# besides, from the kernels' source. Swaps count every row as moved; about half are.
ROW_KERNEL_BYTES = {
    "find_owners": (0, 4),
    "choose_sides": (8, 16),  # With the running count that follows it.
    "list_partners": (0, 16),
    "swap_partners": (16, 24),
    "sum_offsets": (8, 4),
    "sum_distances": (8, 12),
    "cover": (8, 12),
    "elect_farthest": (0, 12),
}


class Tally(NamedTuple):
    rows: int
    balls: int
    levels: int
    launches: int
    waits: int
    sssp_calls: int
    uploads_of_x: float
    other_upload_bytes: int
    label_downloads: int
    other_download_bytes: int
    largest_other_download: int
    device_bytes: int


def tally(device: Any, n_rows: int) -> Tally:
    """Count one fit of rings, at penalty 0.02 with 8 neighbours."""
    X, model = rings(n_rows)[0], LGBQPC(3, penalty=0.02, n_neighbors=8, backend="cuda")
    LGBQPC(backend="cuda").fit(X[:10])  # The first use runs a trial kernel.
    with device.counting() as counts:
        model.fit(X)
    names = [name for name, *_ in counts.launches]
    others = [size for size in counts.downloads if size != 4 * n_rows]
    of_x = sum(size for size in counts.uploads if size >= 4 * n_rows)
    moved = sum(
        threads * (ROW_KERNEL_BYTES[name][0] * X.shape[1] + ROW_KERNEL_BYTES[name][1])
        for name, _, _, threads in counts.launches
        if name in ROW_KERNEL_BYTES
    )
    return Tally(
        *(n_rows, model.n_balls_, names.count("choose_sides"), len(names)),
        counts.waits,
        counts.sssp_calls,
        of_x / X.nbytes,
        sum(counts.uploads) - of_x,
        len(counts.downloads) - len(others),
        sum(others),
        max(others),
        moved,
    )


def describe(found: Tally) -> dict[str, Any]:
    return {
        "balls": f"{found.balls:,}",
        "tree levels": found.levels,
        "launches, CuPy's own included": f"{found.launches:,}",
        "launches a level": round(found.launches / found.levels),
        "host synchronisations": found.waits,
        "synchronisations a level": found.waits / found.levels,
        "SSSP calls": found.sssp_calls,
        "uploads of X": found.uploads_of_x,
        "other uploads, bytes a ball": round(found.other_upload_bytes / found.balls),
        "downloads of one int32 a row": found.label_downloads,
        "other downloads, bytes a ball": round(found.other_download_bytes / found.balls),
        "largest other download, bytes a ball": round(found.largest_other_download / found.balls),
        "bytes a row over the bus": round(
            16 * found.uploads_of_x
            + 4 * found.label_downloads
            + (found.other_upload_bytes + found.other_download_bytes) / found.rows
        ),
        "bytes a row through the tree's kernels": f"{round(found.device_bytes / found.rows):,}",
    }


def main() -> None:
    device = import_module("tests.emulator").install()
    sizes = [int(size) for size in sys.argv[1:]] or [60_000, 600_000]
    columns = [describe(tally(device, size)) for size in sizes]
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    print(table(["count", *(f"{size:,} rows" for size in sizes)], rows), end="\n\n")

    nvrtc = import_module("tests.nvrtc")
    usage = [nvrtc.resources(module, sm) for module in nvrtc.MODULES for sm in nvrtc.ARCHITECTURES]
    most = {
        name: [max(each[name][at] for each in usage if name in each) for at in range(3)]
        for found in usage
        for name in found
    }
    header = ["kernel, worst of sm_75 to sm_120", "registers", "spilled bytes", "stack bytes"]
    print(table(header, ([name, *figures] for name, figures in most.items())))


if __name__ == "__main__":
    main()
