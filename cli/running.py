"""Running a flow from a command."""

import importlib
from collections.abc import Callable, Iterable
from typing import Any


def run_flow(
    name: str,
    check: Callable[[], object] = lambda: None,
    meanwhile: Iterable[Callable[[], object]] = (),
    /,
    **parameters: Any,
) -> Any:
    """Run the flow `name` in this process, on whichever Prefect server there is, and return its result.

    `check` and `meanwhile` are as in `with_a_server`.
    """
    from qxflow.hosting import with_a_server
    from qxflow.memory import keep_what_is_loaded

    with with_a_server(lambda: importlib.import_module(f"qxflow.flows.{name}"), check, meanwhile) as module:
        keep_what_is_loaded()
        return getattr(module, name)(**parameters)
