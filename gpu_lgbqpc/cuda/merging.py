"""Merging is sequential and small, so it runs on the host: compiled if Numba is there."""

try:
    from cpu_fallback.compiled.merging import merge_groups, walks
except ImportError:
    from cpu_fallback.dendrogram import walks
    from cpu_fallback.merging import merge_groups

__all__ = ["merge_groups", "walks"]
