"""Keeping a home's own store whole and inside the home. MLflow has no call that changes a path, so this is SQL.

Each step can be killed and done again: files are copied before the database names them, and none is removed.
"""

import logging
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

from qxflow.registry.pyfunc import BUNDLE_INSIDE, save_pyfunc

log = logging.getLogger(__name__)

ARTIFACTS = "/mlruns/artifacts/"
VERSIONS = "versions"
"""Beside an experiment's runs, the folder of its versions' files. `mlflow gc` removes a run's, and not these."""

_PLACES = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
_PATH_TAGS = "key IN ('study_path', 'data_option')"
_BUSY_SECONDS = 60


def path_of(uri: str) -> Path:
    return Path(url2pathname(urlparse(uri).path))


def copy_database(source: Path, target: Path) -> None:
    draft = target.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(draft)) as new:
        old.backup(new)
    draft.replace(target)


def keep_up(database: Path, other_root: str | None) -> None:
    """Bring the store of the home that holds `database` into that home. What is under `other_root` stays there."""
    home = database.parents[1]
    _bring_back_stray(database, home)
    with closing(sqlite3.connect(database, timeout=_BUSY_SECONDS)) as store:
        with store:
            _follow_the_home(store, home, other_root)
        _part_versions_from_runs(store)


def _values(store: sqlite3.Connection, table: str, column: str) -> list[str]:
    return [value for (value,) in store.execute(f"SELECT DISTINCT {column} FROM {table} WHERE {column} LIKE 'file:%'")]


def _has_runs_in(database: Path, home: Path) -> bool:
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(database, timeout=_BUSY_SECONDS)) as store:
        return any(uri.startswith(home.as_uri() + ARTIFACTS) for uri in _values(store, "runs", "artifact_uri"))
    return False


def _bring_back_stray(database: Path, home: Path) -> None:
    """qxflow 1.0 left `%` and `?` as they were in the database's URL, so MLflow used a file outside the home."""
    stray = Path(unquote(database.as_posix().partition("?")[0]))
    if stray != database and stray.is_file() and not _has_runs_in(database, home) and _has_runs_in(stray, home):
        log.warning("This home's store was at %s, and is copied into the home.", stray)
        copy_database(stray, database)


@contextmanager
def _whole_or_not(folder: Path) -> Iterator[Path]:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        yield Path(scratch, folder.name)
        Path(scratch, folder.name).rename(folder)


def _follow_the_home(store: sqlite3.Connection, home: Path, other_root: str | None) -> None:
    """MLflow records absolute paths, which a moved, copied or restored home must not go on using."""
    former = set()
    for table, column in _PLACES:
        for uri in _values(store, table, column):
            old_home, marker, inner = uri.rpartition(ARTIFACTS)
            if not marker or old_home == home.as_uri() or (other_root and uri.startswith(f"{other_root}/")):
                continue
            here = home.as_uri() + ARTIFACTS + inner
            # qxflow 1.0 went on writing to the old place after a move.
            if table != "experiments" and not path_of(here).exists() and os.access(path_of(uri), os.R_OK):
                with _whole_or_not(path_of(here)) as draft:
                    shutil.copytree(path_of(uri), draft)
            former.add(path_of(old_home))
            store.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (here, uri))
    for old in sorted(former):
        log.info("This home was at %s. Its store now points to where it is.", old)
        for (path,) in store.execute(f"SELECT DISTINCT value FROM model_version_tags WHERE {_PATH_TAGS}").fetchall():
            moved = _moved_with(path, old, home)
            store.execute(f"UPDATE model_version_tags SET value = ? WHERE value = ? AND {_PATH_TAGS}", (moved, path))


def _moved_with(path: str, old: Path, home: Path) -> str:
    """Where a study or its data is now, if it was in the home, or moved along with it."""
    if "://" in path or Path(path).is_relative_to(home) or Path(path).anchor != old.anchor:
        return path
    moved = os.path.normpath(home / os.path.relpath(path, old))
    return moved if _exists(moved) and (Path(path).is_relative_to(old) or not _exists(path)) else path


def _exists(path: str) -> bool:
    """Reader keys can follow a file's name."""
    return os.access(path, os.F_OK) or os.access(path.rpartition("#")[0], os.F_OK)


def _part_versions_from_runs(store: sqlite3.Connection) -> None:
    """A version that lies in its run, as those of qxflow 1.0 do, gets its own copy, in today's wrapping."""
    runs = set(_values(store, "runs", "artifact_uri"))
    for uri in _values(store, "model_versions", "storage_location"):
        model = path_of(uri)
        if uri.rpartition("/")[0] not in runs or not (model / BUNDLE_INSIDE / "bundle.json").is_file():
            continue
        folder = model.parents[2] / VERSIONS / f"{model.parents[1].name}-{model.name}"
        if not folder.exists():
            # MLflow would decode a `%` in the path of what it wraps, so that is done outside the home.
            with _whole_or_not(folder) as draft, tempfile.TemporaryDirectory() as scratch:
                save_pyfunc(shutil.copytree(model / BUNDLE_INSIDE, Path(scratch, "bundle")), Path(scratch, "model"))
                shutil.copytree(Path(scratch, "model"), draft / "model")
                for file in (file for file in model.parent.iterdir() if file.is_file()):
                    shutil.copyfile(file, draft / file.name)
        with store:
            store.execute(
                "UPDATE model_versions SET storage_location = :new, "
                "source = CASE WHEN source LIKE 'models:%' THEN source ELSE :new END WHERE storage_location = :old",
                {"new": (folder / "model").as_uri(), "old": uri},
            )
