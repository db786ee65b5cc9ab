"""Telling the entries of an embedding, which say nothing to a reader, from other columns."""

import re
import string
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gpu_lgbqpc.core.arrays import Flags

STEM = re.compile(
    r"emb|vec|latent|component|(?<![a-z])(pca?|dim|svd|lsi|scvi|harmony|z)(?![a-z])", re.I
)
# The fewest numbered columns of such a stem that are an embedding, and of any stem.
MIN_NAMED, MIN_NUMBERED = 8, 64


def is_embedding_entry(names: Sequence[str], is_sparse: bool) -> Flags:
    """Judge by the names. A sparse column stands for one word or gene, even if only by number."""
    stems = [name.rstrip(string.digits) if name[-1:].isdigit() else None for name in names]
    found = {
        stem
        for stem, count in Counter(stems).items()
        if stem is not None and count >= (MIN_NAMED if STEM.search(stem) else MIN_NUMBERED)
    }
    return np.array([stem in found and not is_sparse for stem in stems], bool)
