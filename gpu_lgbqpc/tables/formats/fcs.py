"""FCS, as cytometers write it.

FlowIO reads the keywords and applies the gains. Its own reader of the events lacks 24-bit
integers, and trusts end offsets that instruments often get wrong, so NumPy takes its place.
"""

import io
import re
from typing import Any

import numpy as np

from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.matrices import as_series
from gpu_lgbqpc.tables.records import Table, TableError, typed_table
from gpu_lgbqpc.tables.sizes import check_size, check_whole

BEGINNING = re.compile(rb"FCS\d\.\d  ")
RESERVED_CHANNEL = re.compile(r"(?i)time|event.?(length|count|number|#)|cell.?length")
BYTE_ORDERS = {"1,2,3,4": "<", "1,2": "<", "4,3,2,1": ">", "2,1": ">", "1,2,3": "<", "3,2,1": ">"}


def read_fcs(data: bytes, wanted: str | None) -> Table:
    flowio = import_extra("flowio", "fcs", "Reading FCS")
    sets = _data_sets(flowio, data)
    numbers = [str(number + 1) for number in range(len(sets))]
    if len(sets) == 1:
        wanted = None
    if wanted not in (None, *numbers):
        raise TableError(f"There is no data set {wanted!r}. --sheet takes one of {numbers}.")
    sample, doubts = _read_set(flowio, data[sets[int(wanted or 1) - 1] :])
    names = [
        marker.strip() or channel
        for channel, marker in zip(sample.pnn_labels, sample.pns_labels, strict=True)
    ]
    table = typed_table([as_series(*each) for each in zip(names, sample.as_array().T, strict=True)])
    table.is_recording, table.warnings = True, doubts
    for at, channel in enumerate(sample.pnn_labels):
        if RESERVED_CHANNEL.fullmatch(channel):
            table.set_aside[at] = "no measure of the cell"
    if len(sets) > 1:
        table.notes.append(f"read data set {wanted or 1} of {len(sets)}; --sheet names another")
    table.notes.append(
        "the channels are neither compensated nor transformed; raw ones need arcsinh"
    )
    return table


class _Unbounded(io.BytesIO):
    """Claims to have no end, so that FlowIO gives the keywords of a file that is cut short."""

    def tell(self) -> int:
        return 2**62


def _keywords(flowio: Any, data: bytes) -> Any:
    if len(data) <= int(data[18:26]):
        raise EOFError("it ends within its keywords")
    return flowio.FlowData(
        _Unbounded(data), ignore_offset_discrepancy=True, only_text=True, nextdata_offset=0
    )


def _data_sets(flowio: Any, data: bytes) -> list[int]:
    """Give the byte at which each data set begins."""
    starts = [0]
    while (step := int(_keywords(flowio, data[starts[-1] :]).text.get("nextdata", 0))) > 0:
        if starts[-1] + step >= len(data):
            raise EOFError(f"it declares a data set after the {len(starts)} that it holds")
        starts.append(starts[-1] + step)
    return starts


def _read_set(flowio: Any, data: bytes) -> tuple[Any, list[str]]:
    """Read as many events as $TOT declares. Also give any warnings."""
    sample = _keywords(flowio, data)
    text, shape = sample.text, (sample.event_count, sample.channel_count)
    kind, order = text["datatype"].upper(), BYTE_ORDERS.get(text["byteord"].replace(" ", ""))
    bits = [int(text[f"p{at + 1}b"]) for at in range(shape[1])] if kind in "IFD" else []
    if not bits or not order or text["mode"].upper() != "L" or any(each % 8 for each in bits):
        raise TableError(
            f"FCS data of type {kind}, mode {text['mode']}, byte order {text['byteord']} and "
            f"{sorted(set(bits))} bits is not read. Export it as FCS 3 with floating-point values."
        )
    size = shape[0] * sum(bits) // 8
    begin, end, doubts = _span_of_events(sample, size)
    check_whole(shape, size, min(end + 1, len(data)) - begin)
    check_size(*shape)
    if min(end, len(data)) - begin >= size + sum(bits) // 8:
        doubts.append(
            f"the file declares {shape[0]:,} events and has room for more, which were not read"
        )
    records = np.frombuffer(data, np.uint8, size, begin).reshape(shape[0], sum(bits) // 8)
    if kind == "I":
        sample.events = _integers(records, bits, order, sample.pnr_values)
    else:
        sample.events = records.view(order + kind.lower())
    return sample, doubts


def _span_of_events(sample: Any, size: int) -> tuple[int, int, list[str]]:
    """HEADER and TEXT both give the span, often a byte off. Take one of the right size."""
    spans = {
        "TEXT": (int(sample.text.get("begindata", 0)), int(sample.text.get("enddata", 0)) + 1),
        "HEADER": (sample.header["data_start"], sample.header["data_stop"] + 1),
    }
    given = [name for name, (begin, _) in spans.items() if begin > 0] or ["HEADER"]
    chosen = min(given, key=lambda name: abs(spans[name][1] - spans[name][0] - size) > 1)
    doubt = (
        f"the file's HEADER puts the events at byte {spans['HEADER'][0]:,}, and its TEXT at "
        f"{spans['TEXT'][0]:,}. They were read as {chosen} says. If they look wrong, export "
        "them again"
    )
    return *spans[chosen], [doubt] * (len({spans[name][0] for name in given}) > 1)


def _integers(records: Reals, bits: list[int], order: str, ranges: list[float]) -> Reals:
    """Read integers of any whole bytes. The bits above a channel's range are no part of it."""
    channels = []
    for own, limit in zip(np.split(records, np.cumsum(bits)[:-1] // 8, 1), ranges, strict=True):
        places = 256 ** np.arange(own.shape[1], dtype=np.uint64)
        values = own @ (places if order == "<" else places[::-1])
        channels.append(values & np.uint64(2 ** min((int(limit) - 1).bit_length(), 64) - 1))
    return np.column_stack(channels)
