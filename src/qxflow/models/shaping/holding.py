"""The steps that hold a model to the dictionary, around its own fit and its own hazards."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qxflow.data import Outcome
from qxflow.models.core import ModelCore
from qxflow.models.fitting.lives import Lives
from qxflow.models.shaping.debits import Debits, learn_debits
from qxflow.models.shaping.levelling import find_levelled, with_levelled
from qxflow.models.shaping.narrowing import narrowed_hazards
from qxflow.models.shaping.ranges import Ranged, ranged_inputs
from qxflow.models.shaping.rescaling import fit_rescaling, rescaled

LEAST_HAZARD = 1e-9
_RESCALING_LIVES = 3000


def fit_in_shape(model: ModelCore, lives: Lives, among: np.ndarray | None = None) -> None:
    """Fit the model to the lives, or to those `among` them, and set its `flag_signs_`, `levelled_` and `debits_`."""
    matrix, encoding = lives.matrix, model.encoding_
    ranged = _needing_debits(model, lives.once("ranged", lambda: _ranged(model, matrix)))
    both_ways = tuple(one.place for one in ranged if len(one.sides) == 2)
    model.levelled_ = levelled = lives.once(
        ("levelled", both_ways), lambda: find_levelled(lives, model.table_force, encoding, ranged, model.random_state)
    )
    seen = lives
    if len(levelled) and not model.levels_for_itself:
        seen = lives.once(("with levelled", both_ways), lambda: replace(lives, matrix=with_levelled(levelled, matrix)))
    model._fit(seen if among is None else seen.take(among))
    _hold(model, ranged, matrix, lives.outcome)


def hold_again(model: ModelCore, matrix: np.ndarray, outcome: Outcome) -> None:
    """Learn the debits anew, after a change to the model's own hazards."""
    _hold(model, _needing_debits(model, _ranged(model, matrix)), matrix, outcome)


def _hold(model: ModelCore, ranged: list[Ranged], matrix: np.ndarray, outcome: Outcome) -> None:
    seed = model.random_state
    years, age = 1 if model.by_attained_age_ else model.years_, model.age_share(matrix)
    debits = learn_debits(lambda tried: _own(model, tried, years), ranged, matrix, outcome.died, age, seed)
    if debits:
        rows = np.random.default_rng(seed).permutation(len(matrix))[:_RESCALING_LIVES]
        sample, age = matrix[rows], age[rows]
        seen, multiples = debits.apply(sample, age, years)
        without, held = _own(model, sample, years), _own(model, seen, years) * multiples
        rescaling = fit_rescaling(without, held, _table(model, sample, years), age, outcome[rows])
        model.debits_ = {"table": vars(debits), "rescaling": rescaling}


def _ranged(model: ModelCore, matrix: np.ndarray) -> list[Ranged]:
    return [] if model.dictionary is None else ranged_inputs(model.dictionary, model.encoding_, matrix)


def _needing_debits(model: ModelCore, found: list[Ranged]) -> list[Ranged]:
    """The inputs with a normal range, less those that a monotone constraint covers."""
    if model.constrains_flags:
        flags = [one for one in found if model.encoding_[one.place].is_flag and len(one.sides) == 1]
        model.flag_signs_ = {model.inputs_[one.place]: one.sides[0] for one in flags}
    signs = model.monotone_signs() if model.takes_monotone else [0] * len(model.encoding_)
    return [one for one in found if not signs[one.place]]


def _own(model: ModelCore, matrix: np.ndarray, years: int) -> np.ndarray:
    seen = matrix if model.levels_for_itself else with_levelled(model.levelled_, matrix)
    return np.clip(narrowed_hazards(model, matrix, model._with_tail(seen, years)), LEAST_HAZARD, 1 / LEAST_HAZARD)


def _table(model: ModelCore, matrix: np.ndarray, years: int) -> np.ndarray:
    return model.table_force[model.lines(matrix), :years]


def debits_of(model: ModelCore) -> Debits | None:
    return Debits(**model.debits_["table"]) if model.debits_ else None


def held_hazards(model: ModelCore, matrix: np.ndarray, years: int) -> np.ndarray:
    if not (model.debits_ and (debits := debits_of(model))):
        return _own(model, matrix, years)
    age = model.age_share(matrix)
    seen, multiples = debits.apply(matrix, age, years)
    return rescaled(model.debits_["rescaling"], _own(model, seen, years) * multiples, _table(model, matrix, years), age)
