"""The report on impaired lives."""

import polars as pl
from matplotlib.ticker import MaxNLocator, PercentFormatter

from qxflow.pricing import Impaired
from qxflow.report.drawing import GREY, INK, PALETTE, canvas, finish
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Figure, Note, Report, Section, Table, Text, Tile, headed
from qxflow.report.pricing import cover_in_words
from qxflow.report.ratios import ratio_texts
from qxflow.training import leak_warning

_INTERVALS = (
    "The group rating is the multiple of the standard table at which the group's premiums pay its claims. The 95% "
    "intervals are from its own deaths during the cover, and make no allowance for years beyond the data."
)
_FORMATS = {
    **dict.fromkeys(("Lives", "Deaths", "Lowest premium", "Standard premium"), ",.0f"),
    **dict.fromkeys(("Insurable one by one", "Insurable as a group", "Precision", "Recall"), ".0%"),
}


def _prices(groups: pl.DataFrame) -> pl.DataFrame:
    """A table of groups, led by its first column, with each interval beside its figure."""
    return headed(
        groups.select(
            groups[:, 0],
            "lives",
            "deaths",
            ratio_texts(groups, "average_premium", spec=",.0f").alias("average_premium"),
            "lowest_premium",
            "standard_premium",
            ratio_texts(groups, "group_rating", spec=".1f").alias("group_rating"),
            "insurable_one_by_one",
            "beyond_data",
        )
    )


def _diagnosis_blocks(found: Impaired) -> list[Block]:
    if (groups := found.by_diagnosis) is None:
        return [Note("No input is named like a diagnosis. Name its column under `impaired.diagnosis`.")]
    measures = groups.select(
        "diagnosis",
        ratio_texts(groups).alias("actual_over_expected"),
        ratio_texts(groups, "c_index", spec=".3f").alias("concordance"),
        "precision",
        "recall",
    )
    return [
        Table(_prices(groups), f"By {found.diagnosis}. {_INTERVALS}", _FORMATS),
        Table(headed(measures), f"How well {found.best} fits and sorts the lives of each.", _FORMATS),
    ]


def _curves(found: Impaired) -> Figure:
    figure, (left, right) = canvas(1, 2)
    years = found.term_structure.filter(pl.col("deaths") >= min(3, found.term_structure["deaths"].to_numpy().max()))
    left.vlines(years["year"], years["observed_lower"], years["observed_upper"], color=GREY)
    left.plot(years["year"], years["observed"], "o", color=GREY, label="observed")
    for colour, name in zip(PALETTE, found.models["model"], strict=False):
        left.plot(years["year"], years[name], color=colour, label=name)
        curve = found.precision_recall.filter(pl.col("recall") >= 0.03, model=name)
        right.plot(curve["recall"], curve["precision"], color=colour)
    left.plot(years["year"], years["standard"], "--", color=INK, label="standard table")
    left.set(title="The term structure of mortality", xlabel="Year since diagnosis", ylabel="q", ylim=(0, None))
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    right.set(
        title=f"Death within {found.book.study.impaired.horizon} years",
        xlabel="Recall",
        ylabel="Precision",
        ylim=(0, 1),
    )
    for axis in (left.yaxis, right.xaxis, right.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(loc="outside lower center", ncols=6, fontsize=8)
    return finish(
        figure, "term_structure", "Out of fold, among the lives then at risk. Observed rates have 95% intervals."
    )


def impaired_report(found: Impaired) -> Report:
    spec = found.book.study.impaired
    now = found.by_wait.filter(years_survived=spec.years_survived).row(0, named=True)
    when = f"{spec.years_survived} years after diagnosis" if spec.years_survived else "at diagnosis"
    models = found.models.select(
        "model",
        pl.Series("harrell's_c", ratio_texts(found.models, "c_index", spec=".3f")),
        pl.Series("same-age_c", ratio_texts(found.models, "same_age_c", spec=".3f")),
        ratio_texts(found.models).alias("actual_over_expected"),
        "precision",
        "recall",
    )
    tail = [
        Note(
            "The term runs past the follow-up. Later years follow the standard "
            "table's slope from the last year observed.",
            "warning",
        )
    ]
    as_a_group = f"so {'all' if now['insurable_as_a_group'] else 'none'} would be"
    if now["group_rating_lower"] <= spec.cap < now["group_rating_upper"]:
        as_a_group = "which is too near that limit to tell"
    reach = f"net single; {now['average_premium_lower']:,.0f} to {now['average_premium_upper']:,.0f}"
    return Report(
        title=f"Impaired lives: {found.book.study.name}",
        subtitle=f"{len(found.book):,} lives with {found.book.roles['event'].sum():,} deaths. {cover_in_words(spec)}",
        conclusion=f"{leak_warning(found.leaks)}Rated one by one {when}, {now['insurable_one_by_one']:.0%} of these "
        f"lives are within {spec.cap:g} times the standard table. As one group they break even at "
        f"{now['group_rating']:.1f} times (95% interval {now['group_rating_lower']:.1f} to "
        f"{now['group_rating_upper']:.1f}), {as_a_group}.",
        tiles=[
            Tile(
                name.replace("_", " ").capitalize(),
                f"{now[name]:,.0f}",
                reach if name == "average_premium" else "net single",
            )
            for name in ("average_premium", "lowest_premium", "standard_premium")
        ],
        lead=[
            *(Note(str(leak), "critical") for leak in found.leaks),
            _curves(found),
            *(tail if now["beyond_data"] else []),
        ],
        sections=[
            Section(
                "Models",
                [
                    Table(
                        headed(models).rename({"Harrell's c": "Harrell's C", "Same-age c": "Same-age C"}),
                        f"Best likelihood first. Precision and recall are for death within {spec.horizon} "
                        "years, flagging as many lives as a model expects to die.",
                        _FORMATS,
                        [0],
                    )
                ],
            ),
            Section(
                "By age at diagnosis",
                [
                    Text(f"Priced {when} by {found.best}, against {found.standard}."),
                    Table(_prices(found.by_age), _INTERVALS, _FORMATS),
                ],
            ),
            Section("By diagnosis", _diagnosis_blocks(found)),
            Section(
                "By years survived",
                [
                    Table(
                        _prices(found.by_wait),
                        "Each life counts by its chance of being alive when the cover starts.",
                        _FORMATS,
                    )
                ],
            ),
        ],
    )


def impaired_outputs(found: Impaired) -> Outputs:
    spec = found.book.study.impaired
    names = ("models", "term_structure", "precision_recall", "lives", "by_age", "by_wait", "by_diagnosis")
    prices = found.by_wait.filter(years_survived=spec.years_survived).row(0, named=True)
    return Outputs(
        impaired_report(found),
        {name: getattr(found, name) for name in names},
        private=["lives"],
        parameters=spec.model_dump(),
        metrics=found.models.row(0, named=True) | prices,
        book=found.book,
    )
