"""Twelve months of a simulated book under `qxflow up`, with every way of stopping it that a year brings.

    python benchmarks/soak.py [--months 12]

Each month new lives join the file, and the service scores new applicants, some of whom an underwriter decides on. The
schedules, which here run each minute, must monitor those and retrain. Then the challenger is promoted through its
deployment. No retrain or monitor is started by this script. It ends by checking that nothing was missed or lost.
"""

import argparse
import contextlib
import fcntl
import os
import shutil
import signal
import subprocess
import tempfile
import termios
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import httpx
import polars as pl
import psutil
import yaml
from fastapi.testclient import TestClient
from measuring import QXFLOW

from qxflow import registry
from qxflow.data import source_hash
from qxflow.hosting.servers import claim_port
from qxflow.records.batches import history
from qxflow.records.decisions import DecisionLog, log_path
from qxflow.records.liveness import is_running
from qxflow.records.outcomes import LastRetrain
from qxflow.service.app import create_app
from qxflow.simulator import simulate_book

FIRST_LIVES, LIVES_A_MONTH, APPLICANTS, DECISIONS = 8_000, 300, 60, 3
PATIENCE = 600


def wait_for(what: str, condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if found := condition():
            return found
        time.sleep(1)
    raise SystemExit(f"Gave up waiting for {what}")


def as_in_a_terminal() -> None:
    """Under `nohup`, or in the background, a process would inherit these signals ignored."""
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    for number in (signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)


class Platform:
    """`qxflow up` in a terminal of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.port = folder, claim_port()
        self.mlflow_port = next(port for port in iter(claim_port, None) if port != self.port)
        self.api = httpx.Client(base_url=f"http://127.0.0.1:{self.port}/api", timeout=60, trust_env=False)
        self.started: list[psutil.Process] = []

    def start(self) -> None:
        self.terminal, inside = os.openpty()
        words = [*QXFLOW, "up", "--prefect-port", str(self.port), "--mlflow-port", str(self.mlflow_port)]
        log = self.folder / "up.log"
        with log.open("w") as output:
            self.process = psutil.Popen(
                [*words, "--retrain-cron", "* * * * *", "--monitor-cron", "* * * * *"],
                stdin=inside,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=as_in_a_terminal,
            )
        os.close(inside)
        wait_for("up", lambda: "Ready" in log.read_text() or self.process.poll() is not None)
        if self.process.poll() is not None:
            raise SystemExit(log.read_text())

    def everything(self) -> list[psutil.Process]:
        self.started += (found := [self.process, *self.process.children(recursive=True)])
        return found

    def stop(self) -> None:
        self.everything()
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def left_running(self) -> list[psutil.Process]:
        return [one for one in self.started if one.is_running() and one.status() != psutil.STATUS_ZOMBIE]

    def ask(self, method: str, path: str, body: dict | None = None) -> Any:
        """Prefect answers 503 while its SQLite is busy, and its own client then tries again too."""

        def answered() -> httpx.Response | None:
            if (reply := self.api.request(method, path, json=body)).status_code != httpx.codes.SERVICE_UNAVAILABLE:
                return reply
            print(f"Prefect was too busy for {method} {path}", flush=True)
            return None

        if (reply := wait_for(path, answered)).is_error:
            raise SystemExit(f"{method} {path} gave {reply.status_code}: {reply.text}")
        return reply.json()

    def run(self, name: str, **parameters: Any) -> None:
        deployment = self.ask("GET", f"/deployments/name/{name}/{name}")["id"]
        run = self.ask("POST", f"/deployments/{deployment}/create_flow_run", {"parameters": parameters})["id"]

        def ended() -> dict | None:
            state = self.ask("GET", f"/flow_runs/{run}")["state"]
            return state if state["type"] in ("COMPLETED", "FAILED", "CRASHED") else None

        if (state := wait_for(name, ended))["type"] != "COMPLETED":
            raise SystemExit(f"{name} ended as {state}")


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def hang_up(up: Platform) -> None:
    up.everything()
    os.close(up.terminal)
    up.process.wait()
    up.start()


def kill_up(up: Platform) -> None:
    kill(up.everything()[:1])
    up.process.wait()
    up.start()


def kill_everything(up: Platform) -> None:
    """As a power cut does."""
    kill(up.everything())
    up.process.wait()
    up.start()


def kill_the_retrain(up: Platform) -> None:
    """As a machine that is out of memory does."""
    (last,) = LastRetrain.every()

    def holds_its_lock(process: psutil.Process) -> bool:
        with contextlib.suppress(psutil.Error):
            return any(last.run_id in file.path for file in process.open_files())
        return False

    if not (found := list(filter(holds_its_lock, up.everything()[1:]))):
        raise SystemExit("The retrain's process was not found")
    kill(found)


def restore_elsewhere(up: Platform) -> None:
    up.stop()
    old, new = Path(os.environ["QXFLOW_HOME"]), up.folder / "restored 100%25?"
    shutil.copytree(old, new)
    shutil.rmtree(old)
    os.environ["QXFLOW_HOME"] = str(new)
    up.start()


FAULTS = {3: hang_up, 5: kill_up, 7: kill_everything, 9: restore_elsewhere, 11: kill_the_retrain}


def serve_applicants(applicants: pl.DataFrame) -> None:
    with TestClient(create_app("term"), base_url="http://127.0.0.1") as service:
        replies = service.post("/v1/score/batch", json=applicants.to_dicts()).raise_for_status().json()
        for reply in replies[:DECISIONS]:
            decision = {"action": "override", "risk_class": "NT", "name": "the soak", "note": "Simulated."}
            service.post(f"/v1/cases/{reply['case']}/decisions", json=decision).raise_for_status()


def is_training() -> bool:
    """Whether a retrain is under way, and past its look at whether anything has changed."""
    if not any(one.outcome == "running" and is_running(one.run_id) for one in LastRetrain.every()):
        return False
    runs = registry.store.client().search_runs([registry.store.experiment_id("term")], "attributes.status = 'RUNNING'")
    return any(run.data.tags["qxflow.kind"] == "train" for run in runs)


def judged(data_hash: str) -> registry.Version | None:
    found = (one for one in registry.versions("term") if one.tags["data_hash"] == data_hash)
    return next((one for one in found if "gate" in one.tags or one.version == 1), None)


def one_month(month: int, up: Platform, lives: pl.DataFrame, applicants: pl.DataFrame) -> registry.Version:
    home = Path(os.environ["QXFLOW_HOME"])
    if month:
        serve_applicants(applicants.slice(month * APPLICANTS, APPLICANTS))
    lives.head(FIRST_LIVES + month * LIVES_A_MONTH).write_parquet(home / "next.parquet")
    data_hash = source_hash((home / "next.parquet").replace(home / "lives.parquet"))
    if month == 0:
        up.run("train")
    if month in FAULTS:
        wait_for("a retrain to interrupt", is_training)
        FAULTS[month](up)
    version = wait_for(f"month {month}'s retrain", lambda: judged(data_hash))
    if month:
        wait_for(
            f"month {month}'s monitoring",
            lambda: any(one["last_case"] == month * APPLICANTS for one in history("term")),
        )
        up.run("promote", model=str(version), by="the soak", reason=f"Month {month}.", force=True)
    return version


def checks(months: int, scores: dict[int, pl.DataFrame], probe: pl.DataFrame) -> dict[str, bool]:
    import mlflow

    home, versions = Path(os.environ["QXFLOW_HOME"]), registry.versions("term")
    log = pl.concat(DecisionLog(log_path("term")).export())
    mlflow.set_tracking_uri(registry.tracking_uri())
    # MLflow cannot load in place from a path with %25 in it.
    copies = {number: tempfile.mkdtemp(dir=home.parent) for number in scores}
    pyfuncs = {number: mlflow.pyfunc.load_model(f"models:/term/{number}", dst_path=copies[number]) for number in scores}
    return {
        "a version for each month, and no other": [one.version for one in versions]
        == [*scores]
        == [*range(1, months + 2)],
        "each was promoted once": all(len(registry.approvals(one)) == 1 for one in versions),
        "the last is the champion": registry.resolve("term").version == months + 1,
        "each month was monitored once": [one["lives"] for one in history("term")] == [APPLICANTS] * months,
        "every case is in the log": log["case"].n_unique() == months * APPLICANTS,
        "every decision is in the log": log["kind"].eq("override").sum() == months * DECISIONS,
        "every version scores as it did": all(
            registry.load_bundle(f"term/{number}").score(probe).equals(then) for number, then in scores.items()
        ),
        "and as a pyfunc": all(
            (pyfuncs[number].predict(probe.to_pandas())["hazard_10y"] == then["hazard_10y"].to_numpy()).all()
            for number, then in scores.items()
        ),
        "every version lies in the home": all(one.source.startswith(home.as_uri()) for one in versions),
        "nothing was written at the old path": home.name == "home" or not home.with_name("home").exists(),
        "status finds nothing wrong": subprocess.run([*QXFLOW, "status"]).returncode == 0,
    }


def soak(folder: Path, months: int) -> dict[str, bool]:
    (home := folder / "home").mkdir()
    os.environ |= {"QXFLOW_HOME": str(home), "PREFECT_WORKER_QUERY_SECONDS": "3"}
    simulated = simulate_book(40_000, seed=5)
    older, features = simulated.frame.filter(pl.col("age") >= 45), ["bmi", "sbp", "hba1c", "ggt"]
    applicants = older.tail((months + 1) * APPLICANTS).select("id", "age", "sex", "smoker", *features)
    keys = {
        "name": "term",
        "features": features,
        "trend_adjust": [],
        "models": ["cox_net"],
        "tuning": {"trials": 0, "folds": 2},
    }
    (home / "study.yaml").write_text(yaml.safe_dump(simulated.study("lives.parquet") | keys), encoding="utf-8")
    up, scores, probe = Platform(folder), {}, applicants.head(APPLICANTS)
    up.start()
    try:
        for month in range(months + 1):
            began, version = time.monotonic(), one_month(month, up, older, applicants)
            scores[version.version] = registry.load_bundle(version).score(probe)
            fault = FAULTS[month].__name__.replace("_", " ") if month in FAULTS else ""
            gate = version.tags.get("gate", "first")
            print(f"Month {month:2}: {version}, {gate:<15}{time.monotonic() - began:4.0f} s  {fault}", flush=True)
        found = checks(months, scores, probe)
    finally:
        if up.process.poll() is None:
            up.stop()
    return found | {"no process is left": wait_for("the servers to stop", lambda: not up.left_running())}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--months", type=int, default=12, choices=range(1, 13))
    with tempfile.TemporaryDirectory() as scratch:
        results = soak(Path(scratch), parser.parse_args().months)
    for claim, holds in results.items():
        print(f"{'yes' if holds else 'NO ':<4} {claim}")
    raise SystemExit(not all(results.values()))
