"""Telling where an array is, and moving it. CuPy loads on demand, and Dask not at all."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from gpu_lgbqpc.backends.gpu import INSTALL
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import widen_rows
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceReals, Reals

Record = TypeVar("Record", bound=NamedTuple)


def _library_of(value: Any) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(value).__mro__}


def is_on_device(value: Any) -> bool:
    if "torch" in _library_of(value):
        return bool(value.is_cuda)
    return type(value).__module__.startswith(("cudf.core", "cupyx.scipy.sparse")) or hasattr(
        value, "__cuda_array_interface__"
    )


def as_array(value: Any) -> DeviceReals:
    """View a CuPy, PyTorch or cuDF object as a CuPy array. Host objects stay on the host."""
    is_tensor = "torch" in _library_of(value)
    if is_tensor:
        value = value.detach()
        # CuPy and NumPy have no other float of under 32 bits.
        is_foreign = (
            value.is_floating_point()
            and value.element_size() < 4
            and str(value.dtype) != "torch.float16"
        )
        value = value.float() if is_foreign else value
    if not is_on_device(value):
        return value
    try:
        import cupy
    except ImportError as error:
        raise ImportError(
            f"X is on a GPU, which needs CuPy. {INSTALL}, or copy X to the host."
        ) from error
    if is_tensor:
        return cupy.asarray(cupy.from_dlpack(value))  # DLPack orders the two libraries' streams.
    if hasattr(value, "to_cupy"):
        dtypes = dict(value.dtypes.items()) if value.ndim == 2 else {}
        for name, dtype in dtypes.items():
            if getattr(dtype, "kind", "O") not in "biuf":
                raise ValueError(
                    f"Column {name!r} of X holds {dtype}. Drop it, or make it numeric."
                )
        is_narrow = all(
            isinstance(each, np.dtype) and np.can_cast(each, np.float32) for each in dtypes.values()
        )
        return value.astype("float32" if is_narrow else "float64").to_cupy(na_value=np.nan)
    return cupy.asarray(value)


def on_host(array: DeviceReals) -> Reals:
    """Give a NumPy or CuPy array as a NumPy array."""
    return cast(Any, array).get() if is_on_device(array) else array


def on_device(array: DeviceReals) -> DeviceReals:
    """Give a NumPy or CuPy array as a CuPy array."""
    import cupy

    return cupy.asarray(array)


def wait_for_device() -> None:
    """Finish the current stream's work, so that any other stream may read its results."""
    import cupy

    cupy.cuda.get_current_stream().synchronize()


def array_module(array: DeviceReals) -> Any:
    """Give CuPy for an array on the device, and NumPy otherwise."""
    if not is_on_device(array):
        return np
    import cupy

    return cupy


def through_host(function: Callable[..., Reals], *arrays: DeviceReals) -> DeviceReals:
    """Apply a function of NumPy arrays, and give its result where the first array is."""
    return array_module(arrays[0]).asarray(function(*map(on_host, arrays)))


def is_lazy(value: Any) -> bool:
    """Recognise a Dask collection without importing Dask."""
    return hasattr(type(value), "__dask_graph__")


def record_on_host(record: Record) -> Record:
    """Give a named tuple with each of its arrays on the host."""
    if not any(map(is_on_device, record)):
        return record
    from gpu_lgbqpc.cuda.transfer import all_to_host

    return record._make(all_to_host(record))


def as_doubles(X: DeviceReals, factor: float = 1.0) -> DeviceFloats:
    """Give rows as C-ordered float64 where they are. CuPy's cast would lose the least float32."""
    if not is_on_device(X):
        return widen_rows(X, factor)
    from gpu_lgbqpc.cuda import arrays

    return arrays.widen_rows(X, factor)


def usable_by(backend: Backend, array: DeviceReals) -> DeviceReals:
    """Bring an array to the host for a CPU back end. CUDA reads from either side."""
    return on_host(array) if backend.xp is np else array
