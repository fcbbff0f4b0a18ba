"""The report of an experience study."""

from pathlib import PurePath

import numpy as np
import polars as pl

from qxflow.experience import Experience, SurvivalComparison, compare_survival, experience_study
from qxflow.metrics import Estimate
from qxflow.report.drawing import PALETTE, canvas, finish, log_axis
from qxflow.report.page import Block, Figure, Items, Note, Report, Section, Table, Text, Tile
from qxflow.report.ratios import draw_ratios, estimate_tile, label_places, ratio_texts

_MOST_ROWS, _MOST_PLOTTED, _MOST_STEPS = 1000, 130, 600


def _estimate(result: Experience, name: str, suffix: str = "") -> Estimate:
    total = result.total.fill_null(float("nan")).row(0, named=True)
    deaths = total.get("observed_deaths", total["deaths"])
    return Estimate(total[f"{name}{suffix}"], total[f"{name}_lower{suffix}"], total[f"{name}_upper{suffix}"], deaths)


def _ratio_figure(result: Experience) -> Figure:
    figure, axes = canvas()
    table = result.table.head(_MOST_PLOTTED)
    for place, (suffix, name) in enumerate(result.bases.items()):
        shift = (place - (len(result.bases) - 1) / 2) * 0.5 / len(result.bases)
        draw_ratios(axes, table, suffix, shift=shift, colour=PALETTE[place % len(PALETTE)], label=name[:60])
    label_places(axes, table[:, 0].to_list(), room=100)
    axes.set(title=f"A/E by {result.by[0].name}", xlim=(-0.6, len(table) - 0.4))
    axes.legend()
    return finish(figure, f"ae_by_{result.by[0].name}", "By count, with 95% intervals.")


def _table(result: Experience) -> Table:
    table = result.table.head(_MOST_ROWS)
    columns = {"Deaths": table["deaths"], "Exposure": table["exposure"], "Expected": table["expected"]}
    if "observed_deaths" in table.columns:
        columns["People who died"] = table["observed_deaths"]
    for suffix in result.bases:
        on = f" on {suffix[1:]}" if suffix else ""
        columns[f"A/E{on}"] = ratio_texts(table, "ae", suffix)
        if "ae_amount" in table.columns:
            columns[f"A/E by amount{on}"] = ratio_texts(table, "ae_amount", suffix)
    groups = [
        column.cast(pl.String).fill_null("missing").alias(f"By {column.name}") for column in table[:, : len(result.by)]
    ]
    shown = pl.DataFrame(
        [*groups, *(values.alias(name) for name, values in columns.items()), table["credibility"].alias("Credibility")]
    )
    cut = (
        f" The first {_MOST_ROWS:,} of {len(result.table):,} groups; write CSV for all."
        if len(result.table) > _MOST_ROWS
        else ""
    )
    formats = dict.fromkeys(("Deaths", "Exposure", "People who died"), ",.0f")
    formats |= {"Expected": ",.1f", "Credibility": ".0%"}
    return Table(
        shown, f"Exposure is {result.exposure_kind}, in years. Full credibility is 1,537 deaths.{cut}", formats
    )


def _survival_blocks(found: SurvivalComparison) -> list[Block]:
    figure, (left, right) = canvas(1, 2)
    for colour, (name, whole) in zip(PALETTE, found.curves.items(), strict=False):
        curve = whole.gather_every(len(whole) // _MOST_STEPS + 1)
        for axes, value, band in ((left, "survival", "survival"), (right, "cumulative_hazard", "hazard")):
            axes.step(
                curve["time"],
                curve[value],
                where="post",
                color=colour,
                label=f"{name[:30]} ({whole['deaths'].sum():,.0f} deaths)",
            )
            axes.fill_between(
                curve["time"],
                curve[f"{band}_lower"],
                curve[f"{band}_upper"],
                step="post",
                color=colour,
                alpha=0.15,
                lw=0,
            )
    left.set(title="Kaplan-Meier survival", xlabel="Years since issue")
    right.set(title="Nelson-Aalen cumulative hazard", xlabel="Years since issue")
    right.legend(title=found.by, fontsize=8)
    blocks: list[Block] = [finish(figure, f"survival_by_{found.by or 'all'}", "With 95% bands.")]
    if found.test and found.test.degrees:
        chance = "p < 0.001" if found.test.p_value < 0.001 else f"p = {found.test.p_value:.3f}"
        test = f"χ² = {found.test.chi_square:,.1f} (degrees of freedom: {found.test.degrees}), {chance}"
        blocks.append(Text(f"Log-rank test across {found.by}: {test}. It makes no allowance for age."))
    return blocks


def graduation_figure(table: pl.DataFrame) -> Figure:
    figure, axes = canvas()
    for colour, part in zip(PALETTE, table.partition_by("sex") if "sex" in table.columns else [table], strict=False):
        raw = part["q_raw"].to_numpy()
        axes.plot(part["age"], np.where(raw > 0, raw, np.nan), ".", color=colour, alpha=0.6)
        axes.plot(part["age"], part["q"], color=colour, label=part["sex"][0] if "sex" in part.columns else "all lives")
    log_axis(axes.yaxis)
    axes.set(title="Raw and graduated rates", xlabel="Attained age", ylabel="q")
    axes.legend()
    return finish(
        figure, "graduation", "Whittaker-Henderson graduation of the log of the force. Ages with no deaths have no dot."
    )


def experience_report(result: Experience, graduated: pl.DataFrame | None = None) -> Report:
    book, overall = result.book, _estimate(result, "ae")
    texts = [one.text for one in result.by]
    one_way = [result] if len(texts) == 1 else [experience_study(book, [text]) for text in texts or ["attained_age:10"]]
    figures = [_ratio_figure(one) for one in one_way]
    curves: list[SurvivalComparison | None] = [
        found for grouping in result.by if (found := compare_survival(book, grouping))
    ] or [compare_survival(book)]
    survival = [block for found in curves if found for block in _survival_blocks(found)]
    tiles = [
        estimate_tile(f"A/E on {suffix[1:] or 'the basis'}", _estimate(result, "ae", suffix), ".0%")
        for suffix in result.bases
    ]
    if "ae_amount" in result.total.columns:
        tiles.append(estimate_tile("A/E by amount", _estimate(result, "ae_amount"), ".0%"))
    sections = [
        Section("Actual against expected", [*figures[1:], _table(result)]),
        Section("Survival", survival or [Note("Grouped cells have no survival curves.")]),
        Section("Graduation", [] if graduated is None else [graduation_figure(graduated)]),
        Section("Notes on the data", [Items(result.warnings)] if result.warnings else []),
    ]
    return Report(
        title=f"Experience study: {book.study.name}",
        subtitle=f"{len(book):,} rows of {PurePath(book.source).name}.",
        conclusion=f"Deaths were {overall.value:.0%} of those expected on {result.bases['']} "
        f"(95% interval {overall.lower:.0%} to {overall.upper:.0%}; {overall.deaths:,.0f} deaths).",
        tiles=[*tiles, Tile("Years of exposure", f"{result.total['exposure'][0]:,.0f}", result.exposure_kind)],
        lead=figures[:1],
        sections=[section for section in sections if section.blocks],
    )
