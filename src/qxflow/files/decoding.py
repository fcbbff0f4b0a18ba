"""From a file's bytes to its text: unpacked, and in whatever encoding."""

import bz2
import codecs
import gzip
import itertools
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from qxflow.errors import InputError
from qxflow.files import limits

_PACKED: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh9": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("qxflow-windows", _as_windows)


def unpacked(file: IO[bytes], source: str, size_of_chunk: int) -> Iterator[bytes]:
    magic = file.read(8)
    file.seek(0)
    packing, opener = next((how for mark, how in _PACKED.items() if magic.startswith(mark)), ("", None))
    stream, size = opener(file) if opener else file, 0
    try:
        while chunk := stream.read(size_of_chunk):
            size += len(chunk)
            limits.check_size(source, size, file.tell() if packing else None)
            yield chunk
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        if not packing:
            raise
        raise InputError(f"is a damaged {packing} file ({error})", file=source, fix="Copy or pack it again.") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _BOMS:
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start:400:2].count(0) > 0.6 * len(head[start:400:2]):
            return encoding
    return "utf-8-sig"


def decoded(chunks: Iterator[bytes], source: str, stated: str | None, notes: list[str]) -> Iterator[str]:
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
