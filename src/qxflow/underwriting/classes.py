"""The order of the underwriters' classes, where the study does not state it."""

import re

import polars as pl

from qxflow.data import Book
from qxflow.errors import InputError
from qxflow.exposure import expected_deaths
from qxflow.study.underwriting import RiskClasses
from qxflow.tables import basis_for

_MOST_CLASSES = 30
_USUAL = (
    r"upnt|ultra.*|.*elite.*|.*best.*",
    r"spnt|spt|super.*|pref(erred)? ?(plus|\+).*",
    r"pnt|pt|pref.*",
    r"select.*|st(andar)?d ?(plus|\+).*",
    r"nt|t|st(andar)?d.*|residual.*",
    r"<nt|<t|sub.?st(andar)?d.*|rated.*",
    r"declin.*",
)


def _usual_place(name: str) -> float | None:
    if re.fullmatch(r"\d+", name):
        return float(name)
    return next((place for place, pattern in enumerate(_USUAL) if re.fullmatch(pattern, name.casefold())), None)


def class_order(book: Book) -> tuple[RiskClasses, str | None]:
    """The study's `risk_classes`; or else an order from the usual names or from A/E, with a note that says so."""
    if book.study.risk_classes:
        return book.study.risk_classes, None
    roles = book.roles.with_columns(expected=expected_deaths(book, basis_for(book.study), "extend"))
    smoker = pl.col("smoker").eq_missing("smoker") if "smoker" in roles.columns else pl.lit(False)
    roles = roles.with_columns(smoker=smoker).drop_nulls("underwriter_class")
    totals = roles.group_by("smoker", "underwriter_class").agg(ae=pl.col("event").sum() / pl.col("expected").sum())
    if len(totals) > 2 * _MOST_CLASSES:
        column, fix = book.study.data.underwriter_class, "Map the column that holds the risk class."
        raise InputError(f"has more than {_MOST_CLASSES} classes", file=book.source, column=column, fix=fix)
    by_name = all(_usual_place(name) is not None for name in totals["underwriter_class"])
    scales = []
    for status in (False, True):
        classes = totals.filter(smoker=status).sort("ae", "underwriter_class")["underwriter_class"].to_list()
        scales.append(tuple(sorted(classes, key=lambda name: _usual_place(name) or 0) if by_name else classes))
    order = RiskClasses(nonsmoker=scales[0] or scales[1], smoker=scales[1] or scales[0])
    listed = "; ".join(", ".join(scale) for scale in dict.fromkeys(order.scales))
    how = "their names" if by_name else "their own A/E, which flatters them"
    return order, f"The classes were ordered by {how}: {listed}. State the order under `risk_classes`."
