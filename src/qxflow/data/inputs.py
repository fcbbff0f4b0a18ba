"""Which of a study's columns are a model's inputs, and which columns they are worked out from."""

import functools
from collections.abc import Iterable, Mapping

import polars as pl

from qxflow.errors import InputError
from qxflow.files import fold_name
from qxflow.formulas import parse
from qxflow.study import SAMPLING_ROLES, DataKeys

COHORT_INPUTS = ("age", "sex", "smoker")
TREND_YEAR = "(issue year)"
"""The column that gives a model each life's issue year for the trend adjustment alone."""

_Names = tuple[str, ...]
_Pairs = tuple[tuple[str, str], ...]


def sources(names: Iterable[str], derived: Mapping[str, str]) -> list[str]:
    """The file's own columns that `names` come from. A formula sees only those derived above it."""
    needed = dict.fromkeys(names)
    for name, formula in reversed(list(derived.items())):
        if name in needed:
            del needed[name]
            needed |= dict.fromkeys(parse(formula).columns)
    return list(needed)


def pair_columns(derived: Mapping[str, str]) -> set[str]:
    """The file's columns that hold pairs such as 120/80, since a formula takes a `part` of them."""
    return {name for formula in derived.values() for name in parse(formula).pairs} - set(derived)


def with_derived(frame: pl.DataFrame, derived: Mapping[str, str]) -> pl.DataFrame:
    for name, formula in derived.items():
        frame = frame.with_columns(parse(formula).compile(frame.schema).alias(name))
    return frame


def _reaches(name: str, barred: Iterable[str], derived: Mapping[str, str]) -> bool:
    below = {name}
    for column, formula in reversed(list(derived.items())):
        if column in below:
            below |= set(parse(formula).columns)
    return bool({*map(fold_name, below)} & {*map(fold_name, barred)})


def feature_inputs(study: DataKeys) -> dict[str, str]:
    """The model's name for each input beyond age, sex and smoker status, with the study's name for it."""
    keys = study.data.mapped.items(), study.derived.items(), study.data.outcomes, study.features, study.protected
    return dict(_feature_inputs(*map(tuple, keys)))


@functools.lru_cache(maxsize=64)  # the service asks for each applicant
def _feature_inputs(
    roles: _Pairs, formulas: _Pairs, told: _Names, features: _Names, protected: _Names
) -> dict[str, str]:
    mapped, derived, outcomes = dict(roles), dict(formulas), list(told)
    cohort = {fold_name(mapped[role]) for role in (*COHORT_INPUTS, "attained_age", "policy_year") if role in mapped}
    cohort |= set() if "age" in mapped else {"age"}
    # A column that the outcome is worked out from is an outcome too, unless it is the age at which follow-up starts.
    outcomes += [name for name in sources(outcomes, derived) if fold_name(name) not in cohort]
    sampling = [mapped[role] for role in SAMPLING_ROLES if role in mapped]
    for name in features:
        if _reaches(name, outcomes, derived):
            raise InputError("is the outcome, or comes from it", column=name, fix="Remove it from `features`.")
        if _reaches(name, sampling, derived):
            problem = "is `data.life` or `data.weight`, or comes from one, so it describes the file and not the life"
            raise InputError(problem, column=name, fix="Remove it from `features`.")
    barred = [*outcomes, *sampling]
    unlisted = [name for name in derived if name not in mapped.values() and not _reaches(name, barred, derived)]
    unlisted = [name for name in unlisted if not name.startswith("_")]
    names = {fold_name(name): name for name in (*features, *unlisted)}
    kept = [name for key, name in names.items() if key not in cohort and not _reaches(name, protected, derived)]
    return {f"{name} (feature)" if name in COHORT_INPUTS else name: name for name in kept}


def cohort_inputs(study: DataKeys) -> dict[str, str]:
    """Those of age, sex and smoker status that are inputs, with the study's name for each."""
    data, protected = study.data, {fold_name(name) for name in study.protected}
    mapped = {
        "age": data.age or (data.by_attained_age and data.attained_age) or "age",
        "sex": data.sex,
        "smoker": data.smoker,
    }
    return {role: name for role, name in mapped.items() if name and (role == "age" or fold_name(name) not in protected)}
