"""The order of the underwriters' classes, where the study does not state it."""

from itertools import combinations, pairwise

import numpy as np

from qxflow.data import NUMBERED_CLASS, Book, as_outcome, classes_by_status, order_by_name
from qxflow.errors import InputError
from qxflow.exposure import expected_deaths
from qxflow.metrics import Tally
from qxflow.study import RiskClasses
from qxflow.tables import basis_for

_MOST_CLASSES, _Z_CLEAR, _Z_CONTRADICTS = 30, 2.576, 3.3


class UnsettledOrderError(InputError):
    """The classes must be listed under `risk_classes`."""


def _settle(members: dict[str, np.ndarray], tally: Tally) -> tuple[list[str], str] | None:
    """One scale's classes, best first, and what settled that. None if nothing does."""

    def lower(one: str, other: str, z: float) -> bool:
        return tally.ratio(members[one], members[other], z=z).upper < 1

    named = order_by_name(list(members)) if len(members) > 1 else list(members)
    if named is not None:
        contradicted = any(lower(worse, better, _Z_CONTRADICTS) for better, worse in combinations(named, 2))
        if not (contradicted and NUMBERED_CLASS.fullmatch(named[0])):  # numbers may run either way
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
    smoker, names = classes_by_status(book.roles)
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
