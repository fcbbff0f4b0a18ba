"""What a table is graduated from: deaths and exposure by group, attained age and policy year."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from qxflow.data import Book, are_nearest, first_rows, load_book, whole_age
from qxflow.errors import InputError
from qxflow.experience import rate_cells
from qxflow.files import RawTable, Source
from qxflow.study import RiskClasses
from qxflow.tables import GROUP, Basis
from qxflow.underwriting import UnsettledOrderError, class_order

if TYPE_CHECKING:
    from qxflow.bundle import Applicants, Bundle

KEYS = (*GROUP, "age", "policy_year")
_ROLES = dict(zip(GROUP, ("sex", "smoker", "underwriter_class"), strict=True))
_FEWEST_LIVES, _LIVES_A_PART, _FOLLOWED_TO = 200, 50_000, 110


@dataclass(frozen=True)
class Cells:
    """`frame` has the `KEYS`, `deaths` and central `exposure`, and both again as `precise_…`: scaled to the plain
    deaths that would say as much. Cells that give initial exposure also have that, as `initial`.
    """

    frame: pl.DataFrame
    order: RiskClasses | None
    notes: tuple[str, ...]


def study_cells(book: Book, by_class: bool) -> Cells:
    roles = {key: role for key, role in _ROLES.items() if role in book.roles.columns and (by_class or key != "class")}
    frame, scale, weighting = rate_cells(book, [*roles.values(), "policy_year"])
    frame = frame.rename({role: key for key, role in roles.items()}).with_columns(
        *(pl.lit(None, pl.String).alias(key) for key in GROUP if key not in roles),
        (pl.col("deaths", "exposure") * scale).name.prefix("precise_"),
    )
    order, notes = None, [*book.notes, *book.removals(), *weighting]
    if frame["class"].count():
        try:
            order, note = class_order(book)
            notes += filter(None, [note])
        except UnsettledOrderError:
            notes.append("The classes are not held in any order. To hold them, list them under `risk_classes`.")
    return Cells(frame if book.study.data.exposure_kind == "initial" else frame.drop("initial"), order, tuple(notes))


def _applicants(bundle: "Bundle", lives: Source) -> tuple["Applicants", np.ndarray]:
    """With their weights. With no `lives`, those that the model's own study takes from its file."""
    from qxflow.bundle import read_lives

    if lives is None:
        book = load_book(bundle.study)
        own = book if book.shape == "cells" else book.filter(first_rows(book) == np.arange(len(book)))
        applicants = bundle.read(RawTable(own.columns, own.roles["row"].to_numpy(), own.source))
        roles: pl.DataFrame = own.roles
    else:
        _, applicants, found = read_lives(bundle, lives)
        roles = found.roles if found else pl.DataFrame()
    weights = next((roles[name].to_numpy() for name in ("weight", "exposure") if name in roles.columns), None)
    return applicants, np.ones(len(applicants)) if weights is None else weights / weights.mean()


def _expected_of(
    bundle: "Bundle", lives: "Applicants", weight: np.ndarray, basis: Basis, by_class: bool
) -> pl.DataFrame:
    model, roles, unknown = bundle.model, lives.roles, pl.Series([None] * len(lives), dtype=pl.String)
    years = 1 if model.by_attained_age_ else model.years_
    hazards = np.asarray(model.predict_hazards(lives.inputs, years))
    exposure = np.exp(hazards - hazards.cumsum(axis=1)) * -np.expm1(-hazards) / hazards
    due = (basis.force[basis.lines(roles), :years] * exposure).sum(axis=1)
    age = whole_age(roles["age"].to_numpy(), are_nearest(roles, bundle.study.data.age_basis)).astype(int)
    life, year = np.nonzero(age[:, None] + np.arange(years) <= np.maximum(age, _FOLLOWED_TO)[:, None])
    labels = {key: roles.get_column(key, default=unknown) for key in GROUP[:2]}
    labels["class"] = (
        pl.Series(bundle.scale.names(bundle.assess(lives).offer_rank, lives.smoker)) if by_class else unknown
    )
    found = pl.DataFrame(labels)[life].with_columns(
        age=age[life] + year,
        policy_year=year + 1,
        deaths=(hazards * exposure)[life, year] * weight[life],
        exposure=exposure[life, year] * weight[life],
    )
    # A life's hazard says about as much as one death, whatever its age.
    precise = (pl.col("deaths", "exposure") / np.maximum(due, 1e-9)[life]).name.prefix("precise_")
    return found.with_columns(precise).group_by(KEYS).sum()


def model_cells(bundle: "Bundle", lives: Source, basis: Basis, by_class: bool) -> Cells:
    """The deaths that the model expects of these lives as they thin out, each in the class that it would be offered."""
    applicants, weight = _applicants(bundle, lives)
    if len(applicants) < _FEWEST_LIVES and bundle.study.data.shape != "cells":
        fix = f"Give {_FEWEST_LIVES} or more who are like your applicants, or price each life with `qxflow price`."
        raise InputError(f"{len(applicants)} lives are too few to stand for a book", fix=fix)
    parts = np.array_split(np.arange(len(applicants)), len(applicants) // _LIVES_A_PART + 1)
    frame = pl.concat(_expected_of(bundle, applicants.take(rows), weight[rows], basis, by_class) for rows in parts)
    worth = max(len(applicants), _FEWEST_LIVES) / pl.sum("precise_deaths")
    frame = frame.group_by(KEYS).sum().with_columns(pl.col("^precise_.*$") * worth)
    return Cells(frame, bundle.scale.classes, tuple(filter(None, [bundle.caution])))
