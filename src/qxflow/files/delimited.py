"""CSV and TSV files, with whatever lies above the header."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from qxflow.errors import InputError, describe_rows
from qxflow.files import limits
from qxflow.files.aligned import read_aligned
from qxflow.files.decoding import decoded, unpacked
from qxflow.files.ragged import OddLine, closing_notes, lacks_only_its_end, refuse_swallowed
from qxflow.files.raw import HEADER_WITHIN, RawTable, column_names, find_header, fold_name
from qxflow.study import ReadOptions

_SEPARATORS = ",;\t|"
_CHUNK = 8 * 2**20
# A last line that no file holds. If it does not come back as a row, an open quote has swallowed the end.
_END = "\x1e"
_OTHER_FORMATS = {
    r"(?i)\s*<(!doctype\s+html|html|table|head)": "is a web page, not a table",
    r"\s*<\?xml": "is XML",
    r'\s*(\[\s*)?\{\s*"': "is JSON",
    r"%PDF": "is a PDF",
    r"<stata_dta>|\$FL[23]|RD[XA][23]": "is a Stata, SPSS or R file",
}


@dataclass(frozen=True)
class _Layout:
    """`spaced` says that spaces stand between separators and quotes."""

    separator: str
    names: list[str]
    header_row: int
    body_starts: int
    titles: list[str]
    spaced: bool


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


def _layout(text: str, source: str, wanted: Collection[str]) -> _Layout | None:
    """None where it is spaces that set the columns apart."""
    if not text.strip():
        raise InputError("is empty", file=source, fix="Give a file with a header and at least one row.")
    other = next((what for start, what in _OTHER_FORMATS.items() if re.match(start, text[:4096])), None)
    if other or "\0" in text[:4096]:
        raise InputError(
            other or "is not a text file", file=source, fix="Save it as CSV, Parquet, xlsx, sas7bdat or xpt."
        )
    if len(text) > limits.MAX_LINE_BYTES and not {"\n", "\r"} & set(text[: limits.MAX_LINE_BYTES]):
        raise InputError("has a line longer than the limit of 1 MiB", file=source, fix="Save fewer columns.")
    text, choices = text[: 2 * limits.MAX_LINE_BYTES], []
    for separator in text[4] if text[:4].lower() == "sep=" and len(text) > 4 else _SEPARATORS:
        records = _records(text, separator)
        if not records:
            continue
        place, hits = find_header([record for record, _ in records], wanted)
        header = records[place][0]
        widths = Counter(len(record) for record, _ in records[place + 1 :] if any(record))
        usual = widths.most_common(1)[0][0] if widths else 0
        if usual > len(header) and not any(any(record[len(header) :]) for record, _ in records[place + 1 :]):
            header = header + [""] * (usual - len(header))  # each row ends with a separator
        agreeing = widths[len(header)] / widths.total() if widths else 1
        merit = (hits, len(header) > 1, agreeing > 0.5, -place, len(header))
        choices.append((merit, separator, header, place, usual, records))
    if not choices:
        raise InputError("has no readable header", file=source, fix="Check its first line for an unclosed quote.")
    (hits, *_), separator, header, place, usual, records = max(choices, key=lambda choice: choice[0])
    if _set_apart_by_spaces(text[: records[-1][1]], wanted, hits, usual > 1 and len(header) > 1):
        return None
    titles = [separator.join(record).strip(separator) for record, _ in records[:place]]
    spaced = bool(re.search(f'{re.escape(separator)} +"', text[: records[-1][1]]))
    return _Layout(separator, column_names(header, source), place + 1, records[place][1], titles, spaced)


def _set_apart_by_spaces(head: str, wanted: Collection[str], hits: int, is_delimited: bool) -> bool:
    lines = [line.split() for line in head.splitlines()]
    place, named = find_header(lines, wanted)
    if hits or named:
        return named > max(hits, 1)
    body = [words for words in lines[place + 1 :] if words]
    aligned = "  " in head.splitlines()[place].strip() or {*map(len, body)} == {len(lines[place])} - {2}
    return not is_delimited and len(lines[place]) > 1 and bool(body) and aligned and any(map(str.isdigit, head))


def read_delimited(
    file: IO[bytes], source: str, options: ReadOptions, wanted: Collection[str], only_wanted: bool
) -> Iterator[RawTable]:
    """The file in batches, with every value as text."""
    notes: list[str] = []
    pieces = decoded(unpacked(file, source, _CHUNK), source, options.encoding, notes)
    head = next(pieces)
    if (layout := _layout(head, source, wanted)) is None:
        yield _with_worded_notes(read_aligned(head + "".join(pieces), source, options, wanted, notes))
        return
    folded = {*map(fold_name, wanted)}
    kept = [name for name in layout.names if fold_name(name) in folded] if only_wanted else []
    kept = list(dict.fromkeys([layout.names[0], *kept])) if kept else []  # the first column labels totals and notes
    done, text = layout.header_row, head[layout.body_starts :]
    for piece in itertools.chain(filter(None, pieces), [None]):
        # Parsed up to the last line's end. If that is inside quotes, it is tried again with the next piece.
        cut = len(text) if piece is None else max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        frame, odd = _parsed(text[:cut], layout, kept, done, source)
        if not odd or not odd[-1].text.startswith(_END):
            if piece is None or len(text) > 2 * _CHUNK + limits.MAX_LINE_BYTES:
                fix = "Close it, and double any quote inside a value."
                raise InputError("a quote is never closed", file=source, rows=[done + len(frame) + len(odd)], fix=fix)
            text += piece
            continue
        # Odd lines are left out of the frame, and shift the numbers of the rows below them.
        count = len(frame) + len(odd) - 1
        rows = np.delete(np.arange(count + 1), [line.row - done - 1 for line in odd]) + done + 1
        if (
            '"' in text
            and (text.count("\n", 0, cut) or text.count("\r", 0, cut)) + (text[cut - 1] not in "\r\n") > count
        ):
            every = _parsed(text[:cut], layout, [], done, source)[0] if kept else frame
            refuse_swallowed(every, rows, layout.separator, source)
        table = RawTable(frame, rows, source, options, notes, "text", layout.separator, layout.names, layout.titles)
        yield _with_worded_notes(_with_odd_lines(table, odd[:-1], text[:cut], layout, wanted, piece is None))
        done, text = done + count, text[cut:] + (piece or "")
        if len(text) - len(piece or "") > limits.MAX_LINE_BYTES:
            raise InputError("has a line longer than the limit of 1 MiB", file=source, rows=[done + 1], fix="Check it.")


def _with_worded_notes(table: RawTable) -> RawTable:
    table.notes[:] = map(table.worded, table.notes)
    return table


def _with_odd_lines(
    table: RawTable, odd: list[OddLine], text: str, layout: _Layout, wanted: Collection[str], is_last: bool
) -> RawTable:
    """With the short lines filled out, if they only lack their ends. Any other odd line is an error or a note."""
    separator, width = layout.separator, len(layout.names)
    odd = [line for line in odd if line.text.strip(f'{separator} \t"\x1a')]
    if odd and is_last:
        filled = table.frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy()
        if closing := closing_notes(odd, int(table.rows[filled].max(initial=0)), separator, width):
            place = describe_rows([line.row for line in closing])
            table.note(f"Left out as a note or a total: {place} ('{closing[0].text[:60]}').")
            odd = odd[: -len(closing)]
    if not odd:
        return table
    rows = [line.row for line in odd]
    if not lacks_only_its_end(odd, layout.names, wanted, bool(re.search(rf"{re.escape(separator)}[\r\n]", text))):
        fix = "Put quotes around values that hold the separator, close any open quote, and remove notes and totals."
        raise InputError(f"does not have the header's {width} values", file=table.source, rows=rows, fix=fix)
    table.note(f"Short lines ({describe_rows(rows)}) were taken to have left out their last values, as empty.")
    padded = "\n".join(line.text + separator * (width - line.count) for line in odd)
    frame = pl.concat([table.frame, _parsed(padded, layout, table.frame.columns, 0, table.source)[0]])
    order = np.argsort(every := np.concatenate([table.rows, rows]))
    return replace(table, frame=frame[order], rows=every[order])


def _parsed(text: str, layout: _Layout, kept: list[str], above: int, source: str) -> tuple[pl.DataFrame, list[OddLine]]:
    """The whole rows of `text`, and its other lines. The last of those is `_END`."""
    odd: list[OddLine] = []

    def set_aside(row: Any) -> str:
        odd.append(OddLine(row.number + above, row.text, row.actual_columns))
        return "skip"

    if layout.spaced:
        text = re.sub(rf'(?m)(^|{re.escape(layout.separator)}) *+("(?:[^"]++|"")*+") *+', r"\1\2", text)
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
