"""The CUDA back end: raw kernels through CuPy, and cuGraph for the longest searches.

`backend` gathers the steps. A fit uses CuPy only to allocate, copy and launch, because each of its
array operations would compile a module of its own. Importing this package does not import CuPy.
"""
