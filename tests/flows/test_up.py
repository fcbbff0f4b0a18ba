"""`qxflow up` from a built wheel, outside the checkout, with both UIs in Chromium."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from qxflow import registry

pytestmark = pytest.mark.servers
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The Python of a new environment that has the wheel, and borrows this one's other packages."""
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(
        ROOT,
        folder / "source",
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "mlruns", "tests"),
    )
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=folder / "source", check=True, capture_output=True)
    shutil.rmtree(folder / "source")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder / "env"}))
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"qxflow"}
        wheel.extractall(packages)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return Path(sysconfig.get_path("scripts", vars={"base": folder / "env"}), "python")


def test_a_busy_port_gets_a_clear_message(qxflow):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is already in use" in qxflow("up", "--prefect-port", port, status=2).stderr


def test_the_demo_with_no_server_running(installed, home, tmp_path):
    (tmp_path / "tasks.py").write_text("raise SystemExit('a module of the user')")
    words = [installed, "-m", "qxflow", "demo", "--lives", "5000", "--models", "cox_net", "--trials", "0"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Mortality model: simulated" in (home / "qxflow-demo" / "report.html").read_text(encoding="utf-8")


def test_deployments_schedules_and_both_uis(installed, small_study, free_port, wait_for, page, home, tmp_path):
    study, prefect, mlflow = small_study(), f"http://127.0.0.1:{free_port()}", f"http://127.0.0.1:{free_port()}"
    words = [
        "up",
        "--prefect-port",
        prefect.split(":")[2],
        "--mlflow-port",
        mlflow.split(":")[2],
        "--retrain-cron",
        "off",
        "--monitor-cron",
        "* * * * *",
    ]
    environment = {**os.environ, "PREFECT_HOME": str(home / "prefect"), "PREFECT_WORKER_QUERY_SECONDS": "2"}
    process = subprocess.Popen(
        [installed, "-m", "qxflow", *words], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
    )
    api = httpx.Client(base_url=f"{prefect}/api", timeout=60)

    def trigger(name, **parameters):
        deployment = api.get(f"/deployments/name/{name}/{name}").json()["id"]
        return api.post(f"/deployments/{deployment}/create_flow_run", json={"parameters": parameters}).json()["id"]

    def outcome(run):
        return wait_for(
            lambda: (
                (state := api.get(f"/flow_runs/{run}").json()["state"])["type"] in ("COMPLETED", "FAILED", "CRASHED")
                and state
            ),
            400,
        )

    try:
        assert [process.stdout.readline().split()[-1] for _ in range(2)] == [prefect, mlflow]
        started = psutil.Process(process.pid).children(recursive=True)
        assert {
            link.laddr.ip
            for one in started
            if one.is_running()
            for link in one.net_connections()
            if link.status == "LISTEN"
        } == {"127.0.0.1"}
        runs = [trigger("train", study=str(study)), trigger("experience", study=str(study), by=["sex"])]
        runs.append(trigger("price", model="vbt2015", file=str(study.with_suffix(".parquet"))))
        for state in map(outcome, runs):
            assert state["type"] == "COMPLETED", state["message"]
        assert registry.resolve("simulated").version == 1
        by_itself = {"flow_runs": {"tags": {"all_": ["auto-scheduled"]}, "state": {"type": {"any_": ["COMPLETED"]}}}}
        assert wait_for(lambda: api.post("/flow_runs/filter", json=by_itself).json())

        expect.set_options(timeout=60_000)
        page.goto(f"{prefect}/runs/flow-run/{runs[0]}")
        expect(page.get_by_text("Registered simulated version 1 as champion").first).to_be_attached()
        page.goto(f"{mlflow}/#/models/simulated")
        expect(page.get_by_text("champion").first).to_be_visible()
        started = psutil.Process(process.pid).children(recursive=True)
    finally:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=120)
    assert process.returncode == 0
    assert wait_for(
        lambda: not [one for one in started if one.is_running() and one.status() != psutil.STATUS_ZOMBIE], 30
    )
