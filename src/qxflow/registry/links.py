"""Addresses in MLflow's UI. Without `workflowType`, it opens an experiment on its pages for language models."""

from pathlib import Path

from qxflow.environment import state_folder
from qxflow.registry import store
from qxflow.study import shown

_FOR_MODELS = "?workflowType=machine_learning"


def address_file() -> Path:
    """Where `qxflow up` leaves the address of its MLflow, for links that are followed now or later."""
    return state_folder() / "mlflow-url"


def ui_address() -> str:
    if store.is_served():
        return shown(store.tracking_uri()).rstrip("/")
    return address_file().read_text(encoding="utf-8") if address_file().exists() else "http://127.0.0.1:5000"


def runs_page(study: str | None) -> str:
    """A study's runs, or with none the list of experiments."""
    return f"{ui_address()}/#/experiments{f'/{store.experiment_id(study)}/runs' if study else ''}{_FOR_MODELS}"


def run_page(run_id: str, file: str | None = None, *, inside: bool = False) -> str | None:
    """A run, or one of its files, unless it has been removed. A link `inside` the UI holds on any port."""
    if (run := store.unless_missing(store.client().get_run, run_id)) is None:
        return None
    page = f"#/experiments/{run.info.experiment_id}/runs/{run_id}{f'/artifacts/{file}' if file else ''}{_FOR_MODELS}"
    return page if inside else f"{ui_address()}/{page}"
