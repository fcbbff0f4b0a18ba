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


class _Bytes(io.RawIOBase):
    """Text in pieces as a UTF-8 stream."""

    def __init__(self, pieces: Iterator[str]) -> None:
        self.pieces, self.rest = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self.rest:
            piece = next(self.pieces, None)
            if piece is None:
                return 0
            self.rest = memoryview(piece.encode())
        count = min(len(buffer), len(self.rest))
        buffer[:count], self.rest = self.rest[:count], self.rest[count:]
        return count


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
    body = itertools.chain([head[layout.body_starts :]], pieces, [f"\n{_END}{layout.separator * len(layout.names)}\n"])
    odd: list[tuple[int, str]] = []
    done = 0
    for frame in _parsed(body, layout, kept, odd, source):
        # Odd lines are left out of the frames, and shift the numbers of the rows below them.
        places = np.arange(done + 1, done + len(frame) + 1)
        rows = places + np.searchsorted([number - before for before, (number, _) in enumerate(odd)], places, "right")
        done += len(frame)
        _refuse_ragged(odd, layout, source)
        yield RawTable(frame, rows + layout.header_row, source, options, notes, "text", layout.separator, layout.names)
    _refuse_ragged(odd, layout, source)
    if not odd or not odd[-1][1].startswith(_END):
        fix = "Close it, and double any quote inside a value."
        raise InputError("a quote is never closed", file=source, rows=[done + len(odd) + layout.header_row], fix=fix)


def _parsed(
    body: Iterator[str], layout: _Layout, kept: list[str], odd: list[tuple[int, str]], source: str
) -> Iterator[pl.DataFrame]:
    def set_aside(row: Any) -> str:
        odd.append((row.number, row.text))
        return "skip"

    try:
        reader = arrow_csv.open_csv(
            io.BufferedReader(_Bytes(body), _CHUNK),
            arrow_csv.ReadOptions(column_names=layout.names, block_size=_CHUNK, use_threads=False),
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
        for batch in reader:
            yield pl.DataFrame(batch)
    except pa.ArrowInvalid as error:
        fix = "Look for a quote that is never closed, or a line longer than the limit of 1 MiB."
        raise InputError(f"cannot be parsed ({str(error)[:200]})", file=source, fix=fix) from None


def _refuse_ragged(odd: list[tuple[int, str]], layout: _Layout, source: str) -> None:
    rows = [number + layout.header_row for number, text in odd if text.strip(f'{layout.separator} \t"\x1a{_END}')]
    if rows:
        raise InputError(
            f"does not have the header's {len(layout.names)} values",
            file=source,
            rows=rows,
            fix="Put quotes around values that hold the separator, close any open quote, and remove notes and totals.",
        )
