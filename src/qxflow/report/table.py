"""A graduated table's files, and the report of its fit."""

from pathlib import Path

import numpy as np
import polars as pl

from qxflow.files import TABLE_ENDINGS, check_ending, replacing, workbook, write_sheet, write_table
from qxflow.graduation import GraduatedTable
from qxflow.report.drawing import GREY, PALETTE, canvas, finish, log_axis
from qxflow.report.outputs import Outputs
from qxflow.report.page import Figure, Items, Report, Section, Table, Text, Tile
from qxflow.report.ratios import draw_ratios, label_places, ratio_texts
from qxflow.tables import ALL_CLASSES, GROUP, as_xtbml, rate_sheets

RATE_ENDINGS = (*TABLE_ENDINGS, ".xml", ".xtbml")


def _rows(table: GraduatedTable) -> pl.DataFrame:
    return table.rates.drop(key for key in GROUP if not table.rates[key].count())


def write_rates(table: GraduatedTable, path: str | Path) -> None:
    """A row for each rate, a workbook with a sheet for each group, or XTbML, by the path's ending."""
    ending, notes = check_ending(path, RATE_ENDINGS), [table.conclusion, *table.warnings]
    if ending in (".xml", ".xtbml"):
        with replacing(path) as draft:
            name = f"{table.name} {'ANB' if table.age_basis == 'nearest' else 'ALB'}"
            draft.write_bytes(as_xtbml(table.rates, name, table.conclusion))
    elif ending == ".xlsx":
        with workbook(path) as book:
            for name, sheet in rate_sheets(table.rates):
                rates = {column: "0.000000" for column in sheet.columns if sheet[column].dtype.is_float()}
                write_sheet(book, name, sheet.drop(key for key in GROUP if not table.rates[key].count()), rates)
            ratios = {name: "0.0%" for name in table.fit.columns if name.startswith(("ae", "credibility"))}
            write_sheet(book, "Fit", table.fit, ratios | dict.fromkeys(("deaths", "expected"), "#,##0.0"))
            write_sheet(book, "Notes", pl.DataFrame({"note": notes}))
    else:
        write_table(_rows(table), path)


def _rate_figure(table: GraduatedTable) -> Figure:
    """The largest group's: its rates by age in some policy years, beside the raw ones."""
    sizes = table.cells.group_by("sex", "smoker").agg(pl.sum("deaths")).sort("deaths", descending=True)
    sex, smoker, _ = sizes.row(0)
    figure, (left, right) = canvas(1, 2, height=3.8)
    cells = table.cells.filter(pl.col("sex").eq_missing(sex), pl.col("smoker").eq_missing(smoker))
    sums = cells.group_by("age").agg(pl.sum("deaths", "expected", "on_basis", "exposure")).sort("age")
    lines = {
        "deaths": ("Raw", ".", GREY),
        "expected": ("Table", "-", PALETTE[0]),
        "on_basis": ("Scaled basis", "--", PALETTE[1]),
    }
    for name, (label, style, colour) in lines.items():
        q = -np.expm1(-(sums[name] / sums["exposure"]).to_numpy())
        left.plot(sums["age"], np.where(q > 0, q, np.nan), style, color=colour, label=label, ms=4)
    left.set(
        title=", ".join(filter(None, (sex, smoker))).capitalize() or "All lives", xlabel="Attained age", ylabel="q"
    )
    same = table.rates.filter(pl.col("sex").eq_missing(sex), pl.col("smoker").eq_missing(smoker))
    first = (same if len(same) else table.rates).row(0, named=True)
    rates = table.rates.filter(pl.col(key).eq_missing(first[key]) for key in GROUP)
    for year in [*(year for year in (1, 5, 10, 20) if year <= table.select_years), None]:
        line = rates.filter(pl.col("policy_year").eq_missing(year))
        right.plot(line["attained_age"], line["q"], label=f"Policy year {year}" if year else "Ultimate")
    named = [value for value in rates.select(GROUP).row(0) if value and value != ALL_CLASSES]
    right.set(title=f"The table for {', '.join(named) or 'all lives'}"[:60], xlabel="Attained age")
    for axes in (left, right):
        log_axis(axes.yaxis)
        axes.legend()
    return finish(
        figure, "rates", "On the left, over the data's own mix of durations. Ages with no deaths have no dot."
    )


def _fit_figure(table: GraduatedTable) -> Figure:
    parts = table.fit.filter(pl.col("by") != "Group").partition_by("by")
    figure, grid = canvas(1, len(parts), height=3.2, squeeze=False)
    for axes, part in zip(grid.flat, parts, strict=True):
        exact = part.with_columns(ae_lower="ae", ae_upper="ae") if table.from_model else part
        draw_ratios(axes, exact, label="Table")
        axes.plot(part["ae_scaled_basis"].to_numpy(), "x", color=PALETTE[1], label="Scaled basis")
        label_places(axes, part["level"].to_list(), room=45)
        axes.set_title(f"A/E by {part['by'][0].lower()}")
    grid.flat[0].legend()
    return finish(figure, "fit", "The model's deaths against each." if table.from_model else "With 95% intervals.")


def table_report(table: GraduatedTable) -> Report:
    fit = table.fit
    shown = fit.select(By="by", Level="level", Deaths="deaths", Expected="expected").with_columns(
        (fit["ae"] if table.from_model else ratio_texts(fit)).alias("A/E"),
        fit["ae_scaled_basis"].alias("A/E on the scaled basis"),
        fit["credibility"].alias("Credibility"),
    )
    formats = {"Deaths": ",.0f", "Expected": ",.1f", "A/E on the scaled basis": ".0%", "Credibility": ".0%"}
    method = (
        f"The ratio to {table.basis} is graduated by attained age and duration. Each departure from one level "
        "ratio is believed as far as the deaths allow. A group's credibility is the weight of its own deaths in its "
        "level; the rest is borrowed from like groups and the scaled basis. The fit is to the table's own data."
    )
    return Report(
        title=f"Mortality table: {table.name}",
        conclusion=table.conclusion,
        tiles=[
            Tile("Level", f"{table.level:.0%}", f"of {table.basis}"),
            Tile("Tables", f"{table.rates.select(GROUP).n_unique()}", "by sex, smoker status and class"),
            Tile("Effective parameters", f"{table.parameters:.1f}"),
            Tile("Moved by the constraints", f"{table.moved:.1%}", "of the deaths"),
        ],
        lead=[_rate_figure(table)],
        sections=[
            Section(
                "Fit",
                [
                    Text(method),
                    _fit_figure(table),
                    Table(shown, "", formats | ({"A/E": ".1%"} if table.from_model else {})),
                ],
            ),
            Section("Notes", [Items(table.warnings)]),
        ],
    )


def table_outputs(table: GraduatedTable) -> Outputs:
    return Outputs(
        table_report(table),
        {"table": _rows(table), "fit": table.fit},
        files=dict.fromkeys(("table.xlsx", "table.xml"), lambda path: write_rates(table, path)),
        parameters={"source": table.name, "basis": table.basis, "select_years": table.select_years},
        metrics={"level": table.level, "moved": table.moved},
    )
