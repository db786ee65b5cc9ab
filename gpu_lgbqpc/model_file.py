"""Saving an estimator, and opening it again."""

import os
from typing import Any

from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.estimator import LGBQPC
from gpu_lgbqpc.model.archive import FORMAT, HEADER, VERSION, ModelFileError, damaged, read_model
from gpu_lgbqpc.model.base import BallClusterer

__all__ = ["FORMAT", "HEADER", "VERSION", "ModelFileError", "load", "save"]

ESTIMATORS: dict[str, type[BallClusterer]] = {"LGBQPC": LGBQPC, "AutoLGBQPC": AutoLGBQPC}


def save(model: BallClusterer, path: str | os.PathLike[str]) -> None:
    """Do as `model.save(path)`."""
    model.save(path)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a model written by `save` or by `lgbqpc cluster --save`. It needs no GPU.

    A model from the command line carries its feature scaling, so `predict` takes unscaled rows.

    Returns
    -------
    model : LGBQPC or AutoLGBQPC
    """
    saved = read_model(path)
    try:
        model = ESTIMATORS[saved.estimator](**saved.parameters)
    except TypeError as error:
        raise damaged(path, error) from error
    model._restore(saved)
    return model
