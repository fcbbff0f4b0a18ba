"""Every life taken down both paths by fits that did not see it."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from qxflow.acceleration.fitting import Setting, classed, fit_path, fit_programme, with_typical_evidence
from qxflow.bundle import Bundle, Programme, Triaged
from qxflow.data import first_rows
from qxflow.training import Candidate, chance_share
from qxflow.tuning import HOLDOUT

log = logging.getLogger(__name__)

_FULL = frozenset[str]()


@dataclass(frozen=True)
class Trial:
    """By life. `hazards` and `numbers` of classes are for each set of evidence left out, with true answers.

    `offered` is the accelerated path's class on the answers as they are told. `told` is, for each piece of evidence,
    the log of the full model's 10-year hazard over what it would be if that piece were typical.
    `other_score` is that of the kind of triage that the study does not choose.
    `noise` is the share of the full model's ranking that is due to chance in its training deaths.
    """

    hazards: Mapping[frozenset[str], np.ndarray]
    numbers: Mapping[frozenset[str], np.ndarray]
    told: Mapping[str, np.ndarray]
    offered: np.ndarray
    score: np.ndarray
    other_score: np.ndarray
    eligible: np.ndarray
    noise: float = 0.0

    @property
    def audited(self) -> np.ndarray:
        return self.numbers[_FULL]


@dataclass(frozen=True)
class Fitted:
    """The bundles for serving, and the programme with its `triaged` sample of the training lives."""

    full: Bundle
    quick: Bundle
    programme: Programme
    triaged: Triaged


def _try(setting: Setting, trial: Trial, fitted_on: np.ndarray, places: np.ndarray, final: bool) -> Fitted:
    """Fit everything on some rows, and fill in the trial for the others."""
    bundles = {key: fit_path(setting, key, fitted_on, trial.hazards[key] if final else None) for key in setting.books}
    full, quick = bundles[_FULL], bundles[setting.everything]
    programme, triaged = fit_programme(setting, full, quick, fitted_on)
    if not len(places):
        return Fitted(full, quick, programme, triaged)
    paths = {key: classed(bundle, setting.books[key].columns, places) for key, bundle in bundles.items()}
    for key, path in paths.items():
        trial.hazards[key][places] = bundles[key].model.hazards_of(path.matrix, setting.design.years)
        trial.numbers[key][places] = path.number
    for piece, told in trial.told.items():
        typical = with_typical_evidence(setting, full, paths[_FULL].applicants, piece, places)
        told[places] = np.log(paths[_FULL].found.hazards.sum(axis=1) / full.model.predict(typical.inputs))
    lies = setting.book.study.accelerate.misrepresentation
    offered = classed(quick, setting.declared, places) if lies else paths[setting.everything]
    found = programme.triaged(offered.applicants, offered.matrix, offered.found, setting.amounts[places])
    trial.offered[places], trial.score[places], trial.eligible[places] = offered.number, found.score, found.eligible
    trial.other_score[places] = found.worsening if programme.spec.triage == "cost" else found.cost
    return Fitted(full, quick, programme, triaged)


def run_trial(setting: Setting) -> tuple[Trial, Fitted]:
    """Each fold by fits to the other folds, and the hold-out by the final ones."""
    design, count = setting.design, len(setting.book)
    trial = Trial(
        {key: np.zeros((count, design.years), dtype=np.float32) for key in setting.books},
        {key: np.zeros(count, dtype=int) for key in setting.books},
        {piece: np.zeros(count) for piece in setting.waiver.columns},
        np.zeros(count, dtype=int),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count, dtype=bool),
    )
    for fold in range(folds := setting.book.study.tuning.folds):
        log.info("Fitting %s with and without the evidence, fold %d of %d", setting.model, fold + 1, folds)
        _try(setting, trial, design.training & (design.fold != fold), np.flatnonzero(design.fold == fold), final=False)
    log.info("Fitting the programme")
    fitted = _try(setting, trial, design.training, np.flatnonzero(design.fold == HOLDOUT), final=True)
    first = first_rows(setting.book)  # a later spell is no application, and has what its policy was given
    for values in (*trial.numbers.values(), trial.offered, trial.score, trial.other_score, trial.eligible):
        values[:] = values[first]
    model, seen = fitted.full.model, design.training
    full = Candidate("", {}, [], model, trial.hazards[_FULL], seen, model.predict_hazards(design.X.filter(seen), 10), 0)
    return replace(trial, noise=chance_share(setting.book, design, full).same_age), fitted
