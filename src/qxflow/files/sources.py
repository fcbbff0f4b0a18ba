"""From a file's name or URL to files on this machine: fetched, unpacked, and of a folder only those that count."""

import hashlib
import json
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NoReturn
from urllib.parse import unquote

from qxflow.errors import InputError
from qxflow.files import limits
from qxflow.files.frames import Source, frame_hash, is_frame
from qxflow.ledger import PARQUET_ENDINGS, fetched, record_input
from qxflow.study import shown, split_keys

_BLOCK = 2**22
_EXPORT = "Export the table as one Parquet or CSV file."


@contextmanager
def local(source: str) -> Iterator[Path]:
    """The file or folder itself, or the job's copy of a URL."""
    place = split_keys(source)[0]
    if "://" in place and not place.startswith("file://"):
        with fetched(place, lambda copy: _fetch(place, copy)) as path:
            yield path
        return
    path = local_path(place)
    if not path.exists():
        raise InputError("does not exist", file=place, fix="Check the path; in a study it is relative to the study.")
    record_input(path)
    yield path


def local_path(source: str | Path) -> Path:
    """Where a file of this machine is, given its name with any keys, or its file:// URL."""
    place = split_keys(str(source))[0]
    if place.startswith("file://"):
        from urllib.request import url2pathname

        return Path(url2pathname(place.removeprefix("file://").partition("?")[0]))
    return Path(place).expanduser()


def _fetch(url: str, copy: Path) -> None:
    import fsspec

    name = shown(url)

    class Limited(fsspec.callbacks.Callback):
        def call(self, *_: object, **__: object) -> None:
            limits.check_size(name, max(self.size or 0, self.value))

    try:
        system, inner = fsspec.core.url_to_fs(url)
        # Over HTTP, asking whether it is a folder would fetch it. `get` would take `?` and `[` for a glob.
        if url.startswith(("http://", "https://")) or not system.isdir(inner):
            system.get_file(inner, str(copy), callback=Limited())
            return
        limits.check_size(name, system.du(inner))
        for part in system.find(inner):
            (target := copy / PurePosixPath(part).relative_to(inner)).parent.mkdir(parents=True, exist_ok=True)
            system.get_file(part, str(target))
    except InputError:
        raise
    except Exception as error:  # each file system has errors of its own
        # Its own text is not shown, as that can hold the query.
        status = getattr(error, "status", None) or getattr(error.__cause__, "status", None)
        why = f"HTTP {status}" if status else getattr(error, "strerror", None) or type(error).__name__
        why = "not found" if isinstance(error, FileNotFoundError) and not status else why
        why = str(error) if isinstance(error, ImportError) or "Protocol not known" in str(error) else why
        raise InputError(f"cannot be fetched ({why})", file=name, fix="Check the URL.") from None


def _hidden(name: str) -> bool:
    """As for Spark and Hive, where `_temporary` holds unfinished copies but `_year=2020` is a partition."""
    return name.startswith((".", "_")) and "=" not in name


def _is_parquet(part: Path) -> bool:
    """Hive gives its parts no ending."""
    if part.suffix.lower() in PARQUET_ENDINGS or part.suffix[1:].isalpha():
        return part.suffix.lower() in PARQUET_ENDINGS
    with part.open("rb") as file:
        return file.read(4) == b"PAR1"


def parts_of(path: Path, source: str) -> list[Path]:
    """A file itself, or the Parquet files that make up a folder's table."""
    if path.is_file():
        return [path]
    if (path / "_delta_log").is_dir():
        return _delta_parts(path, source)
    if (path / ".hoodie").is_dir() or any(path.glob("metadata/*.metadata.json")):
        raise InputError("is an Iceberg or Hudi table, whose folder also holds old rows", file=source, fix=_EXPORT)
    inside = (part for part in path.rglob("*") if part.is_file() and _is_parquet(part))
    return sorted(part for part in inside if not any(map(_hidden, part.relative_to(path).parts)))


def _delta_parts(folder: Path, source: str) -> list[Path]:
    """The files of the latest version, by replaying the log. Those that it replaced are still in the folder."""

    def refuse(why: str) -> NoReturn:
        raise InputError(f"is a Delta table {why}", file=source, fix=_EXPORT)

    commits = sorted(part for part in (folder / "_delta_log").iterdir() if re.fullmatch(r"\d+\.json", part.name))
    if not commits or [int(part.stem) for part in commits] != list(range(len(commits))):
        refuse("whose log does not go back to its first version")
    live: dict[str, dict[str, object]] = {}
    try:
        for commit in commits:
            actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]
            for action in actions:
                live.pop(action.get("remove", {}).get("path"), None)
                if (
                    action.get("metaData", {}).get("configuration", {}).get("delta.columnMapping.mode", "none")
                    != "none"
                ):
                    refuse("with column mapping")
            live |= {action["add"]["path"]: action["add"] for action in actions if "add" in action}
    except (json.JSONDecodeError, UnicodeDecodeError, AttributeError, KeyError):
        refuse("whose log cannot be read")
    if any(added.get("deletionVector") for added in live.values()):
        refuse("with deletion vectors")
    parts = {(folder / unquote(name)): added for name, added in live.items()}
    if not all(part.is_file() and part.resolve().is_relative_to(folder.resolve()) for part in parts):
        refuse("with parts that are not in its folder")
    if any(added.get("partitionValues") and "=" not in part.parent.name for part, added in parts.items()):
        refuse("whose partitions are not in its folders' names")
    return sorted(parts)


@contextmanager
def unzipped(path: Path, source: str) -> Iterator[Path]:
    """The one file in a zip archive, or its Parquet parts as a folder. Anything else, a workbook too, is itself."""
    with path.open("rb") if path.is_file() else tempfile.TemporaryFile() as file:
        is_archive = file.read(4) == b"PK\x03\x04" and zipfile.is_zipfile(file)
    names = []
    if is_archive:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/")]
    if not names or any(name.startswith("xl/") or name == "mimetype" for name in names):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        yield _unpack(path, names, Path(folder), source)


def _unpack(path: Path, names: list[str], folder: Path, source: str) -> Path:
    seen = [name for name in names if not any(map(_hidden, PurePosixPath(name).parts))]
    data = [name for name in seen if not re.match(r"(?i)read_?me|licen[cs]e", PurePosixPath(name).name)]
    in_parts = bool(data) and all(name.lower().endswith(PARQUET_ENDINGS) for name in data)
    if len(data) != 1 and not in_parts:
        problem = f"is a zip archive of {len(data)} files ({', '.join(data[:5])})"
        raise InputError(problem, file=source, fix="Unpack it, and name the one that holds the data.")
    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_size(source, sum(part.file_size for part in archive.infolist()), path.stat().st_size)
            if in_parts:
                archive.extractall(folder)
                tops = [top for top in folder.iterdir() if top.name != "__MACOSX"]
                return tops[0] if len(tops) == 1 and "=" not in tops[0].name else folder
            with archive.open(data[0]) as packed, (folder / "data").open("wb") as copy:
                shutil.copyfileobj(packed, copy, _BLOCK)
    except (zipfile.BadZipFile, RuntimeError, EOFError) as error:
        raise InputError(f"cannot be unpacked ({error})", file=source, fix="Unpack it yourself.") from None
    return folder / "data"


def source_hash(source: Source) -> str:
    """The SHA-256 of a data file's bytes, or of all the parts of a Parquet folder, and of any keys after its name."""
    if is_frame(source):
        return frame_hash(source)
    keys = split_keys(str(source))[1]
    digest = hashlib.sha256(json.dumps(keys).encode() if keys else b"")
    with local(str(source)) as path:
        for part in parts_of(path, shown(str(source))):
            digest.update(part.parent.relative_to(path).as_posix().encode() if path.is_dir() else b"")
            with part.open("rb") as file:
                while chunk := file.read(_BLOCK):
                    digest.update(chunk)
    return digest.hexdigest()
