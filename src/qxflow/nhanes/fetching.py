"""Finding CDC's files: in a folder, or on CDC's site or a mirror, with a cache and retries."""

import hashlib
import logging
import time
from pathlib import Path
from urllib.parse import urlsplit, urlunsplit

import polars as pl
import requests

from qxflow.environment import state_folder
from qxflow.errors import InputError
from qxflow.files import local_path, replacing
from qxflow.nhanes.catalogue import CYCLES, CdcFile
from qxflow.nhanes.reading import read_cdc_file
from qxflow.study import shown

log = logging.getLogger(__name__)

_WAITS = (0.5, 2, 6, 15)
_TIMEOUT_SECONDS, _LARGEST = 60, 2**28
_WORTH_RETRYING = (408, 425, 429)


class Folder:
    """The files may lie at any depth, in any letter case."""

    how_to_renew = "Fetch them again from CDC."

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError("is no folder", file=folder, fix="Give the folder that holds CDC's files, or a URL.")
        self.folder = folder
        self.paths = {path.name.casefold(): path for path in sorted(folder.rglob("*"), reverse=True) if path.is_file()}

    def read(self, file: CdcFile) -> pl.DataFrame:
        if (path := self.paths.get(file.name.casefold())) is None:
            raise InputError(f"has no {file.name}", file=self.folder, fix=f"Add it, from {file.host}/{file.path}")
        return read_cdc_file(file, path, str(path))


class Site:
    """CDC's own with no `mirror`. A mirror has all the files in one folder, or under CDC's paths."""

    def __init__(self, mirror: str | None) -> None:
        self.mirror, self.session = mirror, requests.Session()
        name = hashlib.sha256(shown(mirror).rstrip("/").encode()).hexdigest()[:12] if mirror else "cdc"
        self.cache = state_folder("nhanes", name)
        self.how_to_renew = f"To fetch them again, remove {self.cache}."

    def _addresses(self, file: CdcFile) -> list[str]:
        if self.mirror is None:
            return [f"{file.host}/{file.path}"]
        paths = [file.name, file.path, *([] if file.of_deaths else [f"{CYCLES[file.cycle]}/DataFiles/{file.name}"])]
        paths += [path.replace(".xpt", ".XPT") for path in paths if not file.of_deaths]
        base = urlsplit(self.mirror)
        return [urlunsplit(base._replace(path=f"{base.path.rstrip('/')}/{path}")) for path in paths]

    def read(self, file: CdcFile) -> pl.DataFrame:
        """Only a file that has been read whole enters the cache."""
        kept, refusals = self.cache / file.name, list[InputError]()
        if kept.is_file():
            try:
                return read_cdc_file(file, kept, str(kept))
            except InputError:
                log.warning("The cached %s is damaged, and is fetched again.", file.name)
        for address in (addresses := self._addresses(file)):
            if (content := self._content(address)) is None:
                continue
            try:
                with replacing(kept) as draft:
                    draft.write_bytes(content)
                    return read_cdc_file(file, draft, shown(address))
            except InputError as error:  # a site may answer a wrong address with a page, so the others are tried
                refusals.append(error)
        fix = "Check the address, or give --from a folder that holds the files."
        raise refusals[0] if refusals else InputError("was not found", file=shown(addresses[0]), fix=fix)

    def _content(self, address: str) -> bytes | None:
        """None if there is no such file."""
        for wait in (*_WAITS, None):
            try:
                with self.session.get(address, timeout=_TIMEOUT_SECONDS, stream=True) as reply:
                    if reply.ok:
                        return _body(reply, shown(address))
                    if reply.status_code < 500 and reply.status_code not in _WORTH_RETRYING:
                        if reply.status_code in (404, 410):
                            return None
                        fix = "Check the address, or give --from a folder."
                        raise InputError(f"was refused (HTTP {reply.status_code})", file=shown(address), fix=fix)
                    why = f"HTTP {reply.status_code}"
            except requests.RequestException as error:
                if isinstance(error, ValueError):
                    raise InputError("is no address", file=shown(address), fix="Correct it.") from None
                why = type(error).__name__  # its own text can hold the query
            if wait is not None:
                log.warning("%s could not be fetched (%s). Trying again in %g s.", shown(address), why, wait)
                time.sleep(wait)
        raise OSError(f"{shown(address)} could not be fetched ({why}). Run it again: what has arrived is kept.")


def _body(reply: requests.Response, name: str) -> bytes:
    content = bytearray()
    for block in reply.iter_content(2**20):
        content += block
        if len(content) > _LARGEST:
            raise InputError("is far larger than any of CDC's files", file=name, fix="Check the address.")
    return bytes(content)


def open_source(source: str | Path | None) -> Folder | Site:
    if source is None or str(source).lower().startswith(("http://", "https://")):
        return Site(None if source is None else str(source))
    if "://" in str(source) and not str(source).startswith("file://"):
        raise InputError("is neither a folder nor an http(s) address", file=shown(str(source)), fix="Give one.")
    return Folder(local_path(source))
