"""The result of training in a notebook."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from qxflow import report, tracking
from qxflow.ledger import one_job, warn_once
from qxflow.notebook.model import OpenModel
from qxflow.notebook.results import Result
from qxflow.registry import Version, ending
from qxflow.training import Trained, conclusion, summarise


class TrainingResult(Result):
    """`model` scores at once. Nothing is stored until `register` or `save`."""

    def __init__(self, trained: Trained, tags: Mapping[str, str]) -> None:
        super().__init__(trained.findings, lambda: report.training_outputs(trained.findings))
        self.model, self._trained, self._tags = OpenModel(trained.bundle), trained, tags
        self._version: Version | None = None

    @property
    def conclusion(self) -> str:
        return conclusion(self.found)

    @property
    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        return summarise(self.found)

    @property
    def leaderboard(self) -> pl.DataFrame:
        """Each model's out-of-fold measures, with the highest likelihood first."""
        models = self.summary["models"]
        plain = [
            {"model": name, **{key: value for key, value in figures.items() if not isinstance(value, dict | list)}}
            for name, figures in models.items()
        ]
        return pl.DataFrame(plain, infer_schema_length=None)

    @one_job()
    def register(self) -> Version:
        """Log the run in MLflow and register the model, as `qxflow train` does. Called again, it gives that version."""
        if self._version is None:
            findings = self._trained.findings
            with tracking.training_run(findings.book) as run, tempfile.TemporaryDirectory() as scratch:
                for candidate in (standing.candidate for standing in findings.board.standings):
                    with ending(run.child(candidate.name, "model")) as model_run:
                        for trial in candidate.trials:
                            tracking.log_trial(model_run, trial)
                tracking.log_training(run, findings, self._outputs, self._outputs.write(Path(scratch)))
                self._version = tracking.register_trained(run, self._trained, self._outputs, Path(scratch), self._tags)
            self._outputs = report.as_registered(self._outputs, self._version)
            self.model.bundle.version = str(self._version.version)
            warn_once(filter(None, [self._version.hold_notice]))
        return self._version
