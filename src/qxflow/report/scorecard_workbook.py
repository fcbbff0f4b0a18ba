"""A workbook that computes a life's score with plain formulas."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from qxflow.files import workbook, write_sheet
from qxflow.models import ATTAINED_AGE, POLICY_YEAR, Factor, factor_name, levels_of
from qxflow.scorecard import Card

_FIRST_INPUT_ROW = 3


class _Calculator:
    """The sheet `Score`, and the sheet `Lookup` that its formulas read. A user's text is only ever a cell's value."""

    def __init__(self, book: Any, card: Card) -> None:
        self.model, self.labels = card.model, card.book.labels
        self.sheet, self.lookup, self.next_column = book.add_worksheet("Score"), book.add_worksheet("Lookup"), 0
        self.bold, self.entry = (
            book.add_format({"bold": True}),
            book.add_format({"bg_color": "#fdf4e5", "border": 1, "align": "right"}),
        )
        self.number = book.add_format({"num_format": "0.00000"})
        self.inputs = {one.name: one for one in card.model.encoding_}
        self.cells: dict[str, str] = {}
        self.example: dict[str, np.ndarray] = {}

    def listed(self, values: list[Any]) -> str:
        """Put values in the next column of `Lookup`, and give their range."""
        from xlsxwriter.utility import xl_range_abs

        for row, value in enumerate(values):
            (self.lookup.write_string if isinstance(value, str) else self.lookup.write_number)(
                row, self.next_column, value
            )
        self.next_column += 1
        return "Lookup!" + xl_range_abs(0, self.next_column - 1, len(values) - 1, self.next_column - 1)

    def ask(self, name: str, label: str, example: float) -> None:
        row, one = _FIRST_INPUT_ROW + len(self.cells), self.inputs.get(name)
        self.sheet.write_string(row, 0, label)
        self.cells[name], self.example[name] = f"$B${row + 1}", np.array([example])
        if one and (one.levels is not None or one.is_flag):
            self.sheet.write_string(row, 1, one.show(example), self.entry)
            self.sheet.data_validation(
                row, 1, row, 1, {"validate": "list", "source": "=" + self.listed(one.levels or ["no", "yes"])}
            )
        else:
            self.sheet.write_number(row, 1, float(f"{example:.6g}"), self.entry)

    def level(self, factor: Factor) -> str:
        """A formula for the factor's level, from 0. Anything that is not a value of the input gives an error."""
        if "parts" in factor:
            first, second = factor["parts"]
            return f"({self.level(first)})*{len(second['labels'])}+{self.level(second)}"
        cell, one = self.cells[factor["input"]], self.inputs.get(factor["input"])
        groups = self.listed(factor["groups"][:-1])
        if one and (one.levels is not None or one.is_flag):
            found = f'INDEX({groups},MATCH({cell}&"",{self.listed(one.levels or ["no", "yes"])},0))'
        else:
            found = f"INDEX({groups},MATCH({cell},{self.listed([-1e300, *factor['cuts']])},1))"
        gap = (
            "NA()"
            if one is None
            else levels_of(factor, {one.name: np.array([np.nan if one.keeps_gaps else one.typical])})[0]
        )
        return f'IF({cell}="",{gap},{found})'

    def trend(self) -> str:
        """The end of a formula, which multiplies by the improvement since the base year."""
        model, groups = self.model, self.model.trends_
        if not (model.year_input and model.has_trend):
            return ""
        yearly = repr(float(np.exp(model.trend_[0])))
        if groups:
            yearly = f"INDEX({self.listed(np.exp(groups['log_weights']).tolist())},{self.level(groups)}+1)"
        return f"*{yearly}^({self.cells[model.year_input]}-{model.base_year_})"

    def write(self) -> None:
        model, sheet = self.model, self.sheet
        sheet.set_column(0, 0, 44)
        sheet.set_column(1, 1, 22)
        sheet.write_string(0, 0, "Mortality score of one life", self.bold)
        sheet.write_string(1, 0, "Fill in the shaded cells. Leave one empty if it is not known.")
        self.ask(ATTAINED_AGE, f"{ATTAINED_AGE} ({model.youngest_:.0f} or over)", float(np.ceil(model.youngest_)) + 5)
        for name in dict.fromkeys(part["input"] for factor in model.factors_ for part in factor.get("parts", [factor])):
            if name == POLICY_YEAR:
                self.ask(name, f"{name} ({model.first_year_ + 1} to {model.years_})", model.first_year_ + 1)
            elif name != ATTAINED_AGE:
                self.ask(name, self.labels.get(name, name), self.inputs[name].typical)
        if model.year_input and model.has_trend:
            self.ask(model.year_input, "calendar year", model.base_year_)
        first = row = _FIRST_INPUT_ROW + len(self.cells) + 2
        sheet.write_row(row - 1, 0, ["Factor", "Weight"], self.bold)
        score = 1.0
        for factor in model.factors_:
            weights = np.exp(factor["log_weights"])
            score *= (weight := float(weights[levels_of(factor, self.example)[0]]))
            sheet.write_string(row, 0, factor_name(factor, self.labels))
            sheet.write_formula(
                row, 1, f"=INDEX({self.listed(weights.tolist())},{self.level(factor)}+1)", self.number, weight
            )
            row += 1
        base = float(np.exp(model.base_[0]))
        results = {
            "Score: the product of the weights": (f"=PRODUCT(B{first + 1}:B{row})" if model.factors_ else "=1", score),
            "Force of mortality": (f"=B{row + 2}*{base!r}{self.trend()}", score * base),
            "Chance of death within a year": (f"=1-EXP(-B{row + 3})", float(-np.expm1(-score * base))),
        }
        for line, (label, (formula, value)) in enumerate(results.items(), start=row + 1):
            sheet.write_string(line, 0, label, self.bold)
            sheet.write_formula(line, 1, formula, self.number, value)


def write_scorecard(card: Card, path: Path) -> None:
    with workbook(path) as book:
        _Calculator(book, card).write()
        formats = dict.fromkeys(("weight", "lower", "upper"), "0.0000") | dict.fromkeys(("deaths", "exposure"), "#,##0")
        write_sheet(book, "Weights", card.weights.with_columns(pl.col("level").fill_null("")), formats)
