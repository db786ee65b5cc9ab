"""Saved models: a zip of one JSON header and plain NumPy arrays. See docs/architecture.md."""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cpu_fallback.memory import room_for
from cpu_fallback.records import Array
from gpu_lgbqpc import __version__
from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.base import BallClusterer
from gpu_lgbqpc.estimator import LGBQPC
from gpu_lgbqpc.model_arrays import ARRAYS, arrays_of, fitted_from, require

FORMAT, VERSION, HEADER = "gpu-lgbqpc model", 2, "header.json"
ESTIMATORS: dict[str, type[BallClusterer]] = {"LGBQPC": LGBQPC, "AutoLGBQPC": AutoLGBQPC}


class ModelFileError(ValueError):
    """A file that is not a whole model of a format that this version reads."""


def save(model: BallClusterer, path: str | os.PathLike[str]) -> None:
    fitted = model._result.portable()
    decision, hierarchy = fitted.decision, fitted.hierarchy
    names = getattr(model, "feature_names_in_", None)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "estimator": "AutoLGBQPC" if hierarchy else "LGBQPC",
        "parameters": model.get_params(),
        "feature_names": None if names is None else list(names),
        "backend": model.backend_,
        "timings": model.timings_,
        "granularity": fitted.balls.granularity,
        "scale": fitted.router.scale,
        "n_neighbors": fitted.n_neighbors,
        "engine": decision.engine,
        "tied_neighbors": hierarchy.n_neighbors if hierarchy else None,
        "basis_unit": fitted.projection.unit if fitted.projection else None,
        "noise_threshold": fitted.noise_threshold,
    }
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(HEADER, json.dumps(header, indent=1, default=lambda number: number.item()))
        for name, array in arrays_of(fitted):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a model written by `save` or by `lgbqpc cluster --save`. It needs no GPU.

    A model from the command line carries its feature scaling, so `predict` takes unscaled rows.

    Returns
    -------
    model : LGBQPC or AutoLGBQPC
    """
    with Path(path).open("rb") as file:
        is_zip = file.read(64).find(HEADER.encode()) == 30
        try:
            with zipfile.ZipFile(file) as archive:
                header = _read_header(archive, path)
                size = sum(item.file_size for item in archive.infolist())
                with room_for(2 * size, f"Opening {path}"):
                    return _build(header, _read_arrays(archive))
        except (ModelFileError, MemoryError):
            raise
        except Exception as error:  # Damage can surface in zipfile, zlib, json or NumPy.
            if not is_zip:
                raise _foreign(path) from error
            raise ModelFileError(
                f"{path} is a damaged or incomplete model ({error}). Copy it again, or fit anew."
            ) from error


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


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, Array]:
    arrays = {}
    for name in ARRAYS:
        if f"{name}.npy" in archive.namelist():
            with archive.open(f"{name}.npy") as member:
                arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
                member.read()  # The checksum is tested at the end.
    return arrays


def _build(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> BallClusterer:
    fitted = fitted_from(header, arrays)
    model = ESTIMATORS[header["estimator"]](**header["parameters"])
    model._fitted, model.backend_, model.timings_ = fitted, header["backend"], header["timings"]
    if fitted.balls.membership is not None:
        model.labels_ = fitted.with_noise(fitted.clusters.labels).take(fitted.balls.membership)
    model.n_features_in_ = len(
        fitted.projection.shift if fitted.projection else fitted.balls.centers.T
    )
    if header["feature_names"] is not None:
        require(len(header["feature_names"]) == model.n_features_in_, "column names")
        model.feature_names_in_ = np.array(header["feature_names"], object)
    return model
