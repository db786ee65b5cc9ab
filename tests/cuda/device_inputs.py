"""PyTorch and cuDF objects on the device: real ones on a GPU, and look-alikes on the emulator."""

import numpy as np
import pytest


class Tensor:
    """Like PyTorch's, it refuses to share memory while it tracks gradients."""

    __module__ = "torch"
    is_cuda = True

    def __init__(self, array, requires_grad):
        self.array, self.requires_grad = array, requires_grad
        self.dtype = f"torch.{array.dtype}"

    def detach(self):
        return Tensor(self.array, False)

    def is_floating_point(self):
        return self.array.dtype.kind == "f"

    def element_size(self):
        return self.array.itemsize

    @property
    def __cuda_array_interface__(self):
        raise RuntimeError("This interface does not order streams: use DLPack.")

    def __dlpack__(self, **options):
        if self.requires_grad:
            raise BufferError("Can't export tensors that require gradient")
        return self.array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()


class DataFrame:
    """Like cuDF's, it refuses an implicit copy to the host, and nulls without `na_value`."""

    __module__ = "cudf.core.dataframe"
    ndim = 2

    def __init__(self, frame):
        self.frame, self.columns, self.dtypes = frame, frame.columns, frame.dtypes

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a host NumPy array is not allowed.")

    def astype(self, dtype):
        return DataFrame(self.frame.astype(dtype))

    def to_cupy(self, dtype=None, copy=False, na_value=None):
        import cupy

        if na_value is None and self.frame.isna().any(axis=None):
            raise ValueError("Column must have no nulls.")
        return cupy.asarray(np.asfortranarray(self.frame.to_numpy(dtype)))


def tensor(cupy, X, is_emulated):
    if is_emulated:
        return Tensor(cupy.asarray(X), requires_grad=True)
    return pytest.importorskip("torch").tensor(X, device="cuda", requires_grad=True)


def frame(table, is_emulated):
    return DataFrame(table) if is_emulated else pytest.importorskip("cudf").from_pandas(table)
