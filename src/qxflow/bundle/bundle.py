"""Scoring with a bundle."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle.applicants import Applicants, read_applicants, wanted_columns
from qxflow.bundle.assessment import Assessment
from qxflow.bundle.offers import make_offers
from qxflow.bundle.schema import Field
from qxflow.data import RawTable, read_batches
from qxflow.data.inputs import cohort_inputs, feature_inputs
from qxflow.dictionary import plain_name
from qxflow.models import MortalityModel
from qxflow.models.encoding import encode
from qxflow.models.fitting.soundness import years_in_words
from qxflow.study import Study
from qxflow.study.underwriting import REFER, Intervals, Rule
from qxflow.underwriting.format_1 import BandScores
from qxflow.underwriting.life_scores import LifeScores
from qxflow.underwriting.limits import Limits
from qxflow.underwriting.neighbours import Bounds, Neighbours
from qxflow.underwriting.reasons import Reason, cohort_contributions, reasons_for
from qxflow.underwriting.thresholds import ClassScale

YEARS = 10
_REASONS, _BATCH = 5, 50_000


@dataclass
class Bundle:
    """`reference` holds the training distributions for monitoring, and the roster for the gate.

    `version` is set when it is read from the registry, and `copied_to` if that is from another model than its study's.
    A bundle of format 1 has no `limits`.
    """

    study: Study
    model: MortalityModel
    fields: list[Field]
    life_scores: LifeScores | BandScores
    scale: ClassScale
    rules: list[Rule]
    neighbours: Neighbours
    max_missing: float
    data_hash: str
    reference: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    version: str | None = None
    limits: Limits | None = None
    copied_to: str | None = None

    @property
    def labels(self) -> dict[str, str]:
        """The user's name for each of the model's inputs."""
        return cohort_inputs(self.study) | feature_inputs(self.study)

    @property
    def name(self) -> str:
        """The name that its version's number, its decision log and its monitoring belong to."""
        return self.copied_to or self.study.name

    @property
    def title(self) -> str:
        return f"{self.name}/{self.version}" if self.version else self.name

    def save(self, folder: str | Path) -> None:
        from qxflow.bundle.storage import save_bundle

        save_bundle(self, Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> "Bundle":
        from qxflow.bundle.storage import load_bundle

        return load_bundle(Path(folder))

    def read(self, data: Any, lenient: bool = False) -> Applicants:
        """Applicants from a pandas or polars frame, or from records, with the user's own column names."""
        return read_applicants(
            self.study, self.fields, data if isinstance(data, RawTable) else RawTable.of(data), 1, lenient
        )

    def read_file(self, path: str | Path, sheet: str | None = None) -> Iterator[tuple[RawTable, Applicants]]:
        """A file's applicants in batches of bounded size."""
        options, first = self.study.data.for_another_file(sheet), 1
        for table in read_batches(path, options, wanted_columns(self.study, self.fields), only_wanted=True):
            yield table, read_applicants(self.study, self.fields, table, first)
            first += len(table)

    def score(self, data: Any, *, reasons: bool = False, intervals: bool | Intervals = False) -> pl.DataFrame:
        """`id, life_score, risk_class, hazard_10y, q_1 … q_10, model_class, rules, warnings`, a row an applicant."""
        applicants = data if isinstance(data, Applicants) else self.read(data)
        parts = [applicants]
        if len(applicants) > _BATCH:
            parts = [
                applicants.take(rows)
                for rows in np.array_split(np.arange(len(applicants)), len(applicants) // _BATCH + 1)
            ]
        return pl.concat([self.assess(part, reasons=reasons, intervals=intervals).to_frame() for part in parts])

    def assess(
        self, applicants: Applicants, *, reasons: bool = False, intervals: bool | Intervals = False
    ) -> Assessment:
        """`intervals` may replace the study's settings for them."""
        how = intervals if isinstance(intervals, Intervals) else self.study.intervals
        matrix, smoker = self.model.encode(applicants.inputs), applicants.smoker
        hazards, bounds, stressed = np.asarray(self.model.hazards_of(matrix, YEARS)), None, None
        if len(matrix) and (intervals or how.stress):
            bounds = self.neighbours.bounds(matrix, -np.expm1(-hazards), how)
            stressed = -np.log1p(-bounds.upper.clip(max=1 - 1e-12)).sum(axis=1) if how.stress else None
        offers = make_offers(self, applicants, matrix, hazards.sum(axis=1), stressed)
        warnings = dict(offers.warnings)
        for text, rows in self._cautions(applicants, matrix, bounds).items():
            for row in np.flatnonzero(rows).tolist():
                warnings.setdefault(row, []).append(text)
        names = np.where(offers.referred, REFER, np.array(self.scale.names(offers.rank, smoker), dtype=object))
        return Assessment(
            ids=applicants.ids,
            hazards=hazards,
            life_score=offers.score,
            offer_rank=offers.rank,
            model_class=self.scale.names(offers.model_rank, smoker),
            risk_class=names.tolist(),
            rules=dict(offers.rules),
            warnings=warnings,
            bounds=bounds,
            stressed_score=offers.stressed_score,
            reasons=self._reasons(applicants, matrix) if reasons else None,
            needs=dict(offers.needs),
        )

    def _cautions(self, applicants: Applicants, matrix: np.ndarray, bounds: Bounds | None) -> dict[str, np.ndarray]:
        """Warnings that refer nobody, each with the rows that get it."""
        covered, thin = self.model.years_in_data(matrix), self.life_scores.is_thin(applicants.cell)
        cautions = {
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

    def _reasons(self, applicants: Applicants, matrix: np.ndarray) -> list[list[Reason]]:
        model, shown = self.model, matrix
        if any(one.trend for one in model.encoding_) or any(applicants.inputs.null_count().row(0)):
            shown = encode([replace(one, trend=[], keeps_gaps=True) for one in model.encoding_], applicants.inputs)
        effects = cohort_contributions(model, matrix, self.life_scores.typical[applicants.cohort])
        return [reasons_for(model, *own, self._input_names, _REASONS) for own in zip(effects, shown, strict=True)]
