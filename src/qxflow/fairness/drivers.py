"""The inputs behind a gap between groups, and what dropping them would cost."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.bundle import Applicants, Bundle
from qxflow.data import COHORT_INPUTS, Book
from qxflow.explain import banded, cramers_v
from qxflow.fairness.gaps import mean_gap
from qxflow.fairness.groups import Groups
from qxflow.fairness.probable import GroupMeans
from qxflow.tuning import assign_folds
from qxflow.underwriting import cohort_contributions

_LIVES_A_GROUP, _PROBABLE_LIVES, _MOST_REFIT, _FEWEST_DEATHS = 1000, 6000, 100_000, 30


def gap_drivers(
    bundle: Bundle, applicants: Applicants, groups: pl.Series, reference: str, stratum: np.ndarray
) -> pl.DataFrame:
    """For each group and input: `effect`, its part of the group's hazard over the reference's within cohorts.

    `proxy` is Cramér's V between the input and being in the group rather than the reference.
    """
    model, labels, random = bundle.model, bundle.labels, np.random.default_rng(bundle.study.seed)
    drawn = pl.DataFrame({"group": groups, "draw": random.random(len(groups))})
    rows = (
        drawn.select((pl.col("draw").rank().over("group") <= _LIVES_A_GROUP) & pl.col("group").is_not_null())
        .to_series()
        .to_numpy()
    )
    sample, groups, stratum = applicants.take(rows), groups.filter(rows), stratum[rows]
    matrix = model.encode(sample.inputs)
    effects, lines = cohort_contributions(model, matrix, bundle.life_scores.typical[sample.cohort])[0], []
    for group in groups.filter(groups != reference).unique().sort():
        pair = groups.is_in([group, reference]).to_numpy()
        inside = (groups == group).to_numpy()[pair]
        for place, one in enumerate(model.encoding_):
            if one.name not in COHORT_INPUTS:
                proxy = cramers_v(banded(matrix[pair, place], one.levels is not None), inside.astype(int))
                lines.append(
                    (
                        group,
                        labels[one.name],
                        float(np.expm1(mean_gap(effects[pair, place], inside, stratum[pair]))),
                        proxy,
                    )
                )
    return _as_drivers(lines)


def probable_drivers(bundle: Bundle, applicants: Applicants, groups: Groups, stratum: np.ndarray) -> pl.DataFrame:
    """As `gap_drivers`, by regression on the probabilities. `proxy` is a correlation with those, within cohorts."""
    model, rows = bundle.model, np.random.default_rng(bundle.study.seed).permutation(len(applicants))[:_PROBABLE_LIVES]
    sample, means = applicants.take(rows), GroupMeans(groups[rows], stratum[rows])
    effects, _ = cohort_contributions(model, model.encode(sample.inputs), bundle.life_scores.typical[sample.cohort])
    lines = []
    for place, name in ((place, name) for place, name in enumerate(model.inputs_) if name not in COHORT_INPUTS):
        for group, gap in enumerate(means.solver @ effects[:, place]):
            proxy = (
                abs(np.corrcoef(effects[:, place], means.design[:, group])[0, 1]) if np.ptp(effects[:, place]) else 0
            )
            lines.append((groups.names[group + 1], bundle.labels[name], float(np.expm1(gap)), float(proxy)))
    return _as_drivers(lines)


def _as_drivers(lines: Sequence[tuple]) -> pl.DataFrame:
    schema = {"group": pl.String, "input": pl.String, "effect": pl.Float64, "proxy": pl.Float64}
    return (
        pl.DataFrame(lines, schema=schema, orient="row")
        .fill_nan(None)
        .sort("group", pl.col("effect").abs(), descending=[False, True], nulls_last=True)
    )


def dropping_costs(
    bundle: Bundle, applicants: Applicants, book: Book, inputs: Sequence[str], pair: pl.Series, stratum: np.ndarray
) -> pl.DataFrame | None:
    """Refit on two thirds of the lives without each of `inputs`, and without them all, and judge on the other third.

    `pair` is true for the group, false for the reference and null for others. `hazard_ratio` is the one's over the
    other's within cohorts. None if there are too few deaths, or the model cannot be fitted to this file.
    """
    used = np.random.default_rng(bundle.study.seed).random(len(book)) < _MOST_REFIT / len(book)
    fold, y = assign_folds(book, 3, bundle.study.seed, used), book.outcome()
    fitted, judged = fold > 0, fold == 0
    if (
        not bundle.model.can_refit(y.columns)
        or book.shape == "cells"
        or y["event"].filter(judged).sum() < _FEWEST_DEATHS
    ):
        return None
    names = {label: name for name, label in bundle.labels.items()}
    choices = {
        "nothing": [],
        **{label: [names[label]] for label in inputs},
        ", ".join(inputs): [names[label] for label in inputs],
    }
    compared, risks, lines = pair.filter(judged).is_not_null().to_numpy(), {}, []
    for label, dropped in choices.items():
        model, X = bundle.model.without(dropped), applicants.inputs.drop(dropped)
        risks[label] = model.fit(X.filter(fitted), y.filter(fitted)).predict(X.filter(judged))
        change = metrics.c_difference(
            y.filter(judged), risks[label], risks["nothing"], metrics.cohorts(book.roles.filter(judged), 1)
        )
        gap = mean_gap(
            np.log(risks[label][compared]), pair.filter(judged).drop_nulls().to_numpy(), stratum[judged][compared]
        )
        lines.append((label, float(np.exp(gap)), change.value, change.lower, change.upper, change.deaths))
    return pl.DataFrame(
        lines,
        schema=["dropped", "hazard_ratio", "c_change", "c_change_lower", "c_change_upper", "deaths"],
        orient="row",
    )
