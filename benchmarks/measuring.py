"""What the benchmarks share: the public data's place, timing, peak memory, and printing."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("QXFLOW_SHARED", ROOT.parent / "shared"))
QXFLOW = (sys.executable, "-m", "qxflow")


@dataclass(frozen=True)
class Cost:
    """`gib` is the peak resident memory of a process and all below it, servers included."""

    seconds: float
    gib: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, {self.gib:.2f} GiB"


def run(*words: object, home: str | Path | None = None, under: Mapping[str, str] | None = None) -> Cost:
    """`under` adds to the environment, as `first_release` does."""
    environment = {**os.environ, **(under or {}), **({"QXFLOW_HOME": str(home)} if home else {})}
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, words)), stdout=subprocess.PIPE, text=True, env=environment)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{words} ended with status {process.returncode}")
    return Cost(time.perf_counter() - began, peak / 2**30, process.stdout.read())


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time of `work`, and its result."""
    times = []
    for _ in range(repeats):
        began, result = time.perf_counter(), work()
        times.append(time.perf_counter() - began)
    return sorted(times)[repeats // 2], result


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(names: Sequence[str]) -> None:
    row(*names)
    row(*["---"] * len(names))
