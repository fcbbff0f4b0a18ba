"""Where a price's mortality comes from: a registered model, or a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from qxflow.data import Outcome, as_outcome, check_ages
from qxflow.files import RawTable, Source, codes, ids_of, parse_categories, parse_quantities, read_batches
from qxflow.ledger import warn_once
from qxflow.study import ReadOptions
from qxflow.tables import HIGHEST_Q, SEXES, SMOKERS, YEARS, Basis, code_of, column_called, force_of

if TYPE_CHECKING:
    from qxflow.bundle import Applicants, Bundle, Stage

_LIVES_A_PART, _OLDEST = 20_000, 120
_CLASS_NAMES = ("class", "risk_class", "underwriter_class")


@dataclass(frozen=True)
class Mortality:
    """Some lives' hazards from issue to the end of life. `in_data` marks the years that rest on data or the table.

    `bounds` are multiples of q in the first ten years, the tenth's going on. `doubts` are reasons not to trust a row.
    `offers` has a model's `risk_class`, `model_class` and `rules`, as `score` gives them.
    """

    ids: pl.Series
    age: np.ndarray
    sex: np.ndarray
    smoker: np.ndarray
    hazards: np.ndarray
    in_data: np.ndarray
    doubts: pl.Series | None = None
    bounds: tuple[np.ndarray, np.ndarray] | None = None
    outcome: Outcome | None = None
    offers: pl.DataFrame | None = None


def _years(age: np.ndarray, least: int) -> int:
    return int(min(max(least, _OLDEST + 1 - age.min()), YEARS))


def as_sex(bundle: "Bundle", applicants: "Applicants", sex: str) -> "Applicants":
    """With any input that is worked out from the sex, too."""
    from qxflow.bundle import with_answers

    column, own = bundle.study.data.sex or "", pl.Series([sex] * len(applicants))
    changed = with_answers(bundle.study, bundle.fields, applicants, {column: own})
    inputs = changed.inputs.with_columns(**({"sex": own} if "sex" in changed.inputs.columns else {}))
    return replace(changed, inputs=inputs, roles=changed.roles.with_columns(sex=own))


def _of_a_stage(stage: "Stage", sex: str | None, least_years: int, outcome: Outcome | None) -> Mortality:
    """Priced as `sex`, if that is given. The offers stay the life's own."""
    bundle, own, part, found = stage.bundle, stage.found, stage.applicants, stage.found
    if sex:
        found = bundle.assess(part := as_sex(bundle, part, sex), intervals=own.bounds is not None)
    matrix, age = bundle.model.encode(part.inputs), part.roles["age"].to_numpy()
    return Mortality(
        part.ids,
        age,
        code_of(part.roles, "sex", SEXES),
        code_of(part.roles, "smoker", SMOKERS),
        bundle.model.hazards_of(matrix, _years(age, least_years)),
        bundle.model.in_data(matrix, least_years),
        pl.Series(["; ".join(own.why_no_offer(row)) or None for row in range(len(part))], dtype=pl.String),
        (found.bounds.lower / found.q, found.bounds.upper / found.q) if found.bounds else None,
        outcome,
        own.to_frame().select("risk_class", "model_class", "rules"),
    )


def model_mortality(
    bundle: "Bundle", path: Source, least_years: int, sheet: str | None, sexes: Sequence[str | None], cover: float
) -> Iterator[tuple[np.ndarray, list[Mortality]]]:
    """Some of the file's rows at a time, with their mortality as each of the `sexes`. None is the life's own."""
    from qxflow.bundle import read_lives

    _, applicants, book = read_lives(bundle, path, sheet)
    if bundle.programme:
        amount = pl.max_horizontal(bundle.programme.amount, pl.lit(cover))
        applicants = replace(applicants, columns=applicants.columns.with_columns(amount))
    outcome = None if book is None else as_outcome(book.outcome())
    for rows in np.array_split(np.arange(len(applicants)), len(applicants) // _LIVES_A_PART + 1):
        for stage in bundle.stages(applicants.take(rows), intervals=len(bundle.neighbours.points) > 1):
            own = None if outcome is None else outcome[rows[stage.rows]]
            yield rows[stage.rows], [_of_a_stage(stage, sex, least_years, own) for sex in sexes]


def _roles(table: RawTable) -> pl.DataFrame:
    given = column_called(table, "age", "issue_age")
    roles = {"age": parse_quantities(table, given, "years")}
    check_ages(table, roles["age"], given)
    for role, names, parse in (
        ("sex", ("sex", "gender"), codes.parse_sex),
        ("smoker", ("smoker", "smoker_status", "tobacco"), codes.parse_smoker),
    ):
        if found := [column for column in map(table.find, names) if column is not None]:
            roles[role] = parse(table, found[0])
    return pl.DataFrame(roles)


def _classes(table: RawTable, roles: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    """For a table by class. An empty class takes the rates for all classes, and an unknown one is refused."""
    given = next((one for one in map(table.find, _CLASS_NAMES) if one is not None), None)
    if given is None:
        table.note(f"The file has no column `class`, so the rates of {basis.name} for all classes apply.")
        return pl.DataFrame()
    roles = roles.with_columns(underwriter_class=(names := parse_categories(table, given)))
    if (unknown := names.is_not_null().to_numpy() & ~basis.in_a_class(roles)).any():
        table.refuse(
            given,
            unknown,
            f"{basis.name} has no class {{}} for that sex and smoker status",
            "Correct it, or leave it empty for all classes.",
        )
    return roles


def _on_table(basis: Basis, table: RawTable, roles: pl.DataFrame, ids: pl.Series, least_years: int) -> Mortality:
    lines, age = basis.lines(roles), roles["age"].to_numpy()
    if (outside := ~basis.covered[lines, 0]).any():
        fix = "Choose another table, or check the columns `age`, `sex` and `smoker`."
        table.refuse(roles["age"], outside, f"{basis.name} has no rate at age {{}} for that sex and smoker status", fix)
    rates, covered = basis.rates[lines, : _years(age, least_years)], basis.covered[lines]
    if basis.classes:
        for members, own in basis.of_classes(_classes(table, roles, basis)):
            rates[members] = own.rates[lines[members], : rates.shape[1]]
    absent = [role for role in ("sex", "smoker") if role not in roles.columns and _differs_by(basis, role)]
    doubts = pl.Series([f"The file has no {' or '.join(absent)} column, so mixed rates apply"] * len(table))
    # A table's closing q of 1 stays all but certain death.
    hazards = np.where(rates > HIGHEST_Q, 40.0, force_of(rates))
    return Mortality(
        ids,
        age,
        code_of(roles, "sex", SEXES),
        code_of(roles, "smoker", SMOKERS),
        hazards,
        covered[:, :least_years],
        doubts if absent else None,
    )


def table_mortality(
    basis: Basis, path: Source, least_years: int, sheet: str | None, sexes: Sequence[str | None] = (None,)
) -> Iterator[tuple[np.ndarray, list[Mortality]]]:
    """As `model_mortality`. The file gives `age`, and if the table needs them `sex` and `smoker`."""
    done = 0
    for table in read_batches(path, ReadOptions(sheet=sheet), ("id", "age", "issue_age", "sex", "gender", "smoker")):
        own, ids = _roles(table), ids_of(table, "id", done + 1)
        roles = [own.with_columns(sex=pl.lit(sex)) if sex else own for sex in sexes]
        yield done + np.arange(len(table)), [_on_table(basis, table, one, ids, least_years) for one in roles]
        warn_once(table.notes)
        done += len(table)


def _differs_by(basis: Basis, role: str) -> bool:
    other = "female/nonsmoker" if role == "sex" else "male/smoker"
    return basis.choices[f"male/nonsmoker/{basis.age_basis}"] != basis.choices[f"{other}/{basis.age_basis}"]
