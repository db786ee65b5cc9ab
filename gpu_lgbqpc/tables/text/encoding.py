"""Turning text in any encoding into UTF-8 with plain line ends."""

import codecs
import re

from gpu_lgbqpc.tables.records import TableError

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SAMPLE_BYTES = 2**16
CONTROL_BYTES = bytes([*range(1, 8), *range(14, 26), *range(28, 32)])


def _as_windows_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("lgbqpc.cp1252", _as_windows_western)


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """Give the text, and a note if its encoding was a guess."""
    notes = []
    if encoding := encoding or _marked_encoding(data):
        data = _decode(data, encoding).encode()
    sample = data[:SAMPLE_BYTES]
    if len(sample) - len(sample.translate(None, CONTROL_BYTES)) > len(sample) // 100 + 1:
        raise TableError("The file is binary, in no known format. Save it as CSV or Parquet.")
    if not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            data.decode()
        except UnicodeDecodeError:
            text, guess = _guess(data)
            data = text.encode()
            notes.append(f"the file is not UTF-8 and was read as {guess}; --encoding names another")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:  # Fixed-width exports pad with these.
        data = data.replace(b"\0", b"")
    return data.removesuffix(b"\x1a"), notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and separators is 0.
    even, odd = (data[start:SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if max(even, odd) > min(len(data), SAMPLE_BYTES) // 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise TableError(f"--encoding {encoding} is unknown. Try utf-8, cp1252 or gbk.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise TableError(
            f"Line {line} is not valid {encoding}. Name the right --encoding."
        ) from None


def _guess(data: bytes) -> tuple[str, str]:
    """Western text has lone accented letters. Other scripts come in runs, and need a detector."""
    sample = b"\n".join(
        line for line in data[: 64 * SAMPLE_BYTES].splitlines() if not line.isascii()
    )
    foreign = re.findall(rb"[\x80-\xff]+", sample)
    valid = sum(len(run) for run in foreign if run.decode("utf-8", "ignore").encode() == run)
    total, in_runs = sum(map(len, foreign)), sum(len(run) for run in foreign if len(run) > 2)
    if valid > total / 2:
        return data.decode("utf-8", "lgbqpc.cp1252"), "UTF-8 with stray cp1252 bytes"
    if in_runs > total / 3:
        from charset_normalizer import from_bytes

        if best := from_bytes(sample[:SAMPLE_BYTES].rpartition(b"\n")[0] or sample).best():
            return data.decode(best.encoding, "lgbqpc.cp1252"), best.encoding
    return data.decode("cp1252", "lgbqpc.cp1252"), "cp1252"
