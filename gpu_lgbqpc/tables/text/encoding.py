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
    if _is_binary(data[:SAMPLE_BYTES]):
        raise TableError(
            "The file is binary, in no known format. Save it as CSV or Parquet. If it is bare "
            "numbers, give them their shape with numpy.fromfile, reshape and numpy.save."
        )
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


def _is_binary(sample: bytes) -> bool:
    """Text has hardly a control character. If zeros pad it, it still has lines of digits."""
    few = len(sample) // 100 + 1
    if len(sample) - len(sample.translate(None, CONTROL_BYTES)) > few:
        return True
    return sample.count(0) > few and not _has_lines_of_digits(sample.replace(b"\0", b""))


def _has_lines_of_digits(sample: bytes) -> bool:
    n_foreign = len(sample) - len(sample.decode("ascii", "ignore"))
    return 4 * n_foreign <= len(sample) and all(
        re.search(each, sample) for each in (rb"\d", rb"[\r\n]")
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and separators is 0.
    even, odd = (data[start:SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if max(even, odd) > min(len(data), SAMPLE_BYTES) // 4 and min(even, odd) < max(even, odd) / 8:
        guess = "utf-16-be" if even > odd else "utf-16-le"
        text = data[:SAMPLE_BYTES].decode(guess, "replace").encode("ascii", "ignore")
        return guess if _has_lines_of_digits(text) else None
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
