"""A job's result that holds a model, in a notebook."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qxflow import tracking
from qxflow.bundle import Bundle
from qxflow.ledger import one_job, warn_once
from qxflow.notebook.model import OpenModel
from qxflow.notebook.results import Result
from qxflow.registry import Version
from qxflow.report import Outputs


class BuiltResult(Result):
    """`model` scores at once. Nothing is stored until `register` or `save`."""

    def __init__(
        self,
        found: Any,
        outputs: Callable[[], Outputs],
        kind: str,
        bundle: Bundle,
        register: Callable[[Outputs, str], Version],
    ) -> None:
        super().__init__(found, outputs)
        self.model, self._kind, self._register = OpenModel(bundle), kind, register
        self._version: Version | None = None

    @one_job()
    def register(self) -> Version:
        """Log the run in MLflow and register the model, as the command does. Called again, it gives that version."""
        if self._version is None:
            with tempfile.TemporaryDirectory() as scratch:
                run = tracking.track(
                    self._kind, self.model.bundle.name, self._outputs, self._outputs.write(Path(scratch))
                )
            self._version = self._register(self._outputs, run.id)
            warn_once(filter(None, [self._version.hold_notice]))
        return self._version
