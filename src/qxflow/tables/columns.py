"""The columns that tables, scales and curves share: ages, rates in any unit, and those that split the rates."""

import re

import polars as pl

from qxflow.errors import InputError, suggest
from qxflow.files import (
    SEXES,
    SMOKERS,
    RawTable,
    key_of,
    map_distinct,
    match_name,
    meaning_of,
    parse_ids,
    parse_numbers,
    parse_sex,
    parse_smoker,
    snake_name,
)
from qxflow.study import TableOptions
from qxflow.tables.rates import AGES

Group = tuple[str | None, str | None]
"""Sex and smoker status; None stands for any."""

_SIZES = {"fraction": 1.0, "percent": 100.0, "per_mille": 1000.0}
_IN_A_NAME = {
    "percent": r"%|per[ _]?cent|pct",
    "per_mille": r"‰|per[ _]?mille|(per|x|\*)?[ _]?1[,. ]?000(?![,. ]?0)|per[ _]thousand",
}
_RATE_WORD = "(?:q|qx|mx|lx|px|rates?|improvement|mortality)?"
_GROUP = re.compile(
    rf"{_RATE_WORD}(?:(females?|women|f)|(males?|men|m)|(unisex|total))?"
    rf"(?:(nonsmokers?|nontobacco|ns|nt|n)|(smokers?|tobacco|sm|s|t))?{_RATE_WORD}"
)


def keys_of(table: RawTable) -> TableOptions:
    return table.options if isinstance(table.options, TableOptions) else TableOptions()


def bare_name(name: str) -> str:
    """A column's name in snake case, without any unit: 'Rate (%)' is 'rate'."""
    return snake_name(re.sub("|".join(_IN_A_NAME.values()), " ", name, flags=re.IGNORECASE))


def column_like(table: RawTable, *patterns: str) -> pl.Series | None:
    """The column whose bare name matches the first of the patterns that any does."""
    for pattern in patterns:
        if names := [name for name in table.frame.columns if re.fullmatch(pattern, bare_name(name))]:
            return table.frame[names[0]]
    return None


def column_called(table: RawTable, *names: str) -> pl.Series:
    """The first of these columns that the file has."""
    name = next(filter(None, (match_name(name, table.frame.columns) for name in names)), None)
    found = column_like(table, *names) if name is None else table.frame[name]
    return table.column(names[0], "a table") if found is None else found


def whole_ages(table: RawTable, values: pl.Series, gaps: bool = False) -> pl.Series:
    """The last age can be open, as 110+ is."""
    text = (
        values.str.replace(r"(?i)^\s*\[?(\d+)\]?\s*(?:\+|and (?:over|older))?\s*$", "${1}")
        if values.dtype == pl.String
        else values
    )
    fix = "Give a row for each whole age."
    if values.dtype == pl.String and (bands := values.str.contains(r"^\s*\d+\s*(-|–|to)\s*\d+\s*$")).any():
        table.refuse(values, bands, "{} is a band of ages, as in an abridged table", fix)
    ages = parse_numbers(table, text)
    if (bad := (~ages.is_between(0, AGES - 1) | (ages % 1 != 0)).fill_null(not gaps)).any():
        table.refuse(values, bad, f"{{}} is not a whole age from 0 to {AGES - 1}", fix)
    return ages


def parse_rates(table: RawTable, values: pl.Series, highest: float = 1.0) -> pl.Series:
    """As fractions, by the values' own signs, the key `rate_unit`, or a unit in the column's name."""
    text = values.cast(pl.String) if values.dtype == pl.String else None
    if text is not None and (signed := text.str.contains(r"[%‰]\s*\)?\s*$").fill_null(False)).any():
        numbers = parse_numbers(table, text.str.replace(r"\s*[%‰]", ""))
        if (bare := ~signed & (numbers != 0)).any():
            table.refuse(values, bare, "{} has no per cent sign, where others have", "Write them all one way.")
        return numbers / text.str.contains("‰").replace_strict({True: 1000.0, False: 100.0}, default=100.0)
    numbers, unit = parse_numbers(table, values), keys_of(table).rate_unit
    units = column_like(table, "units?")
    label = " ".join([values.name, *([] if units is None else units.cast(pl.String).drop_nulls().unique())])
    named = next((one for one, pattern in _IN_A_NAME.items() if re.search(pattern, label, re.IGNORECASE)), None)
    if named and not unit:
        # A cell that a spreadsheet shows as 2% holds 0.02.
        if named == "percent" and table.kind == "workbook" and not (numbers.abs() > highest).any():
            problem = "{} could be a fraction or a per cent, since a spreadsheet shows either with a per cent sign"
            table.refuse(values, numbers.is_not_null(), problem, "Set `data.rate_unit` to fraction or percent.")
        table.note(f"'{values.name}' was read as {named.replace('_', ' ')}, as it is labelled.")
    return numbers / _SIZES[unit or named or "fraction"]


def group_called(name: str) -> Group | None:
    """'Male non-smoker', 'qx_f' or 'MNS' as a group."""
    found = _GROUP.fullmatch(bare_name(name).replace("_", ""))
    if not found or not any(found.groups()) or (not any(found.groups()[:3]) and len(found[0]) < 2):
        return None
    return "female" if found[1] else "male" if found[2] else None, "nonsmoker" if found[4] else "smoker" if found[
        5
    ] else None


def groups_of(table: RawTable, taken: set[str]) -> dict[str, pl.Series]:
    """`sex` and `smoker`, from columns that are known by their names or their values. Those are added to `taken`."""
    found: dict[str, pl.Series] = {}
    for role, pattern, read in (("sex", "sex|gender", parse_sex), ("smoker", ".*(smok|tobacco).*", parse_smoker)):
        names = [name for name in table.frame.columns if name not in taken and re.fullmatch(pattern, snake_name(name))]
        if names:
            found[role] = read(table, table.frame[names[0]])
            taken.add(names[0])
    for column in (column for column in table.frame if column.name not in taken and column.dtype == pl.String):
        words = column.drop_nulls().unique().to_list()
        meant = {word: _group_meant(word) for word in words} if 1 < len(words) <= 9 else {}
        if meant and all(meant.values()):
            taken.add(column.name)
            for place, role in enumerate(("sex", "smoker")):
                values = map_distinct(
                    column, {word: group and group[place] for word, group in meant.items()}.get, pl.String
                )
                if values.count() and role not in found:
                    found[role] = values
                    table.note(f"'{column.name}' was taken to give the {'sex' if role == 'sex' else 'smoker status'}.")
    return {role: found.get(role, pl.Series([None] * len(table), dtype=pl.String)) for role in ("sex", "smoker")}


def _group_meant(word: str) -> Group | None:
    if sex := meaning_of(word, SEXES):
        return sex, None
    smoker = meaning_of(word, SMOKERS) if len(word) > 3 and key_of(word) not in ("yes", "no") else None
    return (None, smoker) if smoker else group_called(word)


def parts_asked(table: RawTable) -> list[str]:
    return [word.strip() for word in (keys_of(table).part or "").split(",") if word.strip()]


def with_part(table: RawTable, taken: set[str]) -> RawTable:
    """The rows that the key `part` picks: a value of a column that is not `taken`, or several, as in A,B."""
    for word in (word for word in parts_asked(table) if not match_name(word, taken)):
        others = [parse_ids(column) for column in table.frame if column.name not in taken]
        matches = [map_distinct(column, key_of, pl.String).eq_missing(key_of(word)) for column in others]
        if not any(rows.any() for rows in matches):
            known = [
                value for column in others if column.n_unique() <= 300 for value in column.drop_nulls().unique().sort()
            ]
            fix = suggest(word, known) if known else "Remove the key `part`."
            raise InputError(f"has no part '{word}'", file=table.source, fix=fix)
        table = table.filter(max(matches, key=lambda rows: rows.sum()).to_numpy())
    return table


def refuse_splits(table: RawTable, keys: pl.DataFrame, taken: set[str], what: str) -> None:
    """Refuse a column that splits the rates and has not been chosen from. `keys` should tell all rows apart."""
    others = [parse_ids(column) for column in table.frame if column.name not in taken and column.n_unique() > 1]
    others = sorted((one for one in others if one.n_unique() <= len(table) / 2), key=lambda one: one.n_unique())
    repeated, first = keys.is_duplicated(), keys[:, 0]
    for column in others:
        spans = (
            pl.DataFrame({"level": column, "key": first}).group_by("level").agg(low=pl.min("key"), high=pl.max("key"))
        )
        spans = spans.sort("low")
        overlap = bool((spans["low"].shift(-1) <= spans["high"]).any())
        worded = column.n_unique() <= 10 and not column.has_nulls() and column.str.contains(r"\p{L}{2}|^\p{L}$").all()
        splits = (
            keys.with_columns(column.alias("\0")).n_unique() > keys.n_unique() if repeated.any() else worded and overlap
        )
        levels = column.drop_nulls().unique().sort().to_list()
        listed = ", ".join(levels if len(levels) <= 12 else [*levels[:3], "…", *levels[-3:]])
        if splits:
            problem = f"splits the rates ({listed})"
            raise InputError(
                problem, file=table.source, column=column.name, fix=table.worded("Choose one with `data.part`.")
            )
        if worded and not repeated.any():
            table.note(f"'{column.name}' ({listed}) is not used: its parts follow one another, and were read as one.")
    if repeated.any():
        table.refuse(first, repeated, f"{what} {{}} has more than one rate", "Give each rate once.")
