"""The output folder, with a cache of each finished piece of work."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.core.arrays import Floats

ROOT = Path(__file__).resolve().parents[2]
# A change in any of these can change a result.
SOURCES = ("benchmarks/study", "cpu_fallback", "gpu_lgbqpc/balls", "gpu_lgbqpc/peaks")


@cache
def _code_digest() -> bytes:
    files = sorted(path for folder in SOURCES for path in (ROOT / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (folder / "cache").mkdir(parents=True, exist_ok=True)

    def result(self, name: str, data: Path, compute: Callable[[Path], ArrayLike]) -> Floats:
        """Give `compute(data)`, from the cache if the same code has met the same data."""
        digest = hashlib.sha256(_code_digest() + data.read_bytes()).hexdigest()[:12]
        path = self.folder / "cache" / f"{name}-{data.stem}-{digest}.npy"
        if not path.exists():
            found = np.asarray(compute(data), float)
            with replacing(path) as file:
                np.save(file, found)
        return np.load(path)

    def write_text(self, name: str, text: str) -> None:
        with replacing(self.folder / name) as file:
            file.write(text.encode())

    def write_figure(self, name: str, figure: Figure) -> None:
        with replacing(self.folder / name) as file:
            figure.savefig(file, format="png", dpi=110)
