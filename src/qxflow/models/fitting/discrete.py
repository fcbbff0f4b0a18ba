"""Discrete-time models: a multiple of a starting hazard for each life and duration band."""

import functools
from typing import Any, ClassVar

import numpy as np

from qxflow.models.base import Count, MortalityModel, estimator
from qxflow.models.fitting.lives import Lives, Rows, band_edges
from qxflow.models.fitting.shape import fit_shape, shaped_force, steps_by_year
from qxflow.tables import AGES


@estimator
class DiscreteTimeModel(MortalityModel):
    """With `use_basis` it starts from the basis table reshaped to the book, and needs only a few duration `bands`.

    Without, it starts from a level hazard and has a row for each policy year. Beyond `max_rows`, survivors are
    sampled and weighted.
    """

    use_basis: bool = True
    bands: Count = 3
    max_rows: Count = 600_000

    takes_cells: ClassVar[bool] = True
    rescales: ClassVar[bool] = True
    """Whether a last factor makes its expected deaths equal the actual ones, as a GLM's do by themselves."""

    def _fit_rows(self, lives: Lives, rows: Rows) -> None:
        raise NotImplementedError

    def _log_ratios(self, matrix: np.ndarray) -> np.ndarray:
        """The log of the hazard over the starting one, shape (lives, bands)."""
        raise NotImplementedError

    @property
    def follows_basis(self) -> bool:
        return self.use_basis

    @property
    def yearly(self) -> bool:
        return not self.use_basis

    @functools.cached_property
    def start(self) -> np.ndarray:
        """The starting hazard by line and policy year."""
        if self.shape_ is None:
            return np.full((len(self.table_force), self.years_), self.crude_)
        return shaped_force(self.shape_, self.table_force, self.years_)

    def _prepare(self, lives: Lives) -> None:
        self.crude_ = float(lives.outcome.deaths.sum() / lives.outcome.time_in(0, np.inf).sum())
        self.shape_: dict[str, Any] | None = None
        if self.use_basis:
            self.shape_, self.start = lives.once("shape", lambda: self._reshaped(lives))

    def _reshaped(self, lives: Lives) -> tuple[dict[str, Any], np.ndarray]:
        shape = fit_shape(lives, self.table_force, self.years_, bool(self.ages_))
        if self.yearly_chances:
            shape["by_year"] = steps_by_year(lives, shaped_force(shape, self.table_force, self.years_))
        return shape, shaped_force(shape, self.table_force, self.years_)

    def _fit(self, lives: Lives) -> None:
        self._prepare(lives)
        outcome = lives.outcome
        self.edges_ = np.arange(self.years_ + 1) if self.yearly else band_edges(outcome, self.bands)
        first, last = (np.searchsorted(self.edges_, year, side="right") for year in (outcome.entry, outcome.last_year))
        lives = lives.sample(
            int(self.max_rows / (last - first + 1).mean()) + 1, self.start, self.random_state, self.notes_
        )
        rows, self.scale_ = lives.rows(self.start, self.edges_), 1.0
        self._fit_rows(lives, rows)
        if self.rescales:
            ratios = np.exp(self._log_ratios(lives.matrix)[rows.life, rows.band])
            self.scale_ = float(rows.deaths.sum() / (rows.expected @ ratios))

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        return self.start[lines] * self.scale_ * np.exp(self._yearly(self._log_ratios(matrix)).clip(-30, 30))

    def _yearly(self, by_band: np.ndarray) -> np.ndarray:
        return np.repeat(by_band, np.diff(self.edges_), axis=1)


@estimator
class TreesOnRows(DiscreteTimeModel):
    """Trees see each row as the life's inputs, the band's first duration and the age then attained."""

    def _margins(self, features: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _features(self, matrix: np.ndarray, life: np.ndarray, band: np.ndarray) -> np.ndarray:
        features = np.empty((len(life), matrix.shape[1] + 2), dtype=np.float32)
        features[:, :-2], features[:, -2] = np.ascontiguousarray(matrix)[life], self.edges_[band]
        features[:, -1] = (self.lines(matrix) % AGES)[life] + features[:, -2]
        return features

    def _signs(self) -> list[int]:
        signs = self.monotone_signs()
        return [*signs, 0, signs[self.inputs_.index("age")] if self.ages_ else 0]

    def _log_ratios(self, matrix: np.ndarray) -> np.ndarray:
        bands = len(self.edges_) - 1
        ratios, step = np.empty((len(matrix), bands)), 60_000 // bands + 1
        for start in range(0, len(matrix), step):
            part = matrix[start : start + step]
            life, band = np.divmod(np.arange(len(part) * bands), bands)
            ratios[start : start + step] = self._margins(self._features(part, life, band)).reshape(-1, bands)
        return ratios
