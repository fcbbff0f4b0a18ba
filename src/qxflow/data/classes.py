"""Risk classes: the order that their names give, and each life's place on its scale."""

import re
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from qxflow.data.inputs import sources
from qxflow.errors import InputError
from qxflow.study import RiskClasses, Study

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
NUMBERED_CLASS = re.compile(r"(?:class ?)?(\d+)", re.IGNORECASE)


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


def order_by_name(names: list[str]) -> list[str] | None:
    numbers = [NUMBERED_CLASS.fullmatch(name) for name in names]
    places = [(int(found[1]),) for found in numbers if found] if all(numbers) else list(map(_usual_place, names))
    known = [place for place in places if place is not None]
    # Neither two names for one rung, nor 'Rated' beside 'Table B', says which is the better.
    if len(known) < len(names) or any(one == other[: len(one)] for one, other in pairwise(sorted(known))):
        return None
    return [name for _, name in sorted(zip(known, names, strict=True))]


def classes_by_status(roles: pl.DataFrame) -> tuple[pl.Series, list[list[str]]]:
    """Who is known to smoke; and the classes that the others were given, and those that they were."""
    smoker = roles.get_column("smoker", default=pl.Series([""] * len(roles))).eq_missing("smoker")
    given = (roles["underwriter_class"].filter(smoker == status) for status in (False, True))
    return smoker, [classes.drop_nulls().unique().sort().to_list() for classes in given]


def places_on_scales(classes: pl.Series, order: RiskClasses, roles: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """Each class's place, null if its life's scale lacks it; and whether that is the smokers' scale."""
    as_nonsmoker, as_smoker = (
        classes.replace_strict({name: place for place, name in enumerate(scale)}, default=None, return_dtype=pl.Int32)
        for scale in order.scales
    )
    on_smoker_scale = as_nonsmoker.is_null()  # where smoker status is unknown, the class itself tells
    if "smoker" in roles.columns:
        on_smoker_scale = (roles["smoker"] == "smoker").fill_null(on_smoker_scale)
    return as_smoker.zip_with(on_smoker_scale, as_nonsmoker), on_smoker_scale


def class_ranks(study: Study, roles: pl.DataFrame) -> pl.Series:
    """For a fit to learn from, so the order must come from the study or the names, and never from the deaths."""
    column, features = study.data.underwriter_class, study.features
    if column in (*features, *sources(features, study.derived)):
        problem = "is among the `features`, or behind one, but `learn_from_classes` never reads a class when scoring"
        raise InputError(problem, column=column, fix="Take it out of `features`.")
    if roles["underwriter_class"].is_null().all():
        raise InputError(
            "is blank, so there are no classes to learn from", column=column, fix="Remove `learn_from_classes`."
        )
    if (order := study.risk_classes) is None:
        nonsmoker, smoker = map(order_by_name, classes_by_status(roles)[1])
        if nonsmoker is None or smoker is None or not (nonsmoker or smoker):
            problem = "`learn_from_classes` needs the order of the classes, which their names do not tell"
            fix = "List them, best first, under `risk_classes` in the study."
            raise InputError(problem, column=column, fix=fix)
        order = RiskClasses(nonsmoker=tuple(nonsmoker or smoker), smoker=tuple(smoker or nonsmoker))
    return places_on_scales(roles["underwriter_class"].cast(pl.String), order, roles)[0].alias("class_rank")
