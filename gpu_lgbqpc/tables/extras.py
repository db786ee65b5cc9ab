"""Importing a package that one of the extras installs."""

from importlib import import_module
from typing import Any


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the extra gpu-lgbqpc[{extra}] ({error}). "
            f'From the source folder, run `pip install ".[{extra}]"`.'
        ) from error
