"""How every task is declared."""

import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, overload

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

P = ParamSpec("P")
R = TypeVar("R")

# The library's progress lines are what a flow run's log shows in the Prefect UI.
logging.getLogger("qxflow").setLevel(logging.INFO)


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


def as_task(name: str, work: Callable[P, R], /, *arguments: P.args, **options: P.kwargs) -> R:
    """Run a library call as a task."""
    return step(name=name)(work)(*arguments, **options)
