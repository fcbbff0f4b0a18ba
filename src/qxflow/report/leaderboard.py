"""The comparison of models in the training report."""

import numpy as np
import polars as pl

from qxflow.metrics import Estimate
from qxflow.report.drawing import BLUE, GREY, ORANGE, canvas, finish
from qxflow.report.page import Block, Figure, Items, Table, Text, interval
from qxflow.training import Findings, Leaderboard, Scores


def stated(estimate: Estimate | None, spec: str = ".3f", scale: float = 1) -> str:
    if estimate is None:
        return "–"
    return interval(scale * estimate.value, scale * estimate.lower, scale * estimate.upper, spec)


def measures(scores: Scores) -> dict[str, str]:
    concordance = {"Harrell's C": stated(scores.c_index), "Same-age C": stated(scores.same_age_c)}
    return {**(concordance if scores.c_index else {}), "A/E on the model": stated(scores.ae, ".0%")}


def validation_table(board: Leaderboard) -> pl.DataFrame:
    return pl.DataFrame(
        {"Model": one.candidate.name, **measures(one.validation), "Fit (s)": one.candidate.fit_seconds}
        for one in board.standings
    )


def _gap_table(board: Leaderboard) -> pl.DataFrame:
    rows = []
    for one in board.standings:
        row = {
            "Model": one.candidate.name,
            "Log-lik., train": 1000 * one.train.log_likelihood,
            "Log-lik., validation": 1000 * one.validation.log_likelihood,
            "Less the best": stated(one.likelihood_gap, "+.2f", 1000),
        }
        if one.train.same_age_c and one.validation.same_age_c:
            row |= {
                "Same-age C, train": one.train.same_age_c.value,
                "Same-age C, validation": one.validation.same_age_c.value,
                "C less the best": stated(one.same_age_gap, "+.3f"),
            }
        rows.append(row)
    return pl.DataFrame(rows)


def _unseen_table(findings: Findings) -> pl.DataFrame:
    board, year = findings.board, findings.book.study.tuning.out_of_time_from
    sets = {"Out of fold": board.best.validation, "Hold-out": board.holdout, f"Issued from {year}": board.out_of_time}
    return pl.DataFrame(
        {"Lives": name, "Rows": scores.lives, "Deaths": scores.deaths, **measures(scores)}
        for name, scores in sets.items()
        if scores
    )


def comparison_figure(board: Leaderboard) -> Figure:
    names = [one.candidate.name for one in board.standings]
    figure, axes = canvas(height=1.3 + 0.3 * len(names))
    by_cohort = board.best.validation.same_age_c is not None
    for place, one in enumerate(board.standings):
        shown = one.validation.same_age_c or one.likelihood_gap or Estimate(0, 0, 0, 0)
        colour = BLUE if one is board.best else GREY
        axes.plot([shown.lower, shown.upper], [place, place], color=colour, lw=2)
        axes.plot(shown.value, place, "o", color=colour, label="Validation" if place == 0 else None)
        if one.train.same_age_c:
            axes.plot(one.train.same_age_c.value, place, "x", color=ORANGE, label="Train" if place == 0 else None)
    axes.set_yticks(np.arange(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    if by_cohort:
        axes.axvline(0.5, color=GREY, lw=1, ls="--", label="Chance")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    axes.set_title("Same-age C: higher is better" if by_cohort else "Log-likelihood a cell, less the best model's")
    deaths = board.best.validation.deaths
    return finish(figure, "model_comparison", f"Out of fold, with 95% intervals, on {deaths:,.0f} deaths.")


def leaderboard_blocks(findings: Findings) -> list[Block]:
    board, design, tuning = findings.board, findings.design, findings.book.study.tuning
    best, seen = [board.standings.index(board.best)], board.best.validation
    sample = f" Trials ran on a random {design.in_trials.sum():,} of them." if design.tunes_on_sample else ""
    dropped = [one.candidate.name for one in board.standings if one.candidate.dropped]
    raced = f" Clearly behind in the race, and so not tuned further: {', '.join(dropped)}." if dropped else ""
    gaps = _gap_table(board)
    notes = [f"{one.candidate.name}: {note}" for one in board.standings for note in one.candidate.model.notes_]
    return [
        Text(
            f"Models are ranked by their log-likelihood under {tuning.folds}-fold cross-validation on {seen.lives:,} "
            f"rows with {seen.deaths:,.0f} deaths.{sample if tuning.searches else ''}{raced} The baseline knows only "
            "age, sex and smoker status. C is the share of pairs in which the life that died first had the higher "
            "hazard; same-age C counts only pairs of one whole age, sex and smoker status, which is what underwriting "
            "sorts."
        ),
        Table(validation_table(board), "Out of fold, with 95% intervals.", {"Fit (s)": ".1f"}, best),
        Table(
            gaps,
            "Train beside validation, where a wide gap is overfitting, and paired 95% intervals against the best. "
            "Log-likelihoods are for 1,000 rows.",
            {name: ".3f" if name.startswith("Same") else ",.1f" for name in gaps.select(pl.col(pl.Float64)).columns},
            best,
        ),
        Table(
            _unseen_table(findings),
            f"{findings.best_model} on lives that no fit, tuning or choice of model saw, beside its cross-validation.",
            {"Deaths": ",.0f", "Rows": ","},
        ),
        *([Items(notes)] if notes else []),
        Table(_parameter_table(board), "Trials and chosen parameters", folded=True),
    ]


def _parameter_table(board: Leaderboard) -> pl.DataFrame:
    def show(value: object) -> str:
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    return pl.DataFrame(
        {
            "Model": one.name,
            "Trials": len(one.trials),
            "Pruned": sum(trial.state == "pruned" for trial in one.trials),
            "Failed": sum(trial.state == "fail" for trial in one.trials),
            "Parameters": ", ".join(f"{key}={show(value)}" for key, value in one.parameters.items()) or "defaults",
        }
        for one in (standing.candidate for standing in board.standings)
    )
