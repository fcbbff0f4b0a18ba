"""Which of a file's columns a built-in model can read, and in what units, with no study to say."""

from dataclasses import dataclass

import numpy as np

from qxflow.data import named_as
from qxflow.dictionary import Scale, shipped, shipped_key, unit_meant, units_of
from qxflow.errors import InputError
from qxflow.files import RawTable, is_blood_pressure, snake_name, typed
from qxflow.study import InputSpec

_A_DISTRIBUTION = 10
_NOT_OF_A_ROLE = ("smoking", "smoking_status", "male", "man", "female", "woman")


@dataclass(frozen=True)
class Columns:
    """The column of each of `roles`, and for each of `inputs` its key in the dictionary and its unit."""

    roles: tuple[tuple[str, str], ...]
    inputs: tuple[tuple[str, str, str], ...]

    @property
    def scales(self) -> dict[str, Scale]:
        return {name: Scale(key, *units_of(shipped()[key])[unit]) for name, key, unit in self.inputs}


def is_readable(entry: InputSpec) -> bool:
    """Whether its values can move a risk or an offer."""
    return bool(entry.answers or entry.typical or entry.nonsmoker)


def _unit(table: RawTable, name: str, entry: InputSpec) -> str:
    """The one that the values are typed with, or that their median is usual in.

    A few values are in the dictionary's unit if they can be, since an ill applicant's is usual in another.
    """
    units, own = units_of(entry), entry.unit or ""
    values = typed(trial := table.on_trial(), table.frame[name], strict=False).drop_nulls()
    if stated := name in trial.units and unit_meant(trial.units[name], entry):
        return stated
    if not (entry.typical and values.dtype.is_numeric() and values.count()):
        return own
    median, many = float(np.median(values)), values.n_unique() >= _A_DISTRIBUTION
    usual, possible = (
        [unit for unit, (times, plus) in units.items() if low <= (median - plus) / times <= high]
        for low, high in map(entry.ends, ("typical", "plausible"))
    )
    others = [unit for unit in usual or possible if unit != own]
    named = {unit: f"name it {name}_{snake_name(unit.lower().replace('%', 'pct').replace('µ', 'u'))}" for unit in units}
    if many and not possible:
        problem = f"is named like {entry.label}, but its median, {median:.4g}, is possible in no unit that is known"
        raise InputError(problem, file=table.source, column=name, fix=f"Give it in {' or '.join(units)}, or rename it.")
    if len(others) == 1 and own not in (usual or possible if many else possible):
        table.note(f"'{name}' is read in {others[0]}, going by its values. If it is in {own}, {named[own]}.")
        return others[0]
    if others and own not in usual:
        how = named[others[0]]
        table.note(f"'{name}' is read in {own}, though it would be usual in {others[0]}. If it is in that, {how}.")
    return own


def _roles(table: RawTable) -> dict[str, str]:
    names = [name for name in table.frame.columns if not {*snake_name(name).split("_")} & {*_NOT_OF_A_ROLE}]
    found = {role: listed[0] for role in ("id", "age", "sex", "smoker") if (listed := named_as(role, names))}
    if len(both := [name for name in named_as("smoker", names) if not shipped_key(name, {})]) > 1:
        problem = f"is named like smoker status, as '{both[0]}' is"
        raise InputError(problem, file=table.source, column=both[1], fix="Join them in one column, or remove one.")
    if "age" not in found:
        table.column("age", "the model")
    return found


def find_columns(table: RawTable) -> Columns:
    """What is assumed of a unit is noted on the table."""
    roles, inputs = _roles(table), dict[str, tuple[str, str, str]]()
    for name in (name for name in table.frame.columns if name not in roles.values()):
        key, unit = shipped_key(name, {}) or ("smoking" if snake_name(name) == "smoking_status" else "", None)
        if not key or not is_readable(shipped()[key]):
            continue
        if key in inputs:
            problem = f"is {shipped()[key].label}, as '{inputs[key][0]}' is"
            raise InputError(problem, file=table.source, column=name, fix="Rename or remove one.")
        inputs[key] = name, key, unit or _unit(table, name, shipped()[key])
    read = {*roles.values(), *(name for name, _, _ in inputs.values())}
    others = [] if {"sbp", "dbp"} <= {*inputs} else [column for column in table.frame if column.name not in read]
    if (pressure := next(filter(is_blood_pressure, others), None)) is not None:
        problem = "looks like blood pressure, which would go unread"
        fix = "Give its two numbers apart, as `sbp` and `dbp`. If it is something else, leave it out."
        raise InputError(problem, file=table.source, column=pressure.name, fix=fix)
    return Columns(tuple(roles.items()), tuple(sorted(inputs.values(), key=lambda one: list(shipped()).index(one[1]))))
