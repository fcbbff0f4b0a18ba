"""How every task is declared, and where a flow writes its results."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, overload

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from qxflow.environment import home
from qxflow.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")

# The library's progress lines are what a flow run's log shows in the Prefect UI.
logging.getLogger("qxflow").setLevel(logging.INFO)


@dataclass(frozen=True)
class Written:
    """What a flow that writes a report returns."""

    folder: Path
    conclusion: str


@overload
def step(function: Callable[P, R], /) -> Task[P, R]: ...
@overload
def step(**options: Any) -> Callable[[Callable[P, R]], Task[P, R]]: ...
def step(function: Any = None, /, **options: Any) -> Any:
    """A Prefect task that neither hashes its inputs nor stores its result: both are large, and are health data."""

    def declare(function: Any) -> Any:
        name = function.__name__.replace("_", " ")
        return task(**{"name": name, "cache_policy": NO_CACHE, "persist_result": False, **options})(function)

    return declare if function is None else declare(function)


def output_folder(out: str | Path | None, kind: str, name: str) -> Path:
    """The folder `out`, or else a new one under `<home>/reports`. It is made now, so a bad path fails early."""
    stamp = datetime.now(UTC).strftime("%Y%m%d-%H%M%S-%f")[:-3]
    default = home() / "reports" / re.sub(r"[^\w.-]", "_", name) / f"{kind}-{stamp}"
    folder = Path(out).expanduser().resolve() if out else default
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError, FileNotFoundError) as error:
        raise InputError(f"cannot be made a folder ({error.strerror})", file=folder, fix="Choose another.") from None
    return folder
