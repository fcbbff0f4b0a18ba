"""Running a flow from a command."""

import importlib
from typing import Any


def run_flow(name: str, /, **parameters: Any) -> Any:
    """Run the flow `name` in this process, on whichever Prefect server there is, and return its result."""
    from qxflow.hosting import with_a_server

    with with_a_server(lambda: importlib.import_module(f"qxflow.flows.{name}")) as module:
        return getattr(module, name)(**parameters)
