"""Calibration and discrimination of one model's predictions."""

import numpy as np
import polars as pl
from matplotlib.ticker import MaxNLocator

from qxflow import metrics
from qxflow.data import Outcome, as_outcome
from qxflow.report.drawing import BLUE, GREY, ORANGE, canvas, finish
from qxflow.report.leaderboard import stated
from qxflow.report.page import Block, Figure, Note, Table
from qxflow.report.ratios import draw_ratios, label_places, ratio_texts

_MOST_LIVES = 150_000


def diagnostic_blocks(hazards: np.ndarray, y: pl.DataFrame, roles: pl.DataFrame, of_deaths: bool = True) -> list[Block]:
    outcome = as_outcome(y)
    cohort = [roles[name].fill_null("unknown") for name in ("sex", "smoker") if name in roles.columns]
    tables = {
        "Risk decile": metrics.ae_by_decile(hazards, outcome),
        "Policy year": metrics.ae_by_duration(hazards, outcome),
        "Age from": metrics.ae_by(hazards, outcome, (roles["age"] // 10 * 10).cast(pl.Int32)),
    }
    if cohort:
        tables["Cohort"] = metrics.ae_by(hazards, outcome, pl.select(pl.concat_str(cohort, separator=" ")).to_series())
    figure, grid = canvas(2, 2, height=5.6)
    for axes, (title, table) in zip(grid.flat, tables.items(), strict=False):
        draw_ratios(axes, table)
        label_places(axes, table["group"].to_list(), room=45)
        axes.set_title(f"A/E by {title.lower().replace('age from', 'age')}")
    grid.flat[-1].set_visible(bool(cohort))
    lines = [
        table.select(
            By=pl.lit(title),
            Group=pl.col("group").cast(pl.String),
            Deaths="observed_deaths" if "observed_deaths" in table.columns else "deaths",
            **({"Expected": "expected"} if outcome.is_simple else {}),
            **{"A/E": ratio_texts(table)},
        )
        for title, table in tables.items()
    ]
    blocks: list[Block] = [
        finish(
            figure,
            "calibration",
            f"Deaths against the model's expectation, with 95% intervals, on {outcome.observed_deaths:,.0f} deaths.",
        ),
        Table(pl.concat(lines), "The figures behind those plots", {"Deaths": ",.0f", "Expected": ",.1f"}, folded=True),
    ]
    if outcome.cells or not of_deaths:
        return blocks
    sample = np.random.default_rng(0).random(len(outcome)) < _MOST_LIVES / len(outcome)
    return [*blocks, *_discrimination(hazards[sample], outcome[sample])]


def _discrimination(hazards: np.ndarray, outcome: Outcome) -> list[Block]:
    roc, risk = metrics.exposure_weighted_roc(hazards, outcome), hazards[:, :10].sum(axis=1)
    blocks: list[Block] = [_curves(metrics.mean_survival(hazards, outcome), roc, outcome)]
    horizon = min(10, int(np.quantile(outcome.duration, 0.9)))
    if outcome.has_late_entry or horizon < 1:
        return [*blocks, Note("Uno's C and the Brier score need lives followed from issue for a year or more.")]
    times = np.arange(1.0, horizon + 1)
    survival = np.exp(-metrics.cumulative_at(hazards, times))
    at_horizon = metrics.precision_recall(outcome, risk, horizon)
    tenth = at_horizon.filter(pl.col("flagged") >= 0.1).row(0, named=True)
    measures = {
        f"Uno's C to {horizon} years": stated(metrics.uno_c(outcome, risk, horizon)),
        "Exposure-weighted AUC": f"{roc.auc:.3f}",
        f"Brier score at {horizon} years": f"{metrics.brier_score(outcome, survival, times)[-1]:.4f}",
        "Integrated Brier score": f"{metrics.integrated_brier(outcome, survival, times):.4f}",
        "Brier skill against Kaplan-Meier": f"{metrics.brier_skill(outcome, survival, times):.1%}",
        f"Precision at {horizon} years, for the riskiest {tenth['flagged']:.0%}": f"{tenth['precision']:.1%}",
        f"Recall at {horizon} years, for the riskiest {tenth['flagged']:.0%}": f"{tenth['recall']:.1%}",
    }
    table = pl.DataFrame({"Measure": list(measures), "Value": list(measures.values())})
    return [*blocks, Table(table, f"On {len(outcome):,} lives with {outcome.observed_deaths:,.0f} deaths.")]


def _curves(survival: pl.DataFrame, roc: metrics.Roc, outcome: Outcome) -> Figure:
    figure, (left, right) = canvas(1, 2, height=3.4)
    left.fill_between(
        survival["time"],
        survival["survival_lower"],
        survival["survival_upper"],
        color=GREY,
        alpha=0.3,
        lw=0,
        label="Kaplan-Meier, 95% band",
    )
    left.plot(survival["time"], survival["predicted_at_risk"], color=BLUE, label="Model, on the lives at risk")
    if not outcome.has_late_entry:
        left.plot(survival["time"], survival["mean_predicted"], "--", color=ORANGE, label="Model, mean of all lives")
    left.set(title="Survival", xlabel="Years since issue")
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    left.legend()
    step = len(roc.true_positive_rate) // 2000 + 1
    right.plot(roc.false_positive_rate[::step], roc.true_positive_rate[::step], color=BLUE)
    right.plot([0, 1], [0, 1], "--", color=GREY, lw=1)
    right.set(
        title=f"ROC of person-years: AUC {roc.auc:.3f}", xlabel="Share of years survived", ylabel="Share of deaths"
    )
    return finish(
        figure, "survival_and_roc", "Predicted against observed survival, and the exposure-weighted ROC curve."
    )
