"""Racing models: each runs its default parameters, and further trials go to those that are not clearly behind.

This process alone talks to Optuna. Fold fits go to `run_jobs`, which may send them to other machines.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from qxflow.locks import exclusive
from qxflow.study import TuningSpec
from qxflow.tuning.folds import Design, FoldJob, FoldResult
from qxflow.tuning.storage import optuna_url
from qxflow.tuning.trials import Attempt, Trial, Trials, errors_behind

RunJobs = Callable[[Sequence[FoldJob]], list[FoldResult | Exception]]
"""Gives each job's result, or the error that stopped it."""

_CLEARLY_BEHIND, _FOLDS_A_STAGE = 2.0, 2


@dataclass(frozen=True)
class Search:
    """`folds` are the best trial's results, where this process ran them on all the training lives.

    A model is `dropped` if it ended the race clearly behind the leader.
    """

    parameters: dict[str, Any] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)
    folds: list[FoldResult] | None = None
    dropped: bool = False


def race(
    design: Design,
    models: Mapping[str, str | None],
    run_jobs: RunJobs,
    slots: int = 1,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> dict[str, Search]:
    """Search as the study's `tuning` says, with work for about `slots` fits at a time.

    `models` has the name that each one's trials are kept under, if any. `on_trial` also hears of those that an earlier
    run finished, which are taken in the same order as then.
    """
    tuning = design.study.tuning
    deadline = time.monotonic() + 60 * (tuning.timeout_minutes or float("inf"))
    folds = list(range(tuning.folds))
    stages = [folds[:1], *(folds[start : start + _FOLDS_A_STAGE] for start in folds[1::_FOLDS_A_STAGE])]
    with ExitStack() as locks:
        for name in sorted(filter(None, models.values())):
            locks.enter_context(exclusive(f"the search {name}", optuna_url()))
        entrants = [Trials(model, design.study.seed, name) for model, name in models.items()]
        step = max(slots // len(folds), 2)
        for start in range(0, len(entrants), step):
            heat = entrants[start : start + step]
            _run([(one, one.begin()) for one in heat], [folds], run_jobs, on_trial)
        while time.monotonic() < deadline and (wave := _next_wave(entrants, tuning, max(slots // _FOLDS_A_STAGE, 1))):
            _run(wave, stages, run_jobs, on_trial)
    kept = entrants if tuning.budget is None else _contenders(entrants)
    return {
        one.model: Search(
            one.best.parameters if one.best else {},
            one.finished,
            None if design.tunes_on_sample else one.best_folds,
            bool(one.best) and one not in kept,
        )
        for one in entrants
    }


def _contenders(entrants: Sequence[Trials]) -> list[Trials]:
    """Those that are not clearly behind the leader, the best first. If all have failed so far, all."""
    ranked = sorted(((one, one.best) for one in entrants if one.best), key=lambda pair: -(pair[1].score or 0.0))
    near = [one for one, best in ranked if errors_behind(best.blocks, ranked[0][1].blocks) < _CLEARLY_BEHIND]
    return near or list(entrants)


def _next_wave(entrants: Sequence[Trials], tuning: TuningSpec, size: int) -> list[tuple[Trials, Trial | Attempt]]:
    """Each trial goes to the model that has had the fewest, of those that may have one."""
    wave = []
    for _ in range(size):
        if tuning.budget is None:
            able = [one for one in entrants if one.begun < tuning.trials]
        else:
            able = _contenders(entrants) if sum(one.begun - 1 for one in entrants) < tuning.budget else []
        if able:
            chosen = min(able, key=lambda one: one.begun)
            wave.append((chosen, chosen.begin()))
    return wave


def _run(
    wave: Sequence[tuple[Trials, Trial | Attempt]],
    stages: Sequence[Sequence[int]],
    run_jobs: RunJobs,
    on_trial: Callable[[Trial], None],
) -> None:
    """Take the trials side by side through each stage's folds, until they end."""
    going = []
    for trials, begun in wave:
        if isinstance(begun, Trial):
            on_trial(begun)
        else:
            going.append((trials, begun))
    for stage in stages:
        jobs = [FoldJob(trials.model, one.parameters, fold, on_sample=True) for trials, one in going for fold in stage]
        outcomes = iter(run_jobs(jobs) if jobs else ())
        for trials, one in list(going):
            if ended := trials.advance(one, [next(outcomes) for _ in stage], last=stage is stages[-1]):
                going.remove((trials, one))
                on_trial(ended)
