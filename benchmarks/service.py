"""The service with an NHANES blend as champion, on loopback, beside the first release's: latency, load and a kill.

    python benchmarks/service.py [FOLDER]

A folder keeps the two trained models for the next run.
"""

import contextlib
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import polars as pl
import psutil
from measuring import QXFLOW, SHARED, header, row, run, timed
from release import first_release

from qxflow import registry
from qxflow.hosting.servers import Server, claim_port
from qxflow.records.decisions import log_path

REQUESTS, CLIENTS, SECONDS = 500, 16, 20


def wait_until_up(address: str) -> None:
    for _ in range(480):
        with contextlib.suppress(httpx.TransportError):
            if httpx.get(f"{address}/health").is_success:
                return
        time.sleep(0.25)
    raise TimeoutError(address)


@contextlib.contextmanager
def serving(home: Path, under: dict[str, str], *options: object) -> Iterator[tuple[str, subprocess.Popen]]:
    port, environment = claim_port(), {**os.environ, **under, "QXFLOW_HOME": str(home)}
    process = subprocess.Popen([*QXFLOW, "serve", "nhanes", "--port", str(port), *map(str, options)], env=environment)
    try:
        wait_until_up(address := f"http://127.0.0.1:{port}")
        time.sleep(5)  # for any other workers
        yield address, process
    finally:
        process.kill()
        process.wait()


def latency(address: str, bodies: list[dict], path: str = "/v1/score") -> list[str]:
    """The median and 95th percentile, and the median over that of `/health`, which is asked in turn."""
    with httpx.Client(base_url=address) as client:
        times = [
            (
                timed(lambda body=body: client.post(path, json=body).raise_for_status())[0],
                timed(lambda: client.get("/health"), repeats=3)[0],
            )
            for body in bodies
        ]
    (median, health), (slow, _) = 1000 * np.quantile(times[20:], [0.5, 0.95], axis=0)
    return [f"{median:.1f}", f"{slow:.1f}", f"{median / health:.1f}"]


def keep_asking(address: str, lives: list[dict], seconds: float) -> tuple[list[dict], int]:
    """The replies, and the number of errors."""
    replies, errors, deadline = [], 0, time.monotonic() + seconds
    with httpx.Client(timeout=30) as client:
        while time.monotonic() < deadline and errors < 3:
            try:
                replies.append(
                    client.post(f"{address}/v1/score", json=lives[len(replies) % len(lives)]).raise_for_status().json()
                )
            except httpx.HTTPError:
                errors += 1
    return replies, errors


def under_load(address: str, lives: list[dict], seconds: float, midway: Callable[[], object]) -> tuple[list[dict], int]:
    with ThreadPoolExecutor(CLIENTS) as pool:
        asking = [pool.submit(keep_asking, address, lives[one::CLIENTS], seconds) for one in range(CLIENTS)]
        time.sleep(seconds / 2)
        midway()
    return [reply for one in asking for reply in one.result()[0]], sum(one.result()[1] for one in asking)


def as_an_mlflow_model(lives: list[dict]) -> list[str]:
    port, tools = claim_port(), f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    words = f"models serve -m models:/nhanes@champion --env-manager local -h 127.0.0.1 -p {port}".split()
    with Server("MLflow model", "mlflow", *words, env={"MLFLOW_TRACKING_URI": registry.tracking_uri(), "PATH": tools}):
        wait_until_up(address := f"http://127.0.0.1:{port}")
        return latency(address, [{"dataframe_records": [life]} for life in lives], "/invocations")


def promote_and_kill(home: Path, lives: list[dict], workers: int) -> None:
    challenger = registry.register(registry.load_bundle("nhanes")).version
    with serving(home, {}, "--workers", workers) as (address, process):

        def promote() -> None:
            registry.move_champion("nhanes", challenger, by="the benchmark", reason="Midway.")

        def kill() -> None:
            for one in [*psutil.Process(process.pid).children(), process]:
                one.kill()

        replies, errors = under_load(address, lives, SECONDS, promote)
        versions = sorted({reply["model_version"] for reply in replies})
        print(
            f"--workers {workers}, promoted midway: {len(replies):,} replies from versions {versions}, {errors} errors"
        )
        answered = [reply["case"] for reply in under_load(address, lives, 6, kill)[0]]
    with contextlib.closing(sqlite3.connect(log_path("nhanes"))) as log:
        logged = {case for (case,) in log.execute("SELECT id FROM requests")}
    print(f"After kill -9: {len(logged & {*answered}):,} of {len(answered):,} answered requests are in the log")


def main(folder: Path) -> None:
    theirs, ours = (folder / "release", first_release()), (folder / "today", {})
    for home, under in (theirs, ours):
        if not (home / "mlruns").exists():
            study = SHARED / "studies" / "nhanes.yaml"
            run(*QXFLOW, "train", study, "--models", "blend", "--trials", 0, home=home, under=under)
    os.environ["QXFLOW_HOME"] = str(ours[0])
    data = pl.read_csv(SHARED / "data" / "nhanes_applicants.csv.gz", infer_schema_length=None)
    lives = (
        data.select(field.name for field in registry.load_bundle("nhanes").fields).sample(REQUESTS, seed=0).to_dicts()
    )

    header(["Service", "Median ms", "95th percentile", "Times /health", "Replies a second", "Times the release's"])
    rates = []
    for name, how in {"The release": theirs, "Today": ours, "With 2 workers": (*ours, "--workers", 2)}.items():
        with serving(*how) as (address, _):
            alone, (replies, errors) = latency(address, lives), under_load(address, lives, SECONDS, lambda: None)
        rates.append(len(replies) / SECONDS)
        row(name + (f" ({errors} errors)" if errors else ""), *alone, f"{rates[-1]:.0f}", f"{rates[-1] / rates[0]:.1f}")
    row("`mlflow models serve`", *as_an_mlflow_model(lives), "", "")
    for workers in (1, 2):
        promote_and_kill(ours[0], lives, workers)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve())
