"""Fixtures for every test: a home of its own, the shared data, the command, a Prefect server and a browser."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=40, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent

# A developer's own servers and stores must never receive a test's runs.
for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "PREFECT_API_URL", "PREFECT_HOME", "QXFLOW_DASK_SCHEDULER"):
    os.environ.pop(name, None)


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
            [sys.executable, "-m", "prefect", "server", "start", "--no-ui", "--no-services", "--port", str(port)],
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
