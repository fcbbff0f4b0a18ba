"""The service with an NHANES blend as champion, on loopback: latency against `mlflow models serve`, load, and a kill.

python benchmarks/service.py
"""

import contextlib
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import polars as pl
from measuring import QXFLOW, SHARED, run, timed

from qxflow import registry
from qxflow.hosting.servers import Server, claim_port
from qxflow.records.decisions import log_path

REQUESTS, CLIENTS, SECONDS = 500, 16, 60


def wait_until_up(address: str) -> None:
    for _ in range(480):
        with contextlib.suppress(httpx.TransportError):
            if httpx.get(f"{address}/health").is_success:
                return
        time.sleep(0.25)
    raise TimeoutError(address)


@contextlib.contextmanager
def serving() -> Iterator[tuple[str, subprocess.Popen]]:
    port = claim_port()
    process = subprocess.Popen([*QXFLOW, "serve", "nhanes", "--port", str(port)])
    try:
        wait_until_up(address := f"http://127.0.0.1:{port}")
        yield f"{address}/v1/score", process
    finally:
        process.kill()
        process.wait()


def latency(name: str, address: str, bodies: list[dict]) -> float:
    with httpx.Client() as client:
        times = [timed(lambda body=body: client.post(address, json=body).raise_for_status())[0] for body in bodies]
    median, slow = 1000 * np.quantile(times[20:], [0.5, 0.95])
    print(f"{name}: median {median:.1f} ms, p95 {slow:.1f} ms", flush=True)
    return slow


def keep_asking(address: str, lives: list[dict], seconds: float) -> tuple[list[dict], int]:
    """The replies, and the number of errors."""
    replies, errors, deadline = [], 0, time.monotonic() + seconds
    with httpx.Client(timeout=30) as client:
        while time.monotonic() < deadline and errors < 3:
            try:
                replies.append(client.post(address, json=lives[len(replies) % len(lives)]).raise_for_status().json())
            except httpx.HTTPError:
                errors += 1
    return replies, errors


def main(home: Path) -> None:
    os.environ["QXFLOW_HOME"] = str(home)
    run(*QXFLOW, "train", SHARED / "studies" / "nhanes.yaml", "--models", "blend", "--trials", 0)
    bundle = registry.load_bundle("nhanes")
    challenger = registry.register(bundle)
    data = pl.read_csv(SHARED / "data" / "nhanes_applicants.csv.gz", infer_schema_length=None)
    lives = data.select(field.name for field in bundle.fields).sample(REQUESTS, seed=0).to_dicts()

    port, tools = claim_port(), f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    words = [
        "models",
        "serve",
        "-m",
        "models:/nhanes@champion",
        "--env-manager",
        "local",
        "-h",
        "127.0.0.1",
        "-p",
        port,
    ]
    with Server("MLflow model", "mlflow", *words, env={"MLFLOW_TRACKING_URI": registry.tracking_uri(), "PATH": tools}):
        wait_until_up(address := f"http://127.0.0.1:{port}")
        theirs = latency(
            "mlflow models serve", f"{address}/invocations", [{"dataframe_records": [life]} for life in lives]
        )
    with serving() as (address, process), ThreadPoolExecutor(CLIENTS) as pool:
        print(f"Ratio of p95s: {latency('qxflow serve', address, lives) / theirs:.2f}")
        asking = [pool.submit(keep_asking, address, lives, SECONDS) for _ in range(CLIENTS)]
        time.sleep(SECONDS / 2)
        registry.move_champion("nhanes", challenger.version, by="the benchmark", reason="Midway.")
        replies, errors = [reply for one in asking for reply in one.result()[0]], sum(one.result()[1] for one in asking)
        versions = sorted({reply["model_version"] for reply in replies})
        print(f"{CLIENTS} clients for {SECONDS} s: {len(replies):,} replies from versions {versions}, {errors} errors")

        asking = [pool.submit(keep_asking, address, lives, 10) for _ in range(CLIENTS)]
        time.sleep(5)
        process.kill()
        answered = {reply["case"] for one in asking for reply in one.result()[0]}
    with contextlib.closing(sqlite3.connect(log_path("nhanes"))) as log:
        logged = {case for (case,) in log.execute("SELECT id FROM requests")}
    print(f"After kill -9: {len(answered & logged):,} of {len(answered):,} answered requests are in the log")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
