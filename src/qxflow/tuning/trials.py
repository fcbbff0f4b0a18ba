"""One model's Optuna study, kept in a way that can be killed and taken up again."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from qxflow.models import model_class
from qxflow.tuning.folds import FoldResult
from qxflow.tuning.storage import open_storage

_RANDOM_TRIALS, _PRUNED_BEHIND = 3, 1.0


@dataclass(frozen=True)
class Trial:
    """`state` is 'complete', 'pruned' or 'fail'. `score` is the mean log-likelihood a life over the folds run.

    `blocks` joins their `FoldResult.blocks`.
    """

    model: str
    number: int
    parameters: dict[str, Any]
    state: str
    score: float | None
    folds_run: int
    error: str | None
    blocks: Sequence[float] = field(default=(), repr=False)


def errors_behind(blocks: Sequence[float], ahead: Sequence[float]) -> float:
    """By how many standard errors these log-likelihoods are under those `ahead`, on the blocks that both have."""
    gaps = np.array(ahead[: len(blocks)]) - blocks
    return float(gaps.mean() / max(gaps.std(ddof=1) / np.sqrt(len(gaps)), 1e-12))


@dataclass
class Attempt:
    """A trial that is under way."""

    trial: optuna.Trial
    results: list[FoldResult] = field(default_factory=list)

    @property
    def parameters(self) -> dict[str, Any]:
        return self.trial.user_attrs["parameters"]


class Trials:
    """With no `name` the study is kept in memory alone.

    `finished` has those that this run has come to, and `best_folds` the best one's results if this run fitted it.
    """

    def __init__(self, model: str, seed: int, name: str | None) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.model, self.seed, self.begun = model, seed, 0
        self.finished: list[Trial] = []
        self.best_folds: list[FoldResult] | None = None
        self.storage = open_storage(name) if name else optuna.storages.InMemoryStorage()
        self.study = optuna.create_study(
            storage=self.storage, study_name=name, direction="maximize", load_if_exists=True
        )
        if not self.study.trials:
            self.study.enqueue_trial(model_class(model).default_trial())

    @property
    def best(self) -> Trial | None:
        complete = (trial for trial in self.finished if trial.state == "complete")
        return max(complete, key=lambda trial: trial.score or 0.0, default=None)

    def begin(self) -> Trial | Attempt:
        """The next trial: as an earlier run finished it, or else with its parameters drawn."""
        number, stored = self.begun, self.study.trials
        self.begun += 1
        if number < len(stored) and stored[number].state.is_finished():
            return self._keep(stored[number], None)
        # One seed for the whole search would draw the first parameters again after a restart.
        seed = int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0])
        self.study.sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS)
        if number < len(stored) and stored[number].state == TrialState.RUNNING:  # a killed run left it
            study_id = self.storage.get_study_id_from_name(self.study.study_name)
            trial = optuna.Trial(self.study, self.storage.get_trial_id_from_study_id_trial_number(study_id, number))
        else:
            trial = self.study.ask()
        trial.set_user_attr("parameters", model_class(self.model).search_space(trial))
        return Attempt(trial)

    def advance(self, attempt: Attempt, outcomes: Sequence[FoldResult | Exception], last: bool) -> Trial | None:
        """Record some further folds. Gives the trial if that ends it: it is pruned once it trails the best."""
        trial, results = attempt.trial, attempt.results
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                trial.set_user_attr("error", f"{type(outcome).__name__}: {outcome}")
                return self._keep(self.study.tell(trial, state=TrialState.FAIL), None)
            results.append(outcome)
            score = float(np.mean([result.score for result in results]))
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The reported value is ignored")  # a resumed trial repeats its folds
                trial.report(score, len(results) - 1)
        trial.set_user_attr("blocks", blocks := [block for result in results for block in result.blocks])
        if last:
            return self._keep(self.study.tell(trial, score), results)
        if self.best and errors_behind(blocks, self.best.blocks) > _PRUNED_BEHIND:
            return self._keep(self.study.tell(trial, state=TrialState.PRUNED), None)
        return None

    def _keep(self, stored: FrozenTrial, results: list[FoldResult] | None) -> Trial:
        notes, folds_run = stored.user_attrs, len(stored.intermediate_values)
        about = notes.get("parameters", {}), stored.state.name.lower(), stored.value, folds_run, notes.get("error")
        self.finished.append(trial := Trial(self.model, stored.number, *about, notes.get("blocks", ())))
        self.finished.sort(key=lambda one: one.number)
        if self.best is trial:
            self.best_folds = results
        return trial
