"""Scoring with a bundle."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle.applicants import Applicants, read_applicants, wanted_columns
from qxflow.bundle.assessment import Assessment
from qxflow.bundle.offers import make_offers
from qxflow.bundle.parts import Parts
from qxflow.bundle.staging import as_read_by, first_stage, second_stage
from qxflow.bundle.storage import load_parts, save_parts
from qxflow.dictionary import plain_name
from qxflow.files import RawTable, Source, read_batches
from qxflow.models import encode, years_in_words
from qxflow.study import REFER, Intervals
from qxflow.underwriting import (
    Bounds,
    Reason,
    cohort_contributions,
    reasons_for,
)

YEARS = 10
_REASONS, _BATCH = 5, 50_000


@dataclass
class Bundle(Parts):
    """All that it takes to score an applicant."""

    def save(self, folder: str | Path) -> None:
        save_parts(self, Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> "Bundle":
        return cls(**vars(load_parts(Path(folder))))

    @functools.cached_property
    def full(self) -> "Bundle":
        """The model with all the evidence, as a bundle with no programme."""
        return replace(self, programme=None, quick=None) if self.programme else self

    @functools.cached_property
    def accelerated(self) -> "Bundle":
        """A programme's model without the evidence; with no programme, this one."""
        if self.quick is None:
            return self
        parts = {one.name: getattr(self.quick, one.name) for one in fields(Parts)}
        return Bundle(**parts | {"version": self.version, "copied_to": self.copied_to})

    def for_lives(self, source: Any, sheet: str | None = None) -> "Bundle":
        """The bundle that scores this file, frame or table. Only a built-in model depends on their columns."""
        return self

    def as_requested(self, answers: dict[str, Any]) -> dict[str, Any]:
        """One applicant's fields under the names, and in the units, that the service lists."""
        return answers

    def read(self, data: Any, lenient: bool = False) -> Applicants:
        """Applicants from a pandas or polars frame, or from records, with the user's own column names."""
        return read_applicants(
            self.study, self.form, data if isinstance(data, RawTable) else RawTable.of(data), 1, lenient
        )

    def read_file(self, path: Source, sheet: str | None = None) -> Iterator[tuple[RawTable, Applicants]]:
        """A file's applicants in batches of bounded size."""
        options, first = self.study.data.for_another_file(sheet), 1
        for table in read_batches(path, options, wanted_columns(self.study, self.form), only_wanted=True):
            yield table, read_applicants(self.study, self.form, table, first)
            first += len(table)

    def score(self, data: Any, *, reasons: bool = False, intervals: bool | Intervals = False) -> pl.DataFrame:
        """`id, life_score, risk_class, hazard_10y, q_1 … q_10, model_class, rules, warnings`, a row an applicant."""
        if not isinstance(data, Applicants):
            bundle = self.for_lives(data if isinstance(data, RawTable) else RawTable.of(data))
            return bundle.score(bundle.read(data), reasons=reasons, intervals=intervals)
        applicants = data
        parts = [applicants]
        if len(applicants) > _BATCH:
            parts = [
                applicants.take(rows)
                for rows in np.array_split(np.arange(len(applicants)), len(applicants) // _BATCH + 1)
            ]
        return pl.concat([_in_order(self.stages(part, reasons=reasons, intervals=intervals)) for part in parts])

    def stages(self, applicants: Applicants, **options: Any) -> list["Stage"]:
        """The applicants by the bundle that classes them, with its assessment under the `options` of `assess`."""
        if self.programme is None:
            return [Stage(self, np.arange(len(applicants)), applicants, self.assess(applicants, **options))]
        lacking, stages = self.programme.lacking(applicants.columns, self.study.data.smoker), []
        if len(rows := np.flatnonzero(lacking.any(axis=1))):
            own = as_read_by(self.accelerated, given := applicants.take(rows))
            found = first_stage(self, given, lacking[rows], own, self.accelerated.assess(own, **options))
            stages.append(Stage(self.accelerated, rows, own, found))
        if len(rows := np.flatnonzero(~lacking.any(axis=1))) or not stages:
            own = as_read_by(self, applicants.take(rows))
            stages.append(Stage(self.full, rows, own, second_stage(self, self.assess(own, **options))))
        return stages

    def assess(
        self, applicants: Applicants, *, reasons: bool = False, intervals: bool | Intervals = False
    ) -> Assessment:
        """On this bundle's own model, whatever its programme. `intervals` may replace the study's settings for them."""
        how = intervals if isinstance(intervals, Intervals) else self.study.intervals
        matrix, smoker = self.model.encode(applicants.inputs), applicants.smoker
        why, own = self._reasons(applicants, matrix) if reasons else (None, self.model.hazards_of(matrix, YEARS))
        hazards = np.asarray(self.model.as_forces(own))
        wants_bounds = len(matrix) > 0 and (intervals or how.stress)
        bounds = self.neighbours.bounds(matrix, -np.expm1(-hazards), how) if wants_bounds else None
        stressed_risk = _risk_at_upper_bound(bounds) if bounds and how.stress else None
        offers = make_offers(self, applicants, matrix, hazards.sum(axis=1), stressed_risk)
        warnings = _with_cautions(offers.warnings, self._cautions(applicants, matrix, bounds))
        proposed = np.array(self.scale.names(offers.rank, smoker), dtype=object)
        return Assessment(
            ids=applicants.ids,
            hazards=hazards,
            life_score=offers.score,
            offer_rank=offers.rank,
            model_class=self.scale.names(offers.model_rank, smoker),
            risk_class=np.where(offers.referred, REFER, proposed).tolist(),
            rules=dict(offers.rules),
            warnings=warnings,
            bounds=bounds,
            stressed_score=offers.stressed_score,
            reasons=why,
            needs=dict(offers.needs),
        )

    def _cautions(self, applicants: Applicants, matrix: np.ndarray, bounds: Bounds | None) -> dict[str, np.ndarray]:
        """Warnings that refer nobody, each with the rows that get it."""
        covered, thin = self.model.years_in_data(matrix), self.life_scores.is_thin(applicants.cell)
        cautions = {self.caution: np.ones(len(matrix), dtype=bool)} if self.caution else {}
        cautions |= {
            "The cohort is thin, so the score borrows lives from its neighbours": thin,
            "The age is outside the training data, so all rates follow the basis table's slope": covered == 0,
            **{
                f"Rates after year {year} are past the data, and follow the basis table's slope": covered == year
                for year in range(1, YEARS)
            },
        }
        if unseen := [year for year in self.model.unseen_years_ if year < YEARS]:
            text = f"Rates in policy {years_in_words(unseen)} are beyond the data: next to nobody was observed then"
            cautions[text] = covered > unseen[0]
        if bounds:
            text = "Too few lives are within the distance limit, so the interval is from the nearest"
            cautions[text] = bounds.neighbours < 2
        return cautions

    @functools.cached_property
    def _input_names(self) -> dict[str, tuple[str, str]]:
        """The user's column for each input, and its label."""
        labels = {column: entry.label for column, entry in self.limits.known.items()} if self.limits else {}
        return {name: (column, labels.get(column) or plain_name(column)) for name, column in self.labels.items()}

    def _reasons(self, applicants: Applicants, matrix: np.ndarray) -> tuple[list[list[Reason]], np.ndarray]:
        """With the lives' own hazards."""
        model, shown, given = self.model, matrix, applicants.inputs
        if any(one.trend or (not one.keeps_gaps and given[one.name].has_nulls()) for one in model.encoding_):
            shown = encode(model.encoding_, given, as_given=True)
        effects, hazards = cohort_contributions(model, matrix, self.life_scores.typical[applicants.cohort])
        names = self._input_names
        return [reasons_for(model, *own, names, _REASONS) for own in zip(effects, shown, strict=True)], hazards


@dataclass(frozen=True)
class Stage:
    """The `applicants` at these `rows` of those that were given, as the `bundle` reads them and has `found` them."""

    bundle: Bundle
    rows: np.ndarray
    applicants: Applicants
    found: Assessment


def _in_order(stages: list[Stage]) -> pl.DataFrame:
    frame = pl.concat([stage.found.to_frame() for stage in stages], how="vertical_relaxed")
    return frame if len(stages) == 1 else frame[np.argsort(np.concatenate([stage.rows for stage in stages]))]


def _risk_at_upper_bound(bounds: Bounds) -> np.ndarray:
    """The cumulative hazard if each year's q were at the top of its interval."""
    return -np.log1p(-bounds.upper.clip(max=1 - 1e-12)).sum(axis=1)


def _with_cautions(warnings: dict[int, list[str]], cautions: dict[str, np.ndarray]) -> dict[int, list[str]]:
    found = dict(warnings)
    for text, rows in cautions.items():
        for row in np.flatnonzero(rows).tolist():
            found.setdefault(row, []).append(text)
    return found
