"""The connection to MLflow. MLflow loads on first use, since it takes seconds."""

import functools
import logging
import os
import re
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from qxflow.environment import home, sqlite_url
from qxflow.locks import exclusive
from qxflow.registry.upkeep import ARTIFACTS, VERSIONS, copy_database, keep_up, path_of

T = TypeVar("T")


def _default_database() -> Path:
    return home() / "mlruns" / "mlflow.db"


def _is_the_homes_own() -> bool:
    return os.environ.get("MLFLOW_TRACKING_URI", "") in ("", sqlite_url(_default_database()))


def tracking_uri() -> str:
    """`MLFLOW_TRACKING_URI`, or else the SQLite store in `<home>/mlruns`, which is mended if the home has moved."""
    if not _is_the_homes_own():
        return os.environ["MLFLOW_TRACKING_URI"]
    if _default_database().exists():
        _keep_up_once(_default_database())
    return sqlite_url(_default_database())


@functools.cache
def _keep_up_once(database: Path) -> None:
    with exclusive("the set-up of MLflow"):
        keep_up(database, _stated_root())


def is_empty() -> bool:
    """Whether the default store is in use and has yet to be made. Reading must not make one."""
    return _is_the_homes_own() and not _default_database().exists()


def is_served() -> bool:
    """Whether the store is behind an MLflow server of the user's."""
    return tracking_uri().startswith("http")


def client() -> Any:
    """An `MlflowClient` on the store, which is made if need be."""
    if is_empty():
        _create_default_database()
    return _connect(tracking_uri())


@functools.lru_cache(maxsize=8)
def _connect(uri: str) -> Any:
    with exclusive("the set-up of MLflow", uri):
        return _open(uri)


def _open(uri: str) -> Any:
    import mlflow

    logging.getLogger("mlflow").setLevel(logging.WARNING)
    logging.getLogger("alembic").setLevel(logging.WARNING)
    opened = mlflow.MlflowClient(tracking_uri=uri, registry_uri=uri)
    opened.search_registered_models(max_results=1)
    return opened


def _create_default_database() -> None:
    # MLflow builds its tables in many steps. Built aside and renamed, a store is never found half made.
    database = _default_database()
    database.parent.mkdir(parents=True, exist_ok=True)
    with exclusive("the set-up of MLflow"), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if database.exists():
            return
        _open(sqlite_url(draft := Path(folder, "mlflow.db")))
        copy_database(draft, database)


def unless_missing(read: Callable[..., T], *arguments: Any) -> T | None:
    """`read(*arguments)`, or None where MLflow has no such thing."""
    from mlflow.exceptions import MlflowException

    try:
        return read(*arguments)
    except MlflowException as error:
        if error.error_code == "RESOURCE_DOES_NOT_EXIST":
            return None
        raise


def _stated_root() -> str | None:
    return os.environ.get("QXFLOW_ARTIFACT_ROOT", "").rstrip("/") or None


def artifact_root() -> str:
    """Where the runs of a database store keep their files: `QXFLOW_ARTIFACT_ROOT`, or else `mlruns/artifacts`."""
    return _stated_root() or (home() / "mlruns" / "artifacts").as_uri()


def experiment_id(name: str) -> str:
    """The id of the experiment called `name`, which is made, or restored from the bin, if need be."""
    store, uri = client(), tracking_uri()
    with exclusive("MLflow's experiments", uri):
        found = store.get_experiment_by_name(name)
        if found is None:
            location = None if is_served() else f"{artifact_root()}/{re.sub(r'[^A-Za-z0-9_-]', '_', name)}"
            kind = {"mlflow.experimentKind": "custom_model_development"}
            return store.create_experiment(name, artifact_location=location, tags=kind)
        if found.lifecycle_stage == "deleted":
            store.restore_experiment(found.experiment_id)
        return found.experiment_id


@contextmanager
def local_folder(uri: str) -> Iterator[Path]:
    """The artifact folder at `uri` as a local path, downloaded for the while if it is remote."""
    if uri.startswith("file:"):
        # Two machines can have one home at two paths, and the store names only the last that opened it.
        _, marker, inner = path_of(uri).as_posix().rpartition(ARTIFACTS)
        here = home() / "mlruns" / "artifacts" / inner
        yield here if marker and here.exists() else path_of(uri)
        return
    with tempfile.TemporaryDirectory() as folder:
        yield Path(files_at(uri).download_artifacts("", folder))


def files_at(uri: str) -> Any:
    """MLflow's `ArtifactRepository` for a folder."""
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    return get_artifact_repository(uri, tracking_uri=tracking_uri(), registry_uri=tracking_uri())


def folder_for_a_version(run_id: str) -> tuple[str, str | None]:
    """A new folder that outlives the run. A server allows one only as a logged model's, whose id comes with it."""
    experiment = client().get_run(run_id).info.experiment_id
    if not is_served():
        return f"{client().get_experiment(experiment).artifact_location}/{VERSIONS}/{uuid.uuid4().hex}", None
    logged = client().create_logged_model(experiment, source_run_id=run_id)
    client().finalize_logged_model(logged.model_id, "READY")
    return logged.artifact_location, logged.model_id
