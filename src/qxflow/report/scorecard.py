"""The report of a scorecard."""

import numpy as np
import polars as pl

from qxflow.report.drawing import BLUE, GREY, canvas, finish, log_axis
from qxflow.report.outputs import Outputs
from qxflow.report.page import Items, Note, Report, Section, Table, Text, Tile, interval
from qxflow.report.ratios import draw_ratios, estimate_tile, label_places, ratio_texts
from qxflow.report.scorecard_workbook import write_scorecard
from qxflow.scorecard import Card
from qxflow.training import leak_warning

_SCALED = (
    "Here deaths and exposure are scaled to the plain number of deaths that would say as much as these weighted or "
    "repeated rows. On the hold-out each row counts by its weight over the mean one."
)


def scorecard_report(card: Card) -> Report:
    ages, places = card.by_age, np.arange(len(card.by_age))
    figure, (left, right) = canvas(1, 2)
    seen = ages.with_columns(pl.when(pl.col("deaths") > 0).then(pl.col("^actual_.*$")))
    left.vlines(
        places, seen["actual_relativity_lower"].to_numpy(), seen["actual_relativity_upper"].to_numpy(), color=GREY
    )
    left.plot(places, seen["actual_relativity"].to_numpy(), "o", color=GREY, label="Actual")
    left.plot(places, ages["predicted_relativity"], color=BLUE, label="Predicted")
    log_axis(left.yaxis)
    left.set_title("Relativities: each band's rate over all lives'")
    left.legend()
    draw_ratios(right, ages)
    right.set_title("A/E on the scorecard")
    for axes in (left, right):
        label_places(axes, ages["attained_age"].to_list(), room=45)

    covered = int(((ages["ae_lower"] <= 1) & (ages["ae_upper"] >= 1)).sum())
    texts = [
        "1" if lower == upper else interval(weight, lower, upper, ".4f" if factor.startswith("improvement") else "#.3g")
        for factor, weight, lower, upper in card.weights["factor", "weight", "lower", "upper"].rows()
    ]
    weights = card.weights.select(
        Factor="factor", Level="level", Weight=pl.Series(texts), Deaths="deaths", Exposure="exposure"
    )
    by_age = ages.select(
        pl.col("attained_age").alias("Attained age"), Deaths="deaths", Expected="expected", **{"A/E": ratio_texts(ages)}
    )
    drivers = card.drivers.rename({"driver": "Driver", "cart": "CART", "chaid": "CHAID"})
    how = (
        "A life's score is the product of its levels' weights, and its force of mortality is "
        "that times the base rate and any improvement. scorecard.xlsx does the sum."
    )
    whole = dict.fromkeys(("Deaths", "Exposure"), ",.0f")
    return Report(
        title=f"Scorecard: {card.book.study.name}",
        subtitle=f"Fitted on {card.fitted_on.sum():,} rows, and checked on {(~card.fitted_on).sum():,} others.",
        conclusion=(
            f"{leak_warning(card.leaks)}On the hold-out, the scorecard's A/E is {card.ae.value:.0%}, and its interval "
            f"covers 100% in {covered} of {len(ages)} age bands."
        ),
        tiles=[
            estimate_tile("Hold-out A/E", card.ae, ".0%"),
            Tile(
                "Factors",
                str(len(card.model.factors_)),
                f"{sum('parts' in one for one in card.model.factors_)} are interactions",
            ),
        ],
        lead=[
            *(Note(str(leak), "critical") for leak in card.leaks),
            finish(figure, "relativities", "On the hold-out, by attained age, with 95% intervals."),
        ],
        sections=[
            Section(
                "Weights",
                [
                    Text(how),
                    *([Note(_SCALED)] if {"life", "weight"} & set(card.book.roles.columns) else []),
                    Table(weights, "The 95% intervals do not allow for the choice of factors and bands.", whole),
                ],
            ),
            Section(
                "Risk drivers",
                [
                    Table(
                        drivers,
                        "Deviance gained in each tree beyond age, sex and smoker status, over the best driver's.",
                        {"CART": ".2f", "CHAID": ".2f"},
                    )
                    if len(drivers)
                    else Text("The trees found nothing beyond age, sex and smoker status.")
                ],
            ),
            Section("The hold-out by age", [Table(by_age, formats={**whole, "Expected": ",.1f"}), Items(card.notes)]),
        ],
    )


def scorecard_outputs(card: Card) -> Outputs:
    return Outputs(
        scorecard_report(card),
        {"weights": card.weights, "drivers": card.drivers, "by_age": card.by_age},
        files={"scorecard.xlsx": lambda path: write_scorecard(card, path)},
        parameters=card.book.study.scorecard.model_dump(),
        metrics={"holdout_ae": card.ae.value},
        book=card.book,
    )
