"""Fixtures for every test: a home of its own, the shared data, the command, a Prefect server and a browser."""

import json
import logging
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import httpx
import polars as pl
import pytest
import yaml
from hypothesis import HealthCheck, settings

from qxflow.bundle import build_bundle
from qxflow.data import load_book, write_table
from qxflow.models import create_for_study
from qxflow.simulator import simulate_book
from qxflow.study import load_study
from qxflow.tuning import holdout_mask

settings.register_profile(
    "quick", max_examples=40, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent
FEATURES = ["bmi", "sbp", "hba1c", "ggt", "albumin", "urine_protein", "crp", "cancer", "diabetes", "occupation"]

# A developer's own servers and stores must never receive a test's runs.
for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "PREFECT_API_URL", "PREFECT_HOME", "QXFLOW_DASK_SCHEDULER"):
    os.environ.pop(name, None)


def pytest_collection_modifyitems(items):
    """The flows are the slowest, and a parallel run that left them to the end would finish on one core."""
    items.sort(key=lambda item: item.path.parent.name != "flows")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI allows no skip: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def session_home(tmp_path_factory):
    """Where state goes when a fixture wider than one test makes some."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("session-home")
        patch.setenv("QXFLOW_HOME", str(folder))
        patch.setenv("PREFECT_HOME", str(folder / "prefect"))
        yield folder


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """An empty QXFLOW_HOME."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("QXFLOW_HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and studies."""
    folder = Path(os.environ.get("QXFLOW_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip(f"no public data in {folder}; set QXFLOW_SHARED")
    return folder


@pytest.fixture(scope="session")
def qxflow():
    """Runs the real command in a new process, and checks its exit status."""

    def run(*words, status=0, cwd=None, **env):
        done = subprocess.run(
            [sys.executable, "-m", "qxflow", *map(str, words)],
            env={**os.environ, **{name: str(value) for name, value in env.items()}},
            cwd=cwd,
            capture_output=True,
            encoding="utf-8",
            timeout=900,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr or status == 1, done.stderr
        return done

    return run


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs a command in this process and in `tmp_path`, which is quicker. Gives its status and all that it printed."""
    from qxflow.cli.app import main

    log = logging.getLogger("qxflow")
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(log, name, getattr(log, name))
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["qxflow", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert status in (None, ended.value.code), printed.err
        return SimpleNamespace(status=ended.value.code, out=printed.out, said=" ".join(printed.err.split()))

    return run


@pytest.fixture
def case(shared, tmp_path):
    """Copies one of the shared cases to `tmp_path`."""

    def copy(name):
        for file in (shared / "cases" / name).iterdir():
            shutil.copyfile(file, tmp_path / file.name)

    return copy


@pytest.fixture(scope="session")
def free_port():
    def find():
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    return find


@pytest.fixture(scope="session")
def wait_for():
    """Polls until `condition()` gives something true, and returns it. A server that is not up yet counts as false."""

    def wait(condition, seconds=240):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            try:
                if found := condition():
                    return found
            except httpx.TransportError:
                pass
            time.sleep(0.25)
        raise TimeoutError(f"still waiting after {seconds} s")

    return wait


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory, free_port, wait_for):
    """The API address of one real Prefect server, which saves each flow from starting its own."""
    port, folder = free_port(), tmp_path_factory.mktemp("prefect")
    address = f"http://127.0.0.1:{port}/api"
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "prefect", "server", "start", "--no-ui", "--port", str(port)],
            env={**os.environ, "PREFECT_HOME": str(folder), "PREFECT_SERVER_ANALYTICS_ENABLED": "false"},
            stdout=log,
            stderr=log,
        )
    try:
        wait_for(lambda: httpx.get(f"{address}/health").is_success)
        yield address
    finally:
        server.terminate()
        server.wait(60)


@pytest.fixture
def prefect_api(prefect_server, monkeypatch):
    """Points the commands that this test runs at the shared Prefect server."""
    monkeypatch.setenv("PREFECT_API_URL", prefect_server)
    return prefect_server


@pytest.fixture
def page():
    """A page in the Chromium named by QXFLOW_CHROMIUM, or else on PATH."""
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("QXFLOW_CHROMIUM", "chromium"), "chromium-browser", "google-chrome", "msedge")
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        pytest.skip("no Chromium on PATH; set QXFLOW_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=["--disable-gpu", "--disable-quic"])
        yield browser.new_page(viewport={"width": 1280, "height": 900})
        browser.close()


@pytest.fixture(scope="session")
def reference():
    """A small simulated book, and what R and scikit-survival give on it; tests/reference has the recipe."""
    folder = ROOT / "tests" / "reference"
    frozen = {name: json.loads((folder / f"{name}.json").read_text()) for name in ("r", "sksurv")}
    return SimpleNamespace(lives=pl.read_csv(folder / "lives.csv"), **frozen)


@pytest.fixture
def write_study(tmp_path):
    """Writes a data file (a frame, text or bytes) and a study for it, and gives the study's path."""

    def write(content, data, file="lives.csv", **keys):
        if isinstance(content, pl.DataFrame):
            write_table(content, tmp_path / file)
        else:
            (tmp_path / file).write_bytes(content if isinstance(content, bytes) else content.encode())
        study = {"name": "small", "features": [], **keys, "data": {"path": file, **data}}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
        return tmp_path / "study.yaml"

    return write


@pytest.fixture
def book_of(write_study):
    return lambda *arguments, **keys: load_book(load_study(write_study(*arguments, **keys)))


@pytest.fixture(scope="session")
def simulated():
    return simulate_book(30_000, seed=1)


@pytest.fixture(scope="session")
def save_simulated(simulated, tmp_path_factory):
    """Writes the simulated book, or a changed frame of it, with a study on a few inputs. Gives the study's path."""

    def save(frame=None, folder=None, **keys):
        folder = folder or tmp_path_factory.mktemp("book")
        write_table(simulated.frame if frame is None else frame, folder / "book.parquet")
        study = {**simulated.study("book.parquet"), "features": FEATURES, "trend_adjust": ["hba1c"], **keys}
        (folder / "book.yaml").write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
        return folder / "book.yaml"

    return save


@pytest.fixture(scope="session")
def small_study(save_simulated, simulated):
    """Writes a study that trains in seconds, on the older simulated lives, who have most of the deaths."""

    def write(change=lambda frame: frame, folder=None, **keys):
        quick = {"models": ["cox_net"], "tuning": {"trials": 0, "folds": 2}, "features": ["ggt", "hba1c", "occupation"]}
        return save_simulated(change(simulated.frame.filter(simulated.frame["age"] >= 48)), folder, **quick | keys)

    return write


@pytest.fixture(scope="session")
def bundle_of():
    """Fits a model outside the hold-out of a study's file, and gives its bundle."""

    def build(path, model="poisson_glm", **parameters):
        book = load_book(load_study(path))
        rows = ~holdout_mask(book)
        fitted = create_for_study(model, book.study, **parameters).fit(
            book.inputs().filter(rows), book.outcome().filter(rows)
        )
        return build_bundle(fitted, book, fitted_on=rows)

    return build


@pytest.fixture(scope="session")
def bundle(save_simulated, bundle_of):
    """A blend on the simulated book, with the starter rules and a derived input."""
    return bundle_of(save_simulated(rules="starter", derived={"liver_ratio": "ast / alt"}), "blend", n_trees=30)


@pytest.fixture(scope="session")
def nhanes(shared):
    return load_book(load_study(shared / "studies" / "nhanes.yaml"))
