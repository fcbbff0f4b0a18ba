"""The report of an experience study."""

from pathlib import PurePath

import numpy as np
import polars as pl
from matplotlib.ticker import PercentFormatter

from qxflow.experience import CONTROL, Experience, SurvivalComparison, compare_survival
from qxflow.report.drawing import PALETTE, canvas, finish, log_axis
from qxflow.report.explorer import explorer_blocks
from qxflow.report.incidence import incidence_blocks
from qxflow.report.page import Block, Figure, Items, Note, Report, Section, Table, Text, Tile
from qxflow.report.ratios import draw_ratios, estimate_tile, label_places, ratio_texts
from qxflow.study import DataSpec

_MOST_ROWS, _MOST_PLOTTED, _MOST_STEPS = 1000, 130, 600


def _ratio_figure(result: Experience) -> Figure:
    figure, axes = canvas()
    table, name = result.table.head(_MOST_PLOTTED), result.by[0].name
    bases = result.bases if result.method.has_basis else {}
    for place, (suffix, basis) in enumerate(bases.items()):
        shift = (place - (len(bases) - 1) / 2) * 0.5 / len(bases)
        draw_ratios(axes, table, suffix, shift=shift, colour=PALETTE[place % len(PALETTE)], label=basis[:60])
    if bases:
        axes.legend()
    else:
        axes.vlines(range(len(table)), *(table[f"q_observed_{end}"].to_numpy() for end in ("lower", "upper")), lw=1.4)
        axes.plot(table["q_observed"].to_numpy(), "o", ms=4)
        axes.set_ylim(0, min(axes.get_ylim()[1], 1.5 * table["q_observed"].fill_null(0).to_numpy().max()) or None)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    label_places(axes, table[:, 0].to_list(), room=100)
    axes.set(
        title=f"{'A/E' if bases else f'Yearly {result.subject.one} rate'} by {name}", xlim=(-0.6, len(table) - 0.4)
    )
    return finish(figure, f"{'ae' if bases else 'rate'}_by_{name}", "By count, with 95% intervals.")


def _table(result: Experience) -> Table:
    table, about, method = result.table.head(_MOST_ROWS), result.subject, result.method
    columns = {about.heading: table["deaths"], "Exposure": table["exposure"]}
    columns |= {"Expected": table["expected"]} if method.has_basis else {}
    people = (
        about.worded("People who died")
        if "life" in result.book.roles.columns or result.book.study.data.weight
        else "Unweighted"
    )
    columns |= {people: table["observed_deaths"]} if "observed_deaths" in table.columns else {}
    columns |= {"Unreported": table["unreported"]} if "unreported" in table.columns else {}
    if method.credibility:
        columns["Rate"] = ratio_texts(table, "q_observed", spec=".2%" if not about.is_death else ".3%")
    for suffix in result.bases:
        on = f" on {suffix[1:]}" if suffix else ""
        columns[f"A/E{on}"] = ratio_texts(table, "ae", suffix)
        if "ae_amount" in table.columns:
            columns[f"A/E by amount{on}"] = ratio_texts(table, "ae_amount", suffix)
    columns["Credibility"] = table["credibility"]
    columns |= {"Blended rate": table["q_blended"]} if method.credibility and method.has_basis else {}
    groups = [
        column.cast(pl.String).fill_null("missing").alias(f"By {column.name}") for column in table[:, : len(result.by)]
    ]
    cut = f" The first {_MOST_ROWS:,} of {len(result.table):,} groups; write CSV for all." * (
        len(result.table) > _MOST_ROWS
    )
    formats = dict.fromkeys((about.heading, "Exposure", people), ",.0f")
    formats |= {"Expected": ",.1f", "Unreported": ",.1f", "Credibility": ".0%", "Blended rate": ".3%"}
    shown = pl.DataFrame([*groups, *(values.alias(name) for name, values in columns.items())])
    return Table(shown, f"Exposure is {result.exposure_kind}, in years. {result.credibility_in_words}{cut}", formats)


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


def _conclusion(result: Experience) -> str:
    about, has_basis = result.subject, result.method.has_basis
    found, spec = (result.estimate("ae"), ".0%") if has_basis else (result.estimate("q_observed"), ".2%")
    interval = f"(95% interval {found.lower:{spec}} to {found.upper:{spec}}; {found.deaths:,.0f} {about.many})"
    if has_basis:
        return f"{about.heading} were {found.value:.0%} of those expected on {result.bases['']} {interval}."
    return f"The yearly {about.one} rate was {found.value:.2%} {interval}."


def _tiles(result: Experience) -> list[Tile]:
    shown = [
        (f"A/E on {suffix[1:] or 'the basis'}", "ae", suffix, ".0%") for suffix in result.bases if suffix != CONTROL
    ]
    by_amount = "ae_amount" in result.total.columns
    shown += [("A/E by amount", "ae_amount", "", ".0%")] * (by_amount and result.method.has_basis)
    if not result.method.has_basis:
        shown += [
            ("Yearly rate", "q_observed", "", ".2%"),
            *[("By amount", "q_observed_amount", "", ".2%")] * by_amount,
        ]
    tiles = [
        estimate_tile(label, result.estimate(name, suffix), spec, result.subject.many)
        for label, name, suffix, spec in shown
    ]
    return [*tiles, Tile("Years of exposure", f"{result.total['exposure'][0]:,.0f}", result.exposure_kind)]


def _usual_grouping(data: DataSpec) -> list[str]:
    if data.has_ages and (data.about.is_death or data.by_attained_age):
        return ["attained_age:10"]
    return [] if data.by_attained_age else ["policy_year"]


def experience_report(result: Experience, graduated: pl.DataFrame | None = None) -> Report:
    book, texts, incidence = result.book, [one.text for one in result.by], result.incidence
    one_way = (
        [result]
        if len(texts) == 1
        else [result.regrouped([text]) for text in texts or _usual_grouping(book.study.data)]
    )
    figures = [_ratio_figure(one) for one in one_way]
    curves: list[SurvivalComparison | None] = [
        found for grouping in result.by if (found := compare_survival(book, grouping))
    ] or [compare_survival(book)]
    survival = [block for found in curves if found for block in _survival_blocks(found)]
    no_curves = [Note("Grouped cells have no survival curves.")] * (book.shape == "cells" and not result.subject.name)
    sections = [
        Section("Explore", explorer_blocks(result)),
        Section("Actual against expected" if result.bases else "Rates", [*figures[1:], _table(result)]),
        Section("Survival", survival or no_curves),
        Section("Incidence", [] if incidence is None else incidence_blocks(incidence, book.study.data)),
        Section("Graduation", [] if graduated is None else [graduation_figure(graduated)]),
        Section("Notes on the data", [Items(result.warnings)] if result.warnings else []),
    ]
    return Report(
        title=f"Experience study: {book.study.name}",
        subtitle=f"{len(book):,} rows of {PurePath(book.source).name}.",
        conclusion=_conclusion(result),
        tiles=_tiles(result),
        lead=figures[:1],
        sections=[section for section in sections if section.blocks],
    )
