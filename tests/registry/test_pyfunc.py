"""A logged model, loaded as the manual says, and where qxflow is not installed."""

import json
import re
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from qxflow import registry
from qxflow.registry.upkeep import path_of

# Only what the model's requirements would install can be imported.
ALONE = """import json, sys
allowed = set(json.loads(sys.argv[3]))
class Gate:
    def find_spec(self, name, path=None, target=None):
        if name in allowed ^ set(json.loads(sys.argv[4])):
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Gate())
import mlflow.pyfunc, pandas
print(mlflow.pyfunc.load_model(sys.argv[1]).predict(pandas.read_parquet(sys.argv[2]))["hazard_10y"].to_json(orient="values"))
import qxflow
assert qxflow.__file__.startswith(sys.argv[1]), qxflow.__file__
"""


def installed_with(lines):
    found, waiting = set(), [(Requirement(line), "") for line in lines]
    while waiting:
        one, extra = waiting.pop()
        name = re.sub(r"[-_.]+", "-", one.name).lower()
        if (not one.marker or one.marker.evaluate({"extra": extra})) and name not in found:
            found.add(name)
            waiting += [
                (Requirement(line), extra) for line in metadata.requires(name) or () for extra in ("", *one.extras)
            ]
    return found


def test_the_manuals_lines(small, simulated, tmp_path):
    registry.register(small)
    page = (Path(__file__).parents[2] / "docs" / "underwriting.md").read_text(encoding="utf-8")
    (block,) = [block for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "pyfunc" in block]
    simulated.frame.head(3).write_csv(tmp_path / "applicants.csv")
    words = [sys.executable, "-c", f"{block}print(scores['life_score'].to_list())"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == str(small.score(simulated.frame.head(3))["life_score"].to_list()), done.stderr


def test_a_model_carries_the_package_and_pins_all_that_it_needs(bundle, simulated, tmp_path):
    folder = path_of(registry.register(bundle).source)
    lines = (folder / "requirements.txt").read_text().splitlines()
    assert all("==" in line for line in lines)
    assert {"lightgbm", "catboost", "xgboost"} <= {Requirement(line).name for line in lines}
    assert not any("qxflow" in (folder / name).read_text() for name in ("requirements.txt", "conda.yaml"))

    needed, modules = installed_with(lines), metadata.packages_distributions()
    allowed = [
        name for name, owners in modules.items() if {re.sub(r"[-_.]+", "-", one).lower() for one in owners} & needed
    ]
    every = [name for name in modules if name != "qxflow" and name not in sys.stdlib_module_names]
    simulated.frame.head(5).write_parquet(tmp_path / "lives.parquet")
    # Without `site`, the editable install of qxflow is not found.
    code = f"import sys; sys.path.append({sysconfig.get_path('purelib')!r})\n{ALONE}"
    words = [
        folder,
        tmp_path / "lives.parquet",
        json.dumps([name for name in allowed if name in every]),
        json.dumps(every),
    ]
    done = subprocess.run([sys.executable, "-S", "-c", code, *words], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == pytest.approx(bundle.score(simulated.frame.head(5))["hazard_10y"].to_list())
