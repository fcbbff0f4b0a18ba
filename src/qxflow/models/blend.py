"""qxflow's own model: a smooth additive model and boosted trees, mixed and calibrated on lives that they
did not see.
"""

import functools
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import lightgbm
import numpy as np
from pydantic import Field

from qxflow.metrics import expected_from
from qxflow.models.base import Count, Penalty, Share, estimator
from qxflow.models.boosted_lightgbm import grow, poisson_settings
from qxflow.models.fitting.additive import BEND, BY_AGE, FLAG, FLAG_BY_AGE, GAP, LINE, Additive
from qxflow.models.fitting.boosting import Booster
from qxflow.models.fitting.contrasts import Contrasts, find_contrasts
from qxflow.models.fitting.discrete import DiscreteTimeModel
from qxflow.models.fitting.flat_trees import FlatTrees
from qxflow.models.fitting.linear import Term
from qxflow.models.fitting.lives import Lives, band_edges
from qxflow.models.fitting.newton import fit_penalised, gram, own_pull, shrunk_step
from qxflow.models.fitting.smooth import smooth_terms
from qxflow.models.fitting.space import Range
from qxflow.models.fitting.terms import TermTable
from qxflow.models.guides.guided import Guide, Guided
from qxflow.models.shaping.levelling import with_levelled
from qxflow.parallel import side_by_side

Fraction = Annotated[float, Field(ge=0, le=1)]

_BENDS, _WANING_PENALTY, _WIDEST_WANING, _LIVES_A_DEATH = 3, 1000.0, 3.0, 4
_PENALTIES = {LINE: 100.0, FLAG: 30.0, GAP: 100.0, BY_AGE: 1000.0, FLAG_BY_AGE: 200.0, BEND: 1000.0}
_CALIBRATION = {"score": 30, "score by time": 100, "score by age": 30, "bend": 300}
_CALIBRATION |= {"time": 10, "age": 10, "age by time": 30, "level": 0}
"""The terms of the last step, in the order in which they are stored, with their penalties."""


def _levelled(hazards: np.ndarray, lives: Lives) -> tuple[float, float]:
    """The log-likelihood of the hazards at their best level, less a constant, and the log of that level."""
    outcome = lives.outcome
    level = np.log(outcome.deaths.sum() / (expected_from(hazards, outcome) @ lives.weight))
    at_exit = hazards[np.arange(len(hazards)), outcome.last_year]
    return float(outcome.deaths @ (np.log(np.maximum(at_exit, 1e-300)) + level)), float(level)


def _log_durations(lives: Lives, edges: np.ndarray, years: int) -> tuple[np.ndarray, np.ndarray]:
    """Each band's mean over its deaths, and each year's own, kept within those. Both are 0 at the mean death."""
    deaths, logs = np.bincount(lives.outcome.last_year, lives.outcome.deaths), np.log1p(np.arange(years))
    logs -= np.average(logs, weights=deaths)
    of_bands = np.add.reduceat(deaths * logs, edges[:-1]) / np.add.reduceat(deaths, edges[:-1])
    return of_bands, logs.clip(of_bands[0], of_bands[-1])


def _holds_year_by_year(hazards: np.ndarray, table: np.ndarray, lives: Lives) -> bool:
    """Whether a fit that was made by band is, year by year, about as good as the table that it started from."""
    allowance = 0.05 * lives.outcome.deaths.sum() + 5
    return bool(_levelled(hazards, lives)[0] > _levelled(table, lives)[0] - allowance)


@dataclass(frozen=True)
class _FirstStep:
    """All that comes before the trees, which trials share.

    `deaths` and `expected` are faded, and each `score` is as if its person had not been seen.
    """

    lives: Lives
    deaths: np.ndarray
    expected: np.ndarray
    score: np.ndarray
    binned: Any
    guides: list[tuple[Guide, np.ndarray]]
    learnt: tuple[int | None, list[Term], float, list[list[int]]]
    notes: list[str]


@estimator
class Blend(Booster, DiscreteTimeModel, Guided):
    """Three steps on top of the basis table, reshaped to the book.

    1. Splines of each input and interactions with age, on one row a life, with penalties chosen from the data.
    2. Boosted trees with random split points, on one row a life and up to `contrasts` differences of inputs. They
       start from `head_start` of the first step's score. Each of `inner_folds` sets is grown without some lives.
    3. A Poisson fit by duration band on the score that each life gets from fits that did not see it. It sets the
       level, how far to trust the score, and how that wears off with duration and age, for all inputs and for each.

    The score is `tree_share` of the second step's and the rest of the first's. In both, policy year t has the weight
    t^−`fade`, since evidence from issue says most about the early years. Any guides join it
    before the third step. Survivors are sampled beyond `max_rows` lives; or, to keep three for each death, beyond up
    to five times that.
    """

    n_trees: Count = 150
    learning_rate: Share = 0.09
    depth: Count = 7
    feature_share: Share = 0.4
    min_deaths: Penalty = 5.0
    tree_share: Fraction = 0.65
    head_start: Fraction = 0.25
    contrasts: Annotated[int, Field(ge=0)] = 20
    fade: Fraction = 0.3
    inner_folds: Annotated[int, Field(ge=2, le=10)] = 4
    bands: Count = 6
    max_rows: Count = 70_000

    learns_by_heart: ClassVar[bool] = False
    constrains_flags: ClassVar[bool] = True
    space = {
        "n_trees": Range(60, 250),
        "depth": Range(3, 8, log=False),
        "min_deaths": Range(3.0, 30.0),
        "feature_share": Range(0.15, 0.5),
        "tree_share": Range(0.3, 1.0, log=False),
    }

    def _fit(self, lives: Lives) -> None:
        self._prepare(lives)
        own = self.use_basis, self.max_rows, self.fade, self.contrasts, self.bins, self.learn_from_classes
        key = "blend", own, id(self.start_from), *self.monotone_signs()
        first = lives.once(key, lambda: self._first_step(lives))
        self.notes_ += first.notes
        self.age_term_, self.effects_, self.intercept_, self.contrasts_ = first.learnt
        score = self._mix(first.score, self._fit_trees(first))
        self._calibrate(first.lives, self._mix_guides(first.guides, first.lives, score, first.deaths, first.expected))

    def _first_step(self, whole: Lives) -> _FirstStep:
        most = int(np.clip(_LIVES_A_DEATH * whole.outcome.died.sum(), self.max_rows, 5 * self.max_rows))
        given = whole.sample(most, self.start, self.random_state, notes := list[str]())
        lives = replace(given, matrix=with_levelled(self.levelled_, given.matrix))
        outcome, barred = lives.outcome, np.flatnonzero(self.monotone_signs()).tolist()
        weight = np.maximum(1 + np.arange(self.years_) - np.floor(outcome.entry.min()), 1) ** -self.fade
        weight /= np.average(weight[outcome.last_year], weights=outcome.deaths)
        deaths, expected = outcome.deaths * weight[outcome.last_year], lives.expected(self.start * weight)
        score = self._fit_smooth(lives, deaths, np.log(np.maximum(expected, 1e-12)))
        self.contrasts_ = find_contrasts(self.effects_, lives.matrix, self.contrasts, barred)
        features = Contrasts(self.effects_, self.contrasts_).added_to(lives.matrix)
        binned = lightgbm.Dataset(features, deaths, params=self._tree_settings()).construct()
        learnt = self.age_term_, self.effects_, self.intercept_, self.contrasts_
        return _FirstStep(lives, deaths, expected, score, binned, self._find_guides(given, notes), learnt, notes)

    def _tree_settings(self) -> dict[str, Any]:
        return poisson_settings(self, self.monotone_signs() + [0] * len(self.contrasts_)) | {"extra_trees": True}

    def _mix(self, smooth: np.ndarray, trees: np.ndarray) -> np.ndarray:
        return (1 - self.tree_share * (1 - self.head_start)) * smooth + self.tree_share * trees

    def _fit_smooth(self, lives: Lives, deaths: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Fit the additive model, and give each row what it would have got without its person, to first order."""
        matrix = lives.matrix
        signs, terms = np.array(self.monotone_signs()), smooth_terms(self.encoding_, matrix)
        ages = [place for place, term in enumerate(terms) if self.inputs_[term["input"]] == "age" and "knots" in term]
        self.age_term_ = ages[0] if ages and not signs[terms[ages[0]]["input"]] else None
        additive = Additive(terms, _BENDS, self.age_term_, np.flatnonzero(signs).tolist())
        places, kinds = np.array(additive.layout(), dtype=int).reshape(-1, 2).T
        design = additive.design(matrix, extra=1)
        design[:, -1] = 1
        penalty, groups = np.array([*(_PENALTIES[kind] for kind in kinds), 0]), np.append(kinds, -1)
        wanted = np.append(signs[[terms[place]["input"] for place in places]] * (kinds != GAP), 0)
        while True:
            fit = fit_penalised(design, deaths, offset, penalty, groups=groups, tolerance=2.0)
            if not (against := fit.coefficients * wanted < 0).any():
                break
            design[:, against], wanted[against] = 0, 0  # a slope against its constraint is held at 0
        self.effects_, self.intercept_ = additive.effects(fit.coefficients), float(fit.coefficients[-1])
        fitted = design @ fit.coefficients.astype(np.float32)
        mean = np.exp(offset + fitted)
        return fitted - own_pull(design, fit.covariance, deaths - mean, mean, lives.outcome.life)

    def _fit_trees(self, first: _FirstStep) -> np.ndarray:
        """Grow the sets of trees, and give each row the score from the set that did not see its person."""
        deaths, expected, settings = first.deaths, np.maximum(first.expected, 1e-12), self._tree_settings()
        offset, risk = np.log(expected) + self.head_start * first.score, expected * np.exp(first.score)
        fold, unseen = first.lives.folds(self.inner_folds, self.random_state), np.zeros(len(deaths))
        features = Contrasts(self.effects_, self.contrasts_).added_to(first.lives.matrix)
        numbers = [number for number in range(self.inner_folds) if deaths[fold != number].any()]

        def grow_set(number: int) -> bytes:
            seen = np.flatnonzero(fold != number)
            kept, weight = self._thinned(deaths[seen], risk[seen], number)
            data = first.binned.subset(seen[kept].tolist()).construct()
            data.set_init_score(offset[seen[kept]] + np.log(weight))
            seeds = dict.fromkeys(("feature_fraction_seed", "extra_seed"), (self.random_state + number) % 2**31)
            trees = grow(settings | seeds | {"num_threads": 1}, data, self.n_trees)
            unseen[fold == number] = FlatTrees([trees]).total(features[fold == number])
            return trees

        # Trees this small share out badly among threads, so the sets grow side by side instead.
        self.trees_ = side_by_side([functools.partial(grow_set, number) for number in numbers], self.threads)
        return unseen

    @functools.cached_property
    def boosters(self) -> list[Any]:
        return [lightgbm.Booster(model_str=trees.decode()) for trees in self.trees_]

    def _age_scale(self, matrix: np.ndarray) -> np.ndarray:
        return self.age_share(matrix) - 0.6 * (bool(self.ages_) and "age" not in (self.monotone or {}))

    def _bend(self, score: np.ndarray) -> np.ndarray:
        return np.zeros_like(score) if self.monotone or self.flag_signs_ else score.clip(-1.5, 2.5) ** 2

    def _calibrate(self, lives: Lives, unseen: np.ndarray) -> None:
        ages, table = self._age_scale(lives.matrix), self.start[lives.lines]
        self._fit_by_band(lives, unseen, ages)
        hazards = table * self._ratios(unseen, ages)
        if not _holds_year_by_year(hazards, table, lives):
            self.notes_.append("Its score did not hold on lives that it had not seen, so it ignores the inputs.")
            self.calibration_, hazards = -np.eye(len(_CALIBRATION))[0], table
        change_of_level = self._fit_waning(lives, hazards)
        self.calibration_[-1] += change_of_level

    def _fit_by_band(self, lives: Lives, unseen: np.ndarray, ages: np.ndarray) -> None:
        edges = band_edges(lives.outcome, self.bands)
        rows, (of_bands, self.durations_) = lives.rows(self.start, edges), _log_durations(lives, edges, self.years_)
        score, age, time = unseen[rows.life], ages[rows.life], of_bands[rows.band]
        terms = {
            "score": score,
            "score by time": score * time,
            "score by age": score * age,
            "bend": self._bend(score),
            "time": time,
            "age": age,
            "age by time": age * time,
            "level": np.ones(len(age)),
        }
        design = np.column_stack([terms[name] for name in _CALIBRATION])
        offset, penalties = np.log(rows.expected) + score, np.array(list(_CALIBRATION.values()))
        self.calibration_ = fit_penalised(design, rows.deaths, offset, penalties, tolerance=1e-3).coefficients

    def _fit_waning(self, lives: Lives, hazards: np.ndarray) -> float:
        """Let each input's effect change with duration in its own way, as far as the deaths left unexplained say so.

        Gives the change of level that then makes expected deaths equal the actual ones.
        """
        outcome, signs = lives.outcome, self.monotone_signs()
        terms = [term for term in self.effects_ if term["kind"] != "gap" and not signs[term["input"]]]
        self.waning_: list[Term] = []
        without, level = _levelled(hazards, lives)
        if not terms or not np.ptp(self.durations_):
            return level
        design = np.fromiter(TermTable(terms).each(lives.matrix), np.dtype((np.float32, len(lives))), len(terms)).T
        first, second = (expected_from(hazards * self.durations_**power, outcome) * lives.weight for power in (1, 2))
        residual = outcome.deaths * self.durations_[outcome.last_year] - first
        slopes = shrunk_step(gram(design, second), residual @ design, _WANING_PENALTY)
        # One Newton step can overshoot without limit, so it is held to a plausible size and halved until it gains.
        change = np.outer(design @ slopes, self.durations_)
        for size in _WIDEST_WANING / max(np.abs(change).max(), _WIDEST_WANING) * 0.5 ** np.arange(5):
            reached, its_level = _levelled(hazards * np.exp(size * change), lives)
            if reached > without:
                plain = ({key: value for key, value in term.items() if key != "curve"} for term in terms)
                self.waning_ = [
                    term | {"slope": float(size * slope), "slope_by_age": 0.0}
                    for term, slope in zip(plain, slopes, strict=True)
                ]
                return its_level
        return level

    def _ratios(self, score: np.ndarray, age: np.ndarray) -> np.ndarray:
        slope, by_time, by_age, bend, of_time, of_age, age_by_time, level = self.calibration_
        trust = np.maximum((1 + slope + by_age * age)[:, None] + by_time * self.durations_, 0)
        in_every_year = (bend * self._bend(score) + of_age * age + level)[:, None]
        with_duration = np.outer(of_time + age_by_time * age, self.durations_)
        return np.exp((trust * score[:, None] + in_every_year + with_duration).clip(-30, 30))

    @functools.cached_property
    def _parts(self) -> tuple[TermTable, Contrasts, FlatTrees, TermTable]:
        contrasts = Contrasts(self.effects_, self.contrasts_)
        return TermTable(self.effects_), contrasts, FlatTrees(self.trees_), TermTable(self.waning_)

    def _hazards(self, given: np.ndarray, lines: np.ndarray) -> np.ndarray:
        (effects, contrasts, trees, waning), matrix = self._parts, with_levelled(self.levelled_, given)
        smooth = effects.total(matrix, self.age_term_) + self.intercept_
        score = self._guided(given, self._mix(smooth, trees.total(contrasts.added_to(matrix)) / len(self.trees_)))
        ratios = self._ratios(score, self._age_scale(matrix))
        return self.start[lines] * ratios * np.exp(np.outer(waning.total(matrix, None), self.durations_))
