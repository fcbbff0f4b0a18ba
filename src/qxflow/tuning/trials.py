"""Optuna's search over a model's parameters, fold by fold, in a way that can be killed and taken up again.

This process alone talks to Optuna. Fold fits go to `run_jobs`, which may send them to other machines.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from qxflow.locks import exclusive
from qxflow.models import model_class
from qxflow.tuning.folds import Design, FoldJob, FoldResult
from qxflow.tuning.storage import open_storage, optuna_url

RunJobs = Callable[[Sequence[FoldJob]], list[FoldResult | Exception]]
"""Gives each job's result, or the error that stopped it."""

_RANDOM_TRIALS = 3


@dataclass(frozen=True)
class Trial:
    """`state` is 'complete', 'pruned' or 'fail'. `score` is the mean log-likelihood a life over the folds run."""

    number: int
    parameters: dict[str, Any]
    state: str
    score: float | None
    folds_run: int
    error: str | None


@dataclass(frozen=True)
class Search:
    """`folds` are the best trial's results, where this process ran them on all the training lives."""

    parameters: dict[str, Any]
    trials: list[Trial]
    folds: list[FoldResult] | None


def search(
    design: Design,
    model: str,
    run_jobs: RunJobs,
    *,
    name: str | None,
    trials: int,
    seconds: float | None = None,
    at_once: int = 1,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> Search:
    """Bring the search called `name` to `trials` trials in all, and give the best of them.

    With no `name` it is kept in memory alone. No trial starts after `seconds`, bar the first.
    `on_trial` also hears of trials that an earlier run finished.
    """
    if trials == 0 or not model_class(model).default_trial():
        return Search({}, [], None)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    deadline = time.monotonic() + (seconds if seconds is not None else float("inf"))
    with exclusive(f"the search {name}", optuna_url()) if name else nullcontext():
        trials_of = _Trials(design, model, name)
        for trial in trials_of.finished(trials):
            on_trial(trial)
        kept: dict[int, list[FoldResult]] = {}
        while (done := len(trials_of.finished(trials))) < trials and (done == 0 or time.monotonic() < deadline):
            wave = trials_of.start(min(at_once, trials - done))
            kept |= trials_of.run(wave, run_jobs, on_trial)
            best = _best(trials_of.finished(trials))
            kept = {number: folds for number, folds in kept.items() if best and number == best.number}
        finished = trials_of.finished(trials)
    best = _best(finished)
    if best is None:
        return Search({}, finished, None)
    return Search(best.parameters, finished, None if design.tunes_on_sample else kept.get(best.number))


def _best(trials: Sequence[Trial]) -> Trial | None:
    complete = (trial for trial in trials if trial.state == "complete")
    return max(complete, key=lambda trial: trial.score or 0.0, default=None)


def _as_trial(stored: FrozenTrial) -> Trial:
    notes = stored.user_attrs
    state, folds_run = stored.state.name.lower(), len(stored.intermediate_values)
    return Trial(stored.number, notes.get("parameters", {}), state, stored.value, folds_run, notes.get("error"))


class _Trials:
    """One Optuna study."""

    def __init__(self, design: Design, model: str, name: str | None) -> None:
        self.design, self.model, self.storage = (
            design,
            model,
            open_storage(name) if name else optuna.storages.InMemoryStorage(),
        )
        self.study = optuna.create_study(
            storage=self.storage,
            study_name=name,
            direction="maximize",
            pruner=optuna.pruners.MedianPruner(n_startup_trials=2, n_warmup_steps=1),
            load_if_exists=True,
        )
        if not self.study.trials:
            self.study.enqueue_trial(model_class(model).default_trial())

    def finished(self, limit: int) -> list[Trial]:
        return [_as_trial(stored) for stored in self.study.trials[:limit] if stored.state.is_finished()]

    def start(self, count: int) -> list[optuna.Trial]:
        """Trials with their parameters drawn: first any that a killed run left, then new ones."""
        study_id = self.storage.get_study_id_from_name(self.study.study_name)
        left = [stored.number for stored in self.study.get_trials(states=[TrialState.RUNNING])]
        wave = []
        for _ in range(count):
            if left:
                number = left.pop(0)
                self._seed_for(number)
                trial = optuna.Trial(self.study, self.storage.get_trial_id_from_study_id_trial_number(study_id, number))
            else:
                self._seed_for(sum(stored.state != TrialState.WAITING for stored in self.study.trials))
                trial = self.study.ask()
            trial.set_user_attr("parameters", model_class(self.model).search_space(trial))
            wave.append(trial)
        return wave

    def _seed_for(self, number: int) -> None:
        # One seed for the whole search would draw the first parameters again after a restart.
        seed = int(np.random.SeedSequence([self.design.study.seed, number]).generate_state(1)[0])
        self.study.sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS)

    def run(
        self, wave: list[optuna.Trial], run_jobs: RunJobs, on_trial: Callable[[Trial], None]
    ) -> dict[int, list[FoldResult]]:
        """Take the trials through the folds side by side, and give the results of those that complete."""
        folds = self.design.study.tuning.folds
        results: dict[int, list[FoldResult]] = {trial.number: [] for trial in wave}
        for fold in range(folds):
            jobs = [FoldJob(self.model, trial.user_attrs["parameters"], fold, on_sample=True) for trial in wave]
            for trial, outcome in zip(list(wave), run_jobs(jobs), strict=True):
                if ended := self._advance(trial, outcome, results[trial.number], last=fold == folds - 1):
                    wave.remove(trial)
                    on_trial(_as_trial(ended))
        return {number: kept for number, kept in results.items() if len(kept) == folds}

    def _advance(
        self, trial: optuna.Trial, outcome: FoldResult | Exception, so_far: list[FoldResult], last: bool
    ) -> FrozenTrial | None:
        if isinstance(outcome, Exception):
            trial.set_user_attr("error", f"{type(outcome).__name__}: {outcome}")
            return self.study.tell(trial, state=TrialState.FAIL)
        so_far.append(outcome)
        score = float(np.mean([result.score for result in so_far]))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The reported value is ignored")  # a resumed trial repeats its folds
            trial.report(score, len(so_far) - 1)
        if last:
            return self.study.tell(trial, score)
        return self.study.tell(trial, state=TrialState.PRUNED) if trial.should_prune() else None
