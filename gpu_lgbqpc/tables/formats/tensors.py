"""Embeddings as machine learning stores them: safetensors, and .fvecs, .ivecs and .bvecs."""

import json
import re

import numpy as np

from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.arrays import from_arrays
from gpu_lgbqpc.tables.records import Table, TableError
from gpu_lgbqpc.tables.sizes import MAX_COLUMNS, check_array, check_whole

SAFETENSORS = re.compile(rb'(?s).{4}\0{4}\{\s*"')
TENSOR_TYPE = re.compile(r"[FIU](16|32|64)|[IU]8")
CHECKED_RECORDS = 8
FLOAT32_EXPONENT = 0x7F80_0000


def read_safetensors(data: bytes, wanted: str | None) -> Table:
    safetensors = import_extra("safetensors", "safetensors", "Reading safetensors")
    begin = 8 + int.from_bytes(data[:8], "little")
    if begin > len(data):
        raise EOFError("it ends within its header")
    for name, tensor in json.loads(data[8:begin]).items():
        if name != "__metadata__":
            check_whole(tensor["shape"], tensor["data_offsets"][1], len(data) - begin)
            check_array(tensor["shape"], 4)
    tensors = sorted(safetensors.deserialize(data))
    return from_arrays({name: _as_array(**tensor) for name, tensor in tensors}, wanted)


def _as_array(dtype: str, shape: list[int], data: bytes) -> Reals:
    """The library's own loader for NumPy lacks bfloat16, the upper half of a float32."""
    if dtype == "BF16":
        return (np.frombuffer(data, "<u2").astype(np.uint32) << 16).view(np.float32).reshape(shape)
    if not TENSOR_TYPE.fullmatch(dtype := dtype.replace("BOOL", "U8")):
        raise TableError(f"Tensors of type {dtype} are not read. Save them as float16 or float32.")
    return np.frombuffer(data, f"<{dtype[0].lower()}{int(dtype[1:]) // 8}").reshape(shape)


def vecs_item_bytes(data: bytes) -> int | None:
    """Recognise records that each begin with one 32-bit length, and give an entry's size."""
    width = int.from_bytes(data[:4], "little")
    for item_bytes in (4, 1) if 0 < width <= MAX_COLUMNS else ():
        step = 4 + item_bytes * width
        later = range(step, len(data) - 3, step)[:CHECKED_RECORDS]
        if (later or len(data) == step) and all(data.startswith(data[:4], at) for at in later):
            return item_bytes
    return None


def read_vecs(data: bytes) -> Table:
    width, item_bytes = int.from_bytes(data[:4], "little"), vecs_item_bytes(data) or 4
    record = np.dtype([("width", "<u4"), ("entries", f"<u{item_bytes}", (width,))])
    n_rows = -(-len(data) // record.itemsize)
    check_whole((n_rows, width), n_rows * record.itemsize, len(data))
    records = np.frombuffer(data, record)
    if len(odd := np.flatnonzero(records["width"] != width)):
        raise TableError(
            f"Vector {odd[0] + 1:,} has {records['width'][odd[0]]:,} entries, and the first has "
            f"{width:,}. Save vectors of one length."
        )
    vectors = records["entries"]
    if item_bytes == 4:  # Read as floats, integers are nearly all tiny or not numbers.
        exponents = np.extract(vectors[:1000], vectors[:1000]) & FLOAT32_EXPONENT
        is_tiny = (exponents < FLOAT32_EXPONENT // 8) | (exponents == FLOAT32_EXPONENT)
        vectors = vectors.view("<i4" if 2 * is_tiny.sum() > len(is_tiny) else "<f4")
    return from_arrays({"": vectors}, None)
