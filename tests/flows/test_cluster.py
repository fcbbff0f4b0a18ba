"""The main job on a real Dask scheduler with two workers, and with PostgreSQL behind all three stores.

All on loopback.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import pytest
import sqlalchemy
from distributed import Client

from qxflow import registry
from qxflow.registry import store

pytestmark = [pytest.mark.servers, pytest.mark.slow]
DATABASES = ("mlflow", "optuna", "prefect")


@contextlib.contextmanager
def running(*words, **options):
    process = subprocess.Popen(
        list(map(str, words)), **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()


@pytest.fixture
def postgres(free_port):
    initdb = shutil.which("initdb") or max(map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)
    if not initdb:
        pytest.skip("PostgreSQL is not installed")
    tools, port, account = Path(initdb).resolve().parent, free_port(), {"user": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        if account:
            shutil.chown(folder, "postgres")

        def run(tool, *words):
            subprocess.run([tools / tool, *words], check=True, cwd=folder, stdout=subprocess.DEVNULL, **account)

        run("initdb", "-D", "data", "-U", "qxflow", "-A", "trust", "-E", "UTF8", "--no-sync")
        run(
            "pg_ctl", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -c fsync=off", "-w", "start"
        )
        try:
            for name in DATABASES:
                run("createdb", "-h", "127.0.0.1", "-p", str(port), "-U", "qxflow", name)
            yield f"qxflow@127.0.0.1:{port}"
        finally:
            run("pg_ctl", "-D", "data", "-m", "immediate", "stop")


@pytest.fixture
def cluster(postgres, free_port, wait_for, tmp_path):
    """The settings that send a run to the cluster, and its two workers."""
    api, scheduler = f"http://127.0.0.1:{(port := free_port())}/api", f"tcp://127.0.0.1:{(dask_port := free_port())}"
    settings = {
        "MLFLOW_TRACKING_URI": f"postgresql+pg8000://{postgres}/mlflow",
        "QXFLOW_OPTUNA_URL": f"postgresql+pg8000://{postgres}/optuna",
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"postgresql+asyncpg://{postgres}/prefect",
        "PREFECT_API_URL": api,
        "QXFLOW_DASK_SCHEDULER": scheduler,
    }
    options, python = (
        {"env": {**os.environ, **settings, "QXFLOW_THREADS": "1"}, "cwd": tmp_path},
        (sys.executable, "-m"),
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            running(*python, "prefect", "server", "start", "--no-ui", "--no-services", "--port", port, **options)
        )
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        stack.enter_context(running(*python, "dask", "scheduler", "--port", dask_port, *local, **options))
        workers = [
            stack.enter_context(
                running(*python, "dask", "worker", scheduler, "--nthreads", 1, "--no-nanny", *local, **options)
            )
            for _ in range(2)
        ]
        wait_for(lambda: httpx.get(f"{api}/health").is_success)
        client = stack.enter_context(Client(scheduler, timeout=120))
        client.wait_for_workers(2, timeout=120)
        yield settings, workers, client


def test_a_cluster_gives_the_local_results_and_survives_a_killed_worker(
    cluster, small_study, qxflow, tmp_path, monkeypatch, wait_for
):
    settings, workers, client = cluster
    study = small_study(models=["lightgbm"], parameters={"lightgbm": {"n_trees": 60}})
    qxflow("train", study, "--out", tmp_path / "local", PREFECT_API_URL=settings["PREFECT_API_URL"])
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    qxflow("train", study, "--out", tmp_path / "cluster")
    local, remote = (json.loads((tmp_path / place / "summary.json").read_bytes()) for place in ("local", "cluster"))
    assert remote["models"]["lightgbm"]["log_likelihood"] == pytest.approx(
        local["models"]["lightgbm"]["log_likelihood"], rel=1e-9
    )
    assert remote["simulation"] == local["simulation"]
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    words = [sys.executable, "-m", "qxflow", "train", study, "--trials", 6, "--out", tmp_path / "killed"]
    with running(*words, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "lightgbm trial" in line)
        busy = wait_for(lambda: [address for address, tasks in client.processing().items() if tasks])
        next(worker for worker in workers if worker.pid == client.run(os.getpid, workers=busy[:1])[busy[0]]).kill()
        assert "Registered simulated version 2" in process.communicate(timeout=400)[1]
    states = json.loads((tmp_path / "killed" / "summary.json").read_bytes())["models"]["lightgbm"]["trials"]
    assert sum(states.values()) == 6
    assert states.get("fail", 0) <= 1

    def children(parent):
        return store.client().search_runs([store.experiment_id("simulated")], f"tags.`mlflow.parentRunId` = '{parent}'")

    (model,) = [
        run for run in children(registry.resolve("simulated@challenger").run_id) if run.info.run_name == "lightgbm"
    ]
    assert len(children(model.info.run_id)) == 6
    for database, table, least in (("optuna", "trials", 6), ("prefect", "flow_run", 3)):
        engine = sqlalchemy.create_engine(
            settings["QXFLOW_OPTUNA_URL"].replace("/optuna", f"/{database}"), poolclass=sqlalchemy.NullPool
        )
        with engine.connect() as connection:
            assert connection.execute(sqlalchemy.text(f"SELECT count(*) FROM {table}")).scalar() == least
