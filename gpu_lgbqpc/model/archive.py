"""Saved models: a zip of one JSON header and plain NumPy arrays. See docs/architecture.md."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.core.memory import room_for
from gpu_lgbqpc.model.arrays import ARRAYS, arrays_of, fitted_from, require
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.version import __version__

FORMAT, VERSION, HEADER = "gpu-lgbqpc model", 5, "header.json"


class ModelFileError(ValueError):
    """A file that is not a whole model of a format that this version reads."""


class SavedModel(NamedTuple):
    """A fit, with what its estimator knows beside it."""

    fitted: Fitted
    parameters: dict[str, Any]
    feature_names: list[str] | None
    backend: str
    timings: dict[str, float]

    @property
    def estimator(self) -> str:
        return "AutoLGBQPC" if self.fitted.hierarchy else "LGBQPC"


def write_model(model: SavedModel, path: str | os.PathLike[str]) -> None:
    with replacing(path) as file:
        write_archive(model, file, zipfile.ZIP_DEFLATED)


def write_archive(model: SavedModel, file: IO[bytes], compression: int) -> None:
    header = json.dumps(_header_of(model), indent=1, default=lambda number: number.item())
    with zipfile.ZipFile(file, "w", compression, compresslevel=1) as archive:
        archive.writestr(HEADER, header)
        for name, array in arrays_of(model.fitted.portable()):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _header_of(model: SavedModel) -> dict[str, Any]:
    fitted = model.fitted
    projection, hierarchy = fitted.embedding.projection, fitted.hierarchy
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "estimator": model.estimator,
        "parameters": model.parameters,
        "feature_names": model.feature_names,
        "backend": model.backend,
        "timings": model.timings,
        "granularity": fitted.balls.granularity,
        "scale": fitted.router.scale,
        "n_neighbors": fitted.n_neighbors,
        "engine": fitted.decision.engine,
        "tied_neighbors": hierarchy.n_neighbors if hierarchy else None,
        "basis_unit": projection.unit if projection else None,
        "metric": fitted.embedding.metric,
        "min_size": hierarchy.min_size if hierarchy else None,
        "noise_threshold": fitted.noise_threshold,
        "medians": fitted.medians,
        "has_residual": fitted.embedding.has_residual,
        "keeps_length": bool(projection and projection.keeps_length),
        "is_refined": hierarchy.is_refined if hierarchy else None,
        "outlier_power": hierarchy.outliers.power if hierarchy else None,
        "scores_by_row": hierarchy.outliers.by_row if hierarchy else None,
        "n_basins": fitted.tree.n_basins if hierarchy else None,
        "rival_count": fitted.tree.levels.rival if hierarchy else None,
        "counts_features": hierarchy.counts_features if hierarchy else None,
    }


def read_model(path: str | os.PathLike[str]) -> SavedModel:
    with Path(path).open("rb") as file:
        return read_archive(file, path)


def read_archive(file: IO[bytes], path: object) -> SavedModel:
    """Read a model of any format so far. `path` names the file in errors."""
    is_zip = file.read(64).find(HEADER.encode()) == 30
    try:
        with zipfile.ZipFile(file) as archive:
            header = _read_header(archive, path)
            size = sum(item.file_size for item in archive.infolist())
            with room_for(2 * size, f"Opening {path}"):
                return _assemble(header, _read_arrays(archive))
    except (ModelFileError, MemoryError):
        raise
    except Exception as error:  # Damage can surface in zipfile, zlib, json or NumPy.
        raise damaged(path, error) if is_zip else _foreign(path) from error


def damaged(path: object, error: Exception) -> ModelFileError:
    return ModelFileError(
        f"{path} is a damaged or incomplete model ({error}). Copy it again, or fit anew."
    )


def _foreign(path: object) -> ModelFileError:
    return ModelFileError(f"{path} is not a gpu-lgbqpc model. Make one with `save` or `--save`.")


def _read_header(archive: zipfile.ZipFile, path: object) -> dict[str, Any]:
    with archive.open(HEADER) as member:
        header = json.loads(member.read(2**26))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign(path)
    if header["version"] > VERSION:
        raise ModelFileError(
            f"{path} has format {header['version']}, and gpu-lgbqpc {__version__} reads up to "
            f"format {VERSION}. Upgrade to {header.get('written_by', 'a newer version')} or later."
        )
    return header


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, Reals]:
    arrays = {}
    for name in ARRAYS:
        if f"{name}.npy" in archive.namelist():
            with archive.open(f"{name}.npy") as member:
                arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
                member.read()  # The checksum is tested at the end.
    return arrays


def _assemble(header: Mapping[str, Any], arrays: Mapping[str, Reals]) -> SavedModel:
    fitted, names = fitted_from(header, arrays), header["feature_names"]
    require(names is None or len(names) == fitted.n_features, "column names")
    model = SavedModel(fitted, header["parameters"], names, header["backend"], header["timings"])
    require(model.estimator == header["estimator"], "estimator and arrays")
    return model


def fitted_to_bytes(fitted: Fitted) -> bytes:
    """Write a fit alone, for a pickle, which holds the rest as plain values."""
    file = io.BytesIO()
    write_archive(SavedModel(fitted, {}, None, "", {}), file, zipfile.ZIP_STORED)
    return file.getvalue()


def fitted_from_bytes(data: bytes) -> Fitted:
    return read_archive(io.BytesIO(data), "The pickled estimator").fitted
