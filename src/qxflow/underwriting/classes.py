"""The order of the underwriters' classes, where the study does not state it."""

import re
from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
import polars as pl

from qxflow.data import Book, as_outcome
from qxflow.errors import InputError
from qxflow.exposure import expected_deaths
from qxflow.metrics import Tally
from qxflow.study import RiskClasses
from qxflow.tables import basis_for

_MOST_CLASSES, _Z_CLEAR, _Z_CONTRADICTS = 30, 2.576, 3.3
_STATUS = r"\b(non ?)?(smoker|smoking|tobacco|nicotine)\b|\b(ns|sm|class)\b|(?<=. )(nt|t)$"
_PREFERRED, _STANDARD = r"pref(erred)?", r"(standard|std)"
_USUAL = (
    rf"upnt|ultra( {_PREFERRED})?|({_PREFERRED} )?(elite|best)|elite {_PREFERRED}",
    rf"spnt|spt|super ?{_PREFERRED}|{_PREFERRED} ?(plus|\+)",
    rf"pnt|pt|{_PREFERRED}",
    rf"{_STANDARD} ?(plus|\+)|super ?{_STANDARD}",
    rf"nt|t|{_STANDARD}|residual( {_STANDARD})?",
    rf"<nt|<t|sub ?{_STANDARD}|rated",
    r"declined?",
)
_STANDARD_PLACE, _RATED = 4, 5
_NUMBERED = re.compile(r"(?:class ?)?(\d+)", re.IGNORECASE)


class UnsettledOrderError(InputError):
    """The classes must be listed under `risk_classes`."""


def _usual_place(name: str) -> tuple[float, ...] | None:
    """A key that sorts the usual names best first. A table rating is among the rated, by its letter or number."""
    words = " ".join(re.sub(_STATUS, " ", re.sub(r"[\s_-]+", " ", name.casefold())).split())
    if rating := re.fullmatch(r"table ?(?:([a-p])|(\d+))", words):
        return _RATED, int(rating[2]) if rating[2] else ord(rating[1]) - ord("a") + 1
    return next(((place,) for place, pattern in enumerate(_USUAL) if re.fullmatch(pattern, words)), None)


def standard_place(scale: Sequence[str]) -> int:
    """The place of the class named as the standard one; or else the third, but not the worst of three or more."""
    named = [place for place, name in enumerate(scale) if _usual_place(name) == (_STANDARD_PLACE,)]
    return named[0] if named else min(2, max(len(scale) - 2, 1), len(scale) - 1)


def _by_name(names: list[str]) -> list[str] | None:
    numbers = [_NUMBERED.fullmatch(name) for name in names]
    places = [(int(found[1]),) for found in numbers if found] if all(numbers) else list(map(_usual_place, names))
    known = [place for place in places if place is not None]
    # Neither two names for one rung, nor 'Rated' beside 'Table B', says which is the better.
    if len(known) < len(names) or any(one == other[: len(one)] for one, other in pairwise(sorted(known))):
        return None
    return [name for _, name in sorted(zip(known, names, strict=True))]


def _settle(members: dict[str, np.ndarray], tally: Tally) -> tuple[list[str], str] | None:
    """One scale's classes, best first, and what settled that. None if nothing does."""

    def lower(one: str, other: str, z: float) -> bool:
        return tally.ratio(members[one], members[other], z=z).upper < 1

    named = _by_name(list(members)) if len(members) > 1 else list(members)
    if named is not None:
        contradicted = any(lower(worse, better, _Z_CONTRADICTS) for better, worse in combinations(named, 2))
        if not (contradicted and _NUMBERED.fullmatch(named[0])):  # numbers may run either way
            return named, "their names"
    ranked = sorted(members, key=lambda name: np.nan_to_num(tally.ae(members[name]).value))
    clear = all(lower(better, worse, _Z_CLEAR) for better, worse in pairwise(ranked))
    return (ranked, "their own A/E, which differs clearly") if clear else None


def class_order(book: Book) -> tuple[RiskClasses, str | None]:
    """The study's `risk_classes`; or else an order from the usual names or from clearly different A/Es, with a note.

    Where neither settles it, an error asks for `risk_classes`.
    """
    if book.study.risk_classes:
        return book.study.risk_classes, None
    classes, column = book.roles["underwriter_class"], book.study.data.underwriter_class
    smoker = book.roles.get_column("smoker", default=pl.Series([""] * len(book))).eq_missing("smoker")
    names = [classes.filter(smoker == status).drop_nulls().unique().sort().to_list() for status in (False, True)]
    if max(map(len, names)) > _MOST_CLASSES:
        fix = "Map the column that holds the risk class."
        raise InputError(f"has more than {_MOST_CLASSES} classes", file=book.source, column=column, fix=fix)
    tally = Tally.of(as_outcome(book.outcome()), expected_deaths(book, basis_for(book.study), "extend"))
    scales, reasons = list[tuple[str, ...]](), dict[str, None]()
    for status, listed in enumerate(names):
        members = {name: (classes.eq_missing(name) & (smoker == bool(status))).to_numpy() for name in listed}
        if status and set(listed) <= set(names[0]):  # the same classes keep the same order
            scales.append(tuple(name for name in scales[0] if name in members))
        elif found := _settle(members, tally):
            scales.append(tuple(found[0]))
            reasons |= {found[1]: None} if len(listed) > 1 else {}
        else:
            raise UnsettledOrderError(
                f"neither the names nor clearly different A/Es tell the order of the classes {', '.join(listed)}",
                file=book.source,
                column=column,
                fix="List them, best first, under `risk_classes` in the study.",
            )
    order = RiskClasses(nonsmoker=scales[0] or scales[1], smoker=scales[1] or scales[0])
    listing = "; ".join(", ".join(scale) for scale in dict.fromkeys(order.scales))
    how = " and ".join(reasons) or "their names"
    return order, f"The classes were ordered by {how}: {listing}. State the order under `risk_classes`."
