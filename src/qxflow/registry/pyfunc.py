"""A bundle as an MLflow model: from code, so without pickle, and with all that is needed to load it elsewhere."""

import shutil
import warnings
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

BUNDLE_INSIDE = "artifacts/bundle"

# Stored with every version, so the name that it imports can never move.
_SCRIPT = """import importlib.util
import sys
from pathlib import Path

import mlflow

# An installed qxflow comes first: it opens every earlier bundle, and has the corrections made since.
if importlib.util.find_spec("qxflow") is None:
    sys.path.append(str(Path(__file__).with_name("code")))

from qxflow.registry import pyfunc_model

mlflow.models.set_model(pyfunc_model())
"""

# What scoring imports. qxflow itself is on no public index, where its name could be anyone's.
_NEEDED = (
    *("catboost", "defusedxml", "filelock", "fsspec", "lifelines", "lightgbm", "mlflow", "numba", "numpy"),
    *("pandas", "polars", "pyarrow", "pydantic", "pyyaml", "scikit-learn", "scipy", "threadpoolctl"),
)
_LEFT_BEHIND = ("__pycache__", "cli", "flows", "hosting", "tasks", "expectations")


def _requirements() -> list[str]:
    pins = []
    for name in _NEEDED:
        with suppress(metadata.PackageNotFoundError):
            pins.append(f"{name}=={metadata.version(name)}")
    for name in ("xgboost-cpu", "xgboost"):
        with suppress(metadata.PackageNotFoundError):
            version = metadata.version(name)
            return [
                *pins,
                f"xgboost-cpu=={version}; sys_platform == 'linux'",
                f"xgboost=={version}; sys_platform != 'linux'",
            ]
    return pins


def save_pyfunc(bundle_folder: Path, target: Path) -> None:
    """Wrap a saved bundle, with a copy of the library and the versions of its dependencies."""
    import mlflow.pyfunc

    script = bundle_folder.parent / "qxflow_model.py"
    script.write_text(_SCRIPT, encoding="utf-8")
    # No signature: MLflow's would refuse a gap in a column of whole numbers. The bundle checks its own inputs.
    mlflow.pyfunc.save_model(
        str(target),
        python_model=str(script),
        artifacts={"bundle": str(bundle_folder)},
        pip_requirements=_requirements(),
    )
    library = Path(__file__).resolve().parents[1]
    shutil.copytree(
        library, target / "code" / "qxflow", ignore=shutil.ignore_patterns(*_LEFT_BEHIND), copy_function=shutil.copyfile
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
