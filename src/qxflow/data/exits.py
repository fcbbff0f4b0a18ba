"""How each life left, where a study names its decrements."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from qxflow.errors import InputError, describe_rows, suggest
from qxflow.files import RawTable, codes
from qxflow.study import AN_EXIT, DEATH, DataSpec


@dataclass(frozen=True)
class Exits:
    """`kind` is each row's decrement, or `DEATH`, or null. `causes` are the decrements that are causes of death."""

    kind: pl.Series
    causes: tuple[str, ...]


def find_exits(table: RawTable, spec: DataSpec, died: pl.Series, coded: Mapping[str, pl.Series]) -> Exits:
    """`coded` has the columns whose values name the decrements, of which the first that names one counts."""
    meanings = {codes.key_of(word): name for name, words in spec.decrements.items() for word in words}
    named = [
        codes.map_distinct(values, lambda word: meanings.get(codes.key_of(word)), pl.String).alias(column)
        for column, values in coded.items()
    ]
    kind = pl.select(pl.coalesce(named)).to_series()
    _note_the_absent(table, spec, coded)
    causes = [name for name in spec.decrements if _is_a_cause(table, spec, name, kind, died, next(iter(coded)))]
    unnamed = kind.is_null() & died.fill_null(False)
    if (
        causes
        and spec.cause in coded
        and (unknown := unnamed & codes.category_key(coded[str(spec.cause)]).is_null()).any()
    ):
        rows = describe_rows(table.rows[unknown.to_numpy()].tolist())
        table.note(f"'{spec.cause}' is empty for the deaths in {rows}, which count under no named cause.")
    if spec.shape == "lives":
        values = next(iter(coded.values()))
        others = codes.category_key(values.filter(kind.is_null() & ~unnamed)).drop_nulls().unique().sort()
        if len(others) > 1 or others.str.contains(AN_EXIT).any():
            listed = ", ".join(others.head(10))
            table.note(f"These values of '{values.name}' are under no decrement, so they count as censored: {listed}.")
    return Exits(kind.set(unnamed, DEATH).alias("exit"), tuple(causes))


def _note_the_absent(table: RawTable, spec: DataSpec, coded: Mapping[str, pl.Series]) -> None:
    there = [word for values in coded.values() for word in values.drop_nulls().unique().sort().cast(pl.String)[:1000]]
    keys = set(map(codes.key_of, there))
    for name, words in spec.decrements.items():
        absent = [word for word in words if codes.key_of(word) not in keys]
        if name == spec.subject and len(absent) == len(words) and not spec.causes_of_death:
            fix = f"{suggest(words[0], there)} If another column tells the exits apart, map it as `data.cause`."
            problem = f"no row has a value of `data.decrements.{name}` ({', '.join(words)})"
            raise InputError(problem, file=table.source, column=next(iter(coded)), fix=fix)
        for word in absent:
            table.note(f"No row has the value '{word}' of `data.decrements.{name}`. {suggest(word, there)}")


def _is_a_cause(table: RawTable, spec: DataSpec, name: str, kind: pl.Series, died: pl.Series, column: str) -> bool:
    """Its rows are all deaths, or none are."""
    own = kind.eq_missing(name)
    dead, alive = own & died.fill_null(False), own & ~died.fill_null(True)
    stated = name in (spec.causes_of_death or ())
    if dead.any() and not stated and re.search(AN_EXIT, name.lower()) and not alive.any():
        table.note(f"The rows of '{name}' are marked as deaths too. They count as {name}, and not as deaths.")
        return False
    is_cause = stated or int(dead.sum()) > int(alive.sum())
    if (odd := alive if is_cause else dead).any():
        found = (
            "a cause of death, yet these lives did not die" if is_cause else "no cause of death, yet these lives died"
        )
        rows, fix = table.rows[odd.to_numpy()].tolist(), "Correct them, or check `data.decrements`."
        raise InputError(f"'{name}' is {found}", file=table.source, column=column, rows=rows, fix=fix)
    return is_cause


def marks(kind: pl.Series, spec: DataSpec) -> tuple[pl.Series, pl.Series]:
    """Which rows are the subject's, and which are exits other than death."""
    is_death = kind.is_in([DEATH, *(spec.causes_of_death or ())]).fill_null(False)
    return kind.eq_missing(spec.subject) if spec.subject else is_death, kind.is_not_null() & ~is_death
