"""Settling `--scale auto`."""

from argparse import Namespace
from collections.abc import Sequence

from gpu_lgbqpc.inputs.scaling import OnEach, Scaling, extent_in_parts, fit_scaling_in_parts
from gpu_lgbqpc.inputs.units import share_one_unit


def choose_scaling(
    options: Namespace, on_each: OnEach, names: Sequence[str], is_automatic: bool
) -> Scaling:
    """Fit the scaling, and leave in `options` what it is and why, for the summary."""
    if options.scale == "auto":
        options.one_unit = is_automatic and share_one_unit(names, *extent_in_parts(on_each)[1:])
        options.scale = "none" if options.one_unit else "standard"
    return fit_scaling_in_parts(on_each, len(names), options.scale)
