"""CSV and TSV files, plain or gzipped, in whatever encoding and with whatever lies above the header."""

import codecs
import csv
import gzip
import io
import itertools
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from qxflow.data import limits
from qxflow.data.raw import HEADER_WITHIN, RawTable, column_names, find_header, fold_name
from qxflow.errors import InputError
from qxflow.study.data import ReadOptions

_SEPARATORS = ",;\t|"
_CHUNK = 8 * 2**20
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A last line that no file holds. If it does not come back as a row, an open quote has swallowed the end.
_END = "\x1e"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("qxflow-windows", _as_windows)


def _unpacked(file: IO[bytes], source: str) -> Iterator[bytes]:
    packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    stream, size = gzip.GzipFile(fileobj=file) if packed else file, 0
    try:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            limits.check_size(source, size, file.tell() if packed else None)
            yield chunk
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"is a damaged gzip file ({error})", file=source, fix="Copy or pack it again.") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _BOMS:
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start:400:2].count(0) > 0.6 * len(head[start:400:2]):
            return encoding
    return "utf-8-sig"


def _decoded(chunks: Iterator[bytes], source: str, stated: str | None, notes: list[str]) -> Iterator[str]:
    head = next(chunks, b"")
    encoding = stated or _encoding(head)
    try:
        decoder = codecs.getincrementaldecoder(encoding)()
        for chunk in itertools.chain([head], chunks, [b""]):
            state = decoder.getstate()
            try:
                yield decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError:
                if encoding != "utf-8-sig":
                    raise
                notes.append("The file is not UTF-8 and was read as Windows-1252. If not so, set `data.encoding`.")
                decoder.setstate(state)
                decoder.errors = "qxflow-windows"
                yield decoder.decode(chunk, final=not chunk)
    except (UnicodeError, LookupError) as error:
        fix = "Save it as UTF-8, or name its encoding under `data.encoding`."
        raise InputError(f"cannot be read as {encoding} ({error})", file=source, fix=fix) from None


@dataclass(frozen=True)
class _Layout:
    separator: str
    names: list[str]
    header_row: int
    body_starts: int


def _records(text: str, separator: str) -> list[tuple[list[str], int]]:
    """The first records, each with the place where it ends."""
    stream, found = io.StringIO(text, newline=""), []
    reader = csv.reader(iter(stream.readline, ""), delimiter=separator, skipinitialspace=True)
    try:
        for record in itertools.islice(reader, 2 * HEADER_WITHIN):
            found.append((record, stream.tell()))
    except csv.Error:
        pass  # a wrong separator can make one huge field; the real parser reports a true fault
    return found


def _layout(text: str, source: str, wanted: Collection[str]) -> _Layout:
    if not text.strip():
        raise InputError("is empty", file=source, fix="Give a file with a header and at least one row.")
    if "\0" in text[:4096]:
        raise InputError("is not a text file", file=source, fix="Save it as CSV, Parquet, xlsx, sas7bdat or xpt.")
    if len(text) > limits.MAX_LINE_BYTES and not {"\n", "\r"} & set(text[: limits.MAX_LINE_BYTES]):
        raise InputError("has a line longer than the limit of 1 MiB", file=source, fix="Save fewer columns.")
    text, choices = text[: 2 * limits.MAX_LINE_BYTES], []
    for separator in text[4] if text[:4].lower() == "sep=" and len(text) > 4 else _SEPARATORS:
        records = _records(text, separator)
        if not records:
            continue
        place, hits = find_header([record for record, _ in records], wanted)
        header, end = records[place]
        widths = Counter(len(record) for record, _ in records[place + 1 :] if any(record))
        usual = widths.most_common(1)[0][0] if widths else 0
        if usual > len(header) and not any(any(record[len(header) :]) for record, _ in records[place + 1 :]):
            header = header + [""] * (usual - len(header))  # each row ends with a separator
        agreeing = widths[len(header)] / widths.total() if widths else 1
        choices.append(((hits, len(header) > 1, agreeing > 0.5, len(header)), separator, header, place, end))
    if not choices:
        raise InputError("has no readable header", file=source, fix="Check its first line for an unclosed quote.")
    _, separator, header, place, end = max(choices, key=lambda choice: choice[0])
    limits.check_width(source, len(header))
    return _Layout(separator, column_names(header, source), place + 1, end)


def read_delimited(
    file: IO[bytes], source: str, options: ReadOptions, wanted: Collection[str], only_wanted: bool
) -> Iterator[RawTable]:
    """The file in batches, with every value as text."""
    notes: list[str] = []
    pieces = _decoded(_unpacked(file, source), source, options.encoding, notes)
    head = next(pieces)
    layout = _layout(head, source, wanted)
    folded = {fold_name(name) for name in wanted}
    kept = [name for name in layout.names if fold_name(name) in folded] if only_wanted else []
    done, text = layout.header_row, head[layout.body_starts :]
    for piece in itertools.chain(filter(None, pieces), [None]):
        # Parsed up to the last line's end. If that is inside quotes, it is tried again with the next piece.
        cut = len(text) if piece is None else max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        frame, odd = _parsed(text[:cut], layout, kept, source)
        if not odd or not odd[-1][1].startswith(_END):
            if piece is None or len(text) > 2 * _CHUNK + limits.MAX_LINE_BYTES:
                fix = "Close it, and double any quote inside a value."
                raise InputError("a quote is never closed", file=source, rows=[done + len(frame) + len(odd)], fix=fix)
            text += piece
            continue
        _refuse_ragged(odd, done, layout, source)
        # Odd lines are left out of the frame, and shift the numbers of the rows below them.
        rows = np.delete(np.arange(len(frame) + len(odd)), [number - 1 for number, _ in odd]) + done + 1
        yield RawTable(frame, rows, source, options, notes, "text", layout.separator, layout.names)
        done, text = done + len(frame) + len(odd) - 1, text[cut:] + (piece or "")
        if len(text) - len(piece or "") > limits.MAX_LINE_BYTES:
            raise InputError("has a line longer than the limit of 1 MiB", file=source, rows=[done + 1], fix="Check it.")


def _parsed(text: str, layout: _Layout, kept: list[str], source: str) -> tuple[pl.DataFrame, list[tuple[int, str]]]:
    """The rows of `text`, and the numbers and texts of the lines with too many or too few values."""
    odd: list[tuple[int, str]] = []

    def set_aside(row: Any) -> str:
        odd.append((row.number, row.text))
        return "skip"

    # Copied to Arrow's own memory: if its reading thread held a Python object, an early exit could abort the process.
    content = pa.BufferOutputStream()
    content.write((text if text[-1:] in "\r\n" else f"{text}\n").encode())
    content.write(f"{_END}{layout.separator * len(layout.names)}\n".encode())
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(whole := content.getvalue()),
            arrow_csv.ReadOptions(column_names=layout.names, block_size=whole.size + 1, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=layout.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(layout.names, pa.string()),
                include_columns=kept,
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"cannot be parsed ({str(error)[:200]})", file=source, fix="Check its quotes.") from None
    return pl.DataFrame(table), odd


def _refuse_ragged(odd: list[tuple[int, str]], above: int, layout: _Layout, source: str) -> None:
    rows = [number + above for number, text in odd if text.strip(f'{layout.separator} \t"\x1a{_END}')]
    if rows:
        raise InputError(
            f"does not have the header's {len(layout.names)} values",
            file=source,
            rows=rows,
            fix="Put quotes around values that hold the separator, close any open quote, and remove notes and totals.",
        )
