"""The connection to MLflow, and the library's only import of it. MLflow loads on first use, since it takes seconds."""

import functools
import logging
import os
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlparse
from urllib.request import url2pathname

from qxflow import __version__
from qxflow.environment import home
from qxflow.locks import exclusive

T = TypeVar("T")

# Stored with every version, so the name that it imports can never move.
_PYFUNC_SCRIPT = """import mlflow

from qxflow.registry import pyfunc_model

mlflow.models.set_model(pyfunc_model())
"""


def _default_database() -> Path:
    return home() / "mlruns" / "mlflow.db"


def _default_uri() -> str:
    return f"sqlite:///{_default_database().as_posix()}"


def tracking_uri() -> str:
    """`MLFLOW_TRACKING_URI`, or else the SQLite store in `<home>/mlruns`."""
    return os.environ.get("MLFLOW_TRACKING_URI") or _default_uri()


def is_empty() -> bool:
    """Whether the default store is in use and has yet to be made. Reading must not make one."""
    return tracking_uri() == _default_uri() and not _default_database().exists()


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
        draft, copy = Path(folder, "mlflow.db"), database.with_suffix(".new")
        _open(f"sqlite:///{draft.as_posix()}")
        copy.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
        copy.replace(database)


def unless_missing(read: Callable[..., T], *arguments: Any) -> T | None:
    """`read(*arguments)`, or None where MLflow has no such thing."""
    from mlflow.exceptions import MlflowException

    try:
        return read(*arguments)
    except MlflowException as error:
        if error.error_code == "RESOURCE_DOES_NOT_EXIST":
            return None
        raise


def artifact_root() -> str:
    """Where the runs of a database store keep their files: `QXFLOW_ARTIFACT_ROOT`, or else `mlruns/artifacts`."""
    return os.environ.get("QXFLOW_ARTIFACT_ROOT", "").rstrip("/") or (home() / "mlruns" / "artifacts").as_uri()


def experiment_id(name: str) -> str:
    """The id of the experiment called `name`, which is made, or restored from the bin, if need be."""
    store, uri = client(), tracking_uri()
    with exclusive("MLflow's experiments", uri):
        found = store.get_experiment_by_name(name)
        if found is None:
            location = None if uri.startswith("http") else f"{artifact_root()}/{re.sub(r'[^A-Za-z0-9_-]', '_', name)}"
            kind = {"mlflow.experimentKind": "custom_model_development"}
            return store.create_experiment(name, artifact_location=location, tags=kind)
        if found.lifecycle_stage == "deleted":
            store.restore_experiment(found.experiment_id)
        return found.experiment_id


@contextmanager
def local_folder(uri: str) -> Iterator[Path]:
    """The artifact folder at `uri` as a local path, downloaded for the while if it is remote."""
    if uri.startswith("file:"):
        path = Path(url2pathname(urlparse(uri).path))
        # MLflow records absolute paths. A home that was moved or copied holds the same files under its new name.
        _, marker, inner = path.as_posix().rpartition("/mlruns/artifacts/")
        here = home() / "mlruns" / "artifacts" / inner
        yield here if marker and here.exists() else path
        return
    from mlflow.artifacts import download_artifacts

    with tempfile.TemporaryDirectory() as folder:
        yield Path(download_artifacts(uri, dst_path=folder, tracking_uri=tracking_uri()))


def save_pyfunc(bundle_folder: Path, target: Path) -> None:
    """Wrap a saved bundle as an MLflow model, from code and so without pickle."""
    import mlflow.pyfunc

    script = bundle_folder.parent / "qxflow_model.py"
    script.write_text(_PYFUNC_SCRIPT, encoding="utf-8")
    # No signature: MLflow's would refuse a gap in a column of whole numbers. The bundle checks its own inputs.
    mlflow.pyfunc.save_model(
        str(target),
        python_model=str(script),
        artifacts={"bundle": str(bundle_folder)},
        pip_requirements=[f"qxflow>={__version__}"],
    )


def pyfunc_model() -> Any:
    """The MLflow `PythonModel` whose `predict` is `qxflow score`."""
    from mlflow.pyfunc import PythonModel

    from qxflow.bundle import Bundle

    with warnings.catch_warnings(record=True):  # MLflow asks for type hints, whatever the filters say

        class BundleModel(PythonModel):
            def load_context(self, context: Any) -> None:
                self.bundle = Bundle.load(context.artifacts["bundle"])

            def predict(self, context: Any, model_input, params: Any = None):  # type: ignore[no-untyped-def]
                # MLflow would turn a type hint on `model_input` into a schema and enforce it.
                return self.bundle.score(model_input).to_pandas()

    return BundleModel()
