"""All that a training run found, and what may be said of it."""

from dataclasses import dataclass

import polars as pl

from qxflow.data import Book
from qxflow.metrics import Estimate
from qxflow.replay import NoHistory, Replay
from qxflow.training.experience import BookExperience
from qxflow.training.leaderboard import Leaderboard
from qxflow.training.profile import ScoreProfile
from qxflow.tuning.folds import Design


@dataclass(frozen=True)
class CheckedBook:
    """The eligible lives, with the results of validation."""

    book: Book
    checks: pl.DataFrame
    warnings: tuple[str, ...]
    leaks: tuple[str, ...]


@dataclass(frozen=True)
class Findings:
    checked: CheckedBook
    experience: BookExperience
    design: Design
    board: Leaderboard
    replay: Replay | NoHistory
    profile: ScoreProfile | None
    bundle_notes: tuple[str, ...] = ()

    @property
    def book(self) -> Book:
        return self.checked.book

    @property
    def best_model(self) -> str:
        return self.board.best.candidate.name

    @property
    def beats_random(self) -> bool:
        """Whether the best model is shown to sort lives of one age, sex and smoker status better than chance."""
        within = self.board.best.validation.within_cohort_c
        fewer_deaths = not isinstance(self.replay, Replay) or self.replay.against_random.upper < 0
        return within is not None and bool(within.lower > 0.5 and fewer_deaths)

    @property
    def beats_baseline(self) -> bool:
        baseline = self.board.baseline
        return bool(baseline and baseline.likelihood_gap and baseline.likelihood_gap.upper < 0)


def conclusion(findings: Findings) -> str:
    """The result in a sentence. It claims a gain only where the 95% interval excludes none."""
    best, scores = f"The best model, {findings.best_model},", findings.board.best.validation
    if scores.within_cohort_c is None:
        verdict = "fits the cells better than" if findings.beats_baseline else "is not shown to fit better than"
        ae = _with_interval(scores.ae, ".0%")
        return f"{best} {verdict} age, sex and smoker status alone, with an out-of-fold A/E of {ae}."
    within = f"within-cohort C {_with_interval(scores.within_cohort_c, '.3f')}"
    if not findings.beats_random:
        return f"{best} shows no clear gain over a random ranking of lives of the same cohort: {within}."
    if not isinstance(findings.replay, Replay):
        return f"{best} ranks lives of the same cohort better than chance: {within}."
    replay = findings.replay
    change, label = replay.difference(findings.best_model), replay.history.label
    counts = f"{change.deaths:,.0f} against {replay.historical_deaths:,.0f}"
    if change.upper < 0:
        size = f"{-change.value:.0%} fewer deaths in the best class, {replay.best_class}, than {label}"
        return f"{best} would have had {size} ({counts}; 95% interval {-change.upper:.0%} to {-change.lower:.0%})."
    if change.lower > 0:
        size = f"{change.value:.0%} more deaths in the best class, {replay.best_class}, than {label}"
        return f"{best} would have had {size} ({counts}; 95% interval {change.lower:.0%} to {change.upper:.0%})."
    return (
        f"{best} beats a random ranking, but its deaths in the best class, {replay.best_class}, cannot be told "
        f"apart from those of {label} ({counts})."
    )


def _with_interval(estimate: Estimate, spec: str) -> str:
    if estimate.value != estimate.value:
        return "not measurable on so few deaths"
    return f"{estimate.value:{spec}} (95% interval {estimate.lower:{spec}} to {estimate.upper:{spec}})"


def model_warnings(findings: Findings) -> list[str]:
    """What a user should know about the models before relying on the best."""
    board, best = findings.board, findings.best_model
    found = [f"{name} was not fitted: {reason}" for name, reason in board.failures.items()]
    if board.baseline and board.baseline is not board.best and not findings.beats_baseline:
        found.append(f"{best} is not shown to predict better than the baseline of age, sex and smoker status.")
    for where, scores in (("the hold-out", board.holdout), ("the later issue years", board.out_of_time)):
        if scores and not scores.ae.lower <= 1 <= scores.ae.upper:
            found.append(f"On {where}, the A/E of {best} is {_with_interval(scores.ae, '.0%')}: check its level.")
    return found


def data_warnings(findings: Findings) -> list[str]:
    of_replay = findings.replay.history.warnings if isinstance(findings.replay, Replay) else ()
    return list(
        dict.fromkeys([*findings.checked.leaks, *findings.checked.warnings, *findings.experience.warnings, *of_replay])
    )
