"""A study with its data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path, PurePath
from typing import Any, Literal

import polars as pl

from qxflow import (
    acceleration,
    checking,
    expectations,
    experience,
    graduation,
    pricing,
    report,
    scorecard,
    tracking,
    training,
)
from qxflow.data import Book, load_book
from qxflow.errors import InputError, Problems
from qxflow.exposure import exported_periods
from qxflow.files import FRAME, Source, factors_of, is_frame, match_name, plain_frame, source_name
from qxflow.governance import Job
from qxflow.ledger import inputs_so_far, one_job, record_input, warn_once
from qxflow.notebook.arguments import as_keys, listed
from qxflow.notebook.built import BuiltResult
from qxflow.notebook.results import Result
from qxflow.notebook.training import TrainingResult
from qxflow.registry import Version
from qxflow.study import Period, Split, Study, study_content
from qxflow.tables import basis_spec, with_subject
from qxflow.tuning import study_hash

_OF_A_MAPPING = "the study"


class OpenStudy:
    """Each method is a command's job, with the command's options. A file is read anew by each."""

    def __init__(self, study: Study, frame: pl.DataFrame | None = None, job: Job | None = None) -> None:
        self.study, self._frame, self._job, self._inputs = study, frame, job, inputs_so_far()

    def __repr__(self) -> str:
        data = source_name(self.study.data.path) if self._frame is None else f"a frame of {len(self._frame):,} rows"
        return f"The study {self.study.name}, on {data}"

    def _book(self, study: Study | None = None, **how: Any) -> Book:
        for path in self._inputs:
            record_input(path)
        return load_book(study or self.study, data=self._frame, **how)

    @one_job()
    def check(self, decrement: str | None = None) -> Result:
        """Every one of the study's `problems` and `warnings`. It raises none of them; `raise_any()` does."""
        checked = checking.check_study(self.study, self._frame, decrement=decrement)
        return Result(checked, lambda: report.checked_outputs(checked))

    @one_job()
    def expose(
        self,
        split: Split | None = None,
        period: Period | None = None,
        keep: str | Sequence[str] = (),
        decrement: str | None = None,
    ) -> pl.DataFrame:
        """The pseudo table, with your own columns that are named in `keep`."""
        book, stated = self._book(with_subject(self.study, decrement), columns=listed(keep)), self.study.experience
        warn_once([*book.notes, *book.removals()])
        return pl.concat(list(exported_periods(book, split or stated.split, period or stated.period, listed(keep))))

    @one_job()
    def experience(
        self,
        by: str | Sequence[str] | None = None,
        *,
        basis: str | float | Mapping[str, Any] | Sequence[str | int] | None = None,
        exposure: Literal["central", "initial"] | None = None,
        outside: Literal["stop", "extend"] | None = None,
        graduate: bool = False,
        decrement: str | None = None,
        credibility: str | Mapping[str, Any] | None = None,
        control: str | Sequence[str] = (),
        year_weights: str | Mapping[int, float] | None = None,
    ) -> Result:
        """Actual against expected deaths: `table` has a row a group, and `total` one for all."""
        study, bases = self.study, _base_names(None if isinstance(basis, Mapping) else basis)
        if isinstance(basis, Mapping):
            study = study.model_copy(update={"basis": basis_spec({"decrement": decrement, **as_keys(basis)})})
        options = {"credibility": credibility, "control": listed(control), "year_weights": year_weights}
        book = self._book(
            experience.with_options(study, listed(by), bases, decrement, exposure=exposure, outside=outside, **options)
        )
        found, rates = experience.experience_study(book), experience.graduated_table(book) if graduate else None
        warn_once(found.warnings)
        return Result(found, lambda: report.experience_outputs(found, rates))

    @one_job()
    def train(
        self,
        models: str | Sequence[str] | None = None,
        trials: int | None = None,
        decrement: str | None = None,
        budget: int | None = None,
    ) -> TrainingResult:
        """The main job, but for registering."""
        names, study = listed(models) or None, with_subject(self.study, decrement)
        checking.check_study(study, self._frame, "train", names).raise_any()
        book = self._book(training.with_overrides(study, names, trials, budget), check=False)
        validation = expectations.validate(book, self._frame)
        prepared = training.prepare(book, validation.results, validation.warnings)
        trained = training.conclude(prepared, *training.tune_models(book, prepared.design))
        again = (
            replace(self._job, models=names, trials=trials, decrement=study.data.subject, budget=budget).tags()
            if self._job
            else {}
        )
        return TrainingResult(trained, {"study_hash": study_hash(study), **again})

    @one_job()
    def table(self, **options: Any) -> Result:
        """A select-and-ultimate table: `rates` and `fit`. The `options` are those of `qxflow table`."""
        found = graduation.table_from_study(self._book(), graduation.TableSpec().changed(**as_keys(options)))
        warn_once(found.warnings)
        return Result(found, lambda: report.table_outputs(found))

    @one_job()
    def accelerate(self, **options: Any) -> BuiltResult:
        """Who can skip which evidence. `options` replace the study's keys under `accelerate`."""
        found = acceleration.accelerate(self._book(self.study.with_options("accelerate", **as_keys(options))))
        tags = {"study_hash": study_hash(self.study), **(self._job.tags() if self._job and not options else {})}

        def register(outputs: report.Outputs, run_id: str) -> Version:
            return tracking.register_programme(found, outputs.report.conclusion, run_id, tags)

        return BuiltResult(found, lambda: report.acceleration_outputs(found), "accelerate", found.bundle, register)

    @one_job()
    def market(self, games: str | Sequence[str] = (), **options: Any) -> Result:
        """The market game. `options` replace the study's keys under `market`."""
        played = pricing.play_games(
            book := self._book(self.study.with_options("market", **as_keys(options))), listed(games)
        )
        return Result(played, lambda: report.market_outputs(played, book))

    @one_job()
    def impaired(self, **options: Any) -> Result:
        """Prices after a diagnosis. `options` replace the study's keys under `impaired`."""
        found = pricing.price_impaired(self._book(self.study.with_options("impaired", **as_keys(options))))
        return Result(found, lambda: report.impaired_outputs(found))

    @one_job()
    def scorecard(self, **options: Any) -> Result:
        """A multiplicative scorecard. `options` replace the study's keys under `scorecard`."""
        card = scorecard.build_scorecard(
            self._book(scorecard.with_issue_year(self.study.with_options("scorecard", **as_keys(options))))
        )
        return Result(card, lambda: report.scorecard_outputs(card))


def _base_names(basis: Any) -> list[str]:
    given = [] if basis is None else basis if isinstance(basis, list | tuple) else [basis]
    if odd := [one for one in given if not isinstance(one, str | Real | PurePath)]:
        fix = "Give a table's name, id or file, or 'model:NAME'. Save a frame of rates, or register a model, first."
        raise InputError(f"A {type(odd[0]).__name__} is no basis", fix=fix)
    return [str(one) for one in given]


@one_job()
def open_study(study: str | Path | Mapping[str, Any] | Study, data: Source = None) -> OpenStudy:
    """A study file, or a mapping of the same keys. `data`, a frame or a file, stands in for its `data.path`.

    Keys that are unknown or ill-formed are raised at once. `check()` finds every other mistake.
    """
    frame = plain_frame(data) if data is not None and is_frame(data) else None
    file = data if frame is None else FRAME
    if isinstance(study, Study):
        study = study.model_dump(mode="json", by_alias=True, exclude_unset=True)
    if isinstance(study, Mapping):
        return OpenStudy(_settled(_with_data({"name": "study", **as_keys(study)}, file), _OF_A_MAPPING, frame), frame)
    if is_frame(study):
        raise InputError("The first argument is the study, and not its data", fix="Write open_study(keys, data=frame).")
    settled = _settled(study_content(study, file), study, frame)
    # Only what a schedule could read again is recorded for one.
    job = Job(str(Path(study).resolve()), settled.data.path if data else None) if frame is None else None
    return OpenStudy(settled, frame, job)


def _with_data(keys: dict[str, Any], file: str | Path | None) -> dict[str, Any]:
    if not isinstance(keys.get("data"), Mapping):
        raise InputError("The study has no `data` that names its columns", fix="Give the frame apart: data=frame.")
    if file is None and "path" not in keys["data"]:
        raise InputError("The study has no data", fix="Give data=frame, or a `path` under `data`.")
    return keys | {"data": {**keys["data"], "path": str(file or keys["data"]["path"])}}


def _settled(content: Any, file: str | Path, frame: pl.DataFrame | None) -> Study:
    study = checking.salvage_study(content, file, problems := Problems())
    problems.raise_any()
    assert study is not None
    return study if frame is None else _with_codes_listed(study, frame)


def _with_codes_listed(study: Study, frame: pl.DataFrame) -> Study:
    """An input that the frame holds as categories stays that, though its labels are numbers."""
    numbered = [
        name for name in factors_of(frame) if frame[name].cast(pl.String).cast(pl.Float64, strict=False).count()
    ]
    settled = (*study.data.mapped.values(), *study.data.categorical)
    codes = [name for name in study.features if match_name(name, numbered) and not match_name(name, settled)]
    data = study.data.model_copy(update={"categorical": (*study.data.categorical, *codes)})
    return study.model_copy(update={"data": data})
