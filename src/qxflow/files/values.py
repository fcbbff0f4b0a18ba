"""Deciding what a column holds: numbers, yes/no flags or categories."""

import re

import polars as pl

from qxflow.errors import InputError
from qxflow.files.codes import (
    FLAGS,
    blank_to_null,
    is_marked_gap,
    key_of,
    keys_of_levels,
    map_distinct,
    tidy,
    without_marked_gaps,
)
from qxflow.files.measurements import (
    PAIR,
    Measurements,
    in_one_unit,
    looks_measured,
    own_unit,
    split_measurements,
    with_feet_marked,
)
from qxflow.files.numbers import parse_numbers, try_numbers
from qxflow.files.raw import RawTable, match_name, snake_name

_SCALE_FROM = 13  # so many distinct numbers are a measurement, not codes
_OF_THE_BODY = {"kg", "lb", "cm", "inches"}
_LIKE_AN_ID = r"(^|_)(id|no|nr|num|number|ref|reference|key|seqn|policy|application|applicant)$"
_LONG_NUMBER = r"(?i)^\d(\.\d+)?e\+?(1[1-9]|[2-9]\d)$"


def parse_ids(values: pl.Series) -> pl.Series:
    """Ids as text: leading zeros stay, and a whole number has no decimal point."""
    if values.dtype.is_float() and ((known := values.fill_nan(None).drop_nulls()) % 1 == 0).all():
        values = values.fill_nan(None).cast(pl.Int64) if (known.abs() < 2**63).all() else values
    text = values.cast(pl.String).str.strip_chars()
    return text if values.dtype.is_integer() else text.set((text == "").fill_null(False), None)


def whole_ids(table: RawTable, values: pl.Series) -> pl.Series:
    """`parse_ids`, unless a spreadsheet has rounded different ids to one."""
    ids = parse_ids(values)
    if values.dtype.is_float() or values.dtype == pl.String:
        cut = (values.abs() >= 1e15) if values.dtype.is_float() else ids.str.contains(_LONG_NUMBER)
        problem = "the id {} was stored as a number, and has lost its last digits"
        if cut.any() and ids.filter(cut).is_duplicated().any():
            table.refuse(ids, cut, problem, "Export the ids again, as text.")
        table.note_rows(ids, cut, f"{problem}.")
    return ids


def ids_of(table: RawTable, name: str, first: int) -> pl.Series:
    """The column `name` or `id`, or else numbers from `first`, with a note if another column looks like the ids."""
    given = next((column for column in map(table.find, (name, "id")) if column is not None), None)
    if given is not None:
        return whole_ids(table, given)
    if like := [one for one in table.header if re.search(_LIKE_AN_ID, snake_name(one))]:
        fix = f"To keep '{like[0]}' instead, call it '{name}'."
        table.note(f"The file has no column '{name}', so each `id` is the row's place among the lives. {fix}")
    return pl.int_range(first, first + len(table), eager=True).cast(pl.String)


def parse_categories(table: RawTable, values: pl.Series) -> pl.Series:
    """Text in which each category has one spelling, its commonest. In a column listed as categorical, NA is one."""
    given = without_marked_gaps(table, parse_ids(values))
    distinct = given.drop_nulls().unique()  # a saving for categories alone, whose words are few
    blanks = distinct.filter(blank_to_null(distinct, table.options.missing_values).is_null())
    text = given.set(given.is_in(blanks.implode()).fill_null(False), None) if len(blanks) else given
    if (is_na := (given == "NA").fill_null(False)).any() and "na" not in map(str.lower, table.options.missing_values):
        is_listed = match_name(values.name, table.options.categorical)
        if _marks_gaps(table, values.name):
            doubt = "{} was taken as missing, since the file has it among numbers too."
            table.note_rows(given, is_na & bool(is_listed), doubt)
        elif is_listed:
            text = given.zip_with(is_na, text)
        else:
            doubt = "{} was taken as missing. If it is a category, list the column under `data.categorical`."
            table.note_rows(given, is_na, doubt)
    counted = pl.DataFrame({"word": text}).drop_nulls().group_by("word").len()
    words = counted.sort("len", "word", descending=[True, False])["word"].to_list()
    keys, spelling = keys_of_levels(words), dict[str | None, str | None]({None: None})
    for word in words:
        spelling.setdefault(keys[word], tidy(word))
    return map_distinct(text, lambda word: spelling[keys[word]], pl.String)


def _marks_gaps(table: RawTable, name: str) -> bool:
    """Whether NA is how this file writes a gap, as R does: it then stands among numbers too."""
    if (own := table.find(name)) is not None and own.cast(pl.String).str.contains(r"^(\d+(\.\d+)?|NA)$").all():
        return True
    texts = (column for column in table.frame if column.dtype == pl.String and (column == "NA").any())
    return any(column.str.contains(r"^([-\d.:e ]+|NA)$").all() for column in texts)


def try_flags(table: RawTable, values: pl.Series) -> pl.Series | None:
    """The values as booleans, if every one is a spelling of yes, no or missing."""
    blanks = {None, "none", "?", *map(key_of, table.options.missing_values)}
    for part in (values.head(100), values):
        words = part.drop_nulls().unique()
        if not all(key_of(word) in FLAGS or key_of(word) in blanks or is_marked_gap(word) for word in words):
            return None
    values = without_marked_gaps(table, values)
    if "none" not in map(key_of, table.options.missing_values):
        doubt = "{} was taken as missing. If it means no, write that."
        table.note_rows(values, values.str.contains(r"(?i)^\s*none\s*$"), doubt)
    return map_distinct(values, lambda word: None if key_of(word) in blanks else FLAGS[key_of(word) or ""], pl.Boolean)


def typed(table: RawTable, values: pl.Series, strict: bool = True) -> pl.Series:
    """The column as numbers, booleans or categories.

    Stray words among numbers are an error, or if not `strict` text.
    """
    if values.dtype.is_nested() or values.dtype in (pl.Binary, pl.Object):
        if strict:
            problem = f"holds {values.dtype} values"
            raise InputError(problem, file=table.source, column=values.name, fix="Save it as numbers or text.")
        return values
    if match_name(values.name, table.options.categorical):
        return parse_categories(table, values)
    if values.dtype == pl.Boolean or values.dtype.is_temporal():
        return values
    try:
        return (
            parse_numbers(table, values)
            if values.dtype.is_numeric()
            else _from_text(table, with_feet_marked(values.cast(pl.String)))
        )
    except InputError:
        if strict:
            raise
        return parse_categories(table, values)


def _from_text(table: RawTable, text: pl.Series) -> pl.Series:
    head = text.drop_nulls().head(1000)
    if not head.is_empty() and not head.str.contains(r"\d").any() and not text.str.contains(r"\d").any():
        flags = try_flags(table, text)
        return parse_categories(table, text) if flags is None else flags if flags.count() else flags.cast(pl.Float64)
    if head.str.contains(r"^0\d+$").any() and not head.str.contains(r"[.,]").any():
        return parse_categories(table, text)  # such as postcodes
    trial = table.on_trial()
    numbers, stray = try_numbers(trial, text)
    if not stray.any() and _are_numbered_codes(head, text):
        table.note(f"In '{text.name}', codes such as 1.1 and 1.10 would be one number, so it was read as categories.")
        return parse_categories(table, text)
    if not stray.any():
        table.adopt(trial)
        return numbers
    if (flags := try_flags(table, text)) is not None:
        return flags
    words, count = text.filter(stray), numbers.count()
    _refuse_pairs(table, text, words)
    found = split_measurements(trial := table.on_trial(), text) if looks_measured(words) else None
    if found is not None and _are_a_scale(found):
        table.adopt(trial)
        numbers = in_one_unit(table, found, unit := own_unit(table, found))
        table.units.update({text.name: unit} if unit else {})
        return numbers
    measured = numbers.n_unique() >= _SCALE_FROM and words.n_unique() <= 5
    if count >= 9 * len(words) or measured or (len(words) == 1 and count > 1):
        fix = "Correct it; or list a word for a gap under `data.missing_values`, or codes under `data.categorical`."
        table.refuse(text, stray, "{} is not a number, though the rest of the column is", fix)
    if (found is not None and not found.stray.any() and found.bound.count() < len(words)) or _hold_many_numbers(words):
        fix = "If they are measurements, give plain numbers; if not, list it under `data.categorical`."
        table.note(f"'{text.name}' was read as categories, though it has values such as '{words[0][:40]}'. {fix}")
    return parse_categories(table, text)


def _are_numbered_codes(head: pl.Series, text: pl.Series) -> bool:
    """Whether they count as sections do, 1.9 being followed by 1.10, and two would be the same number."""
    section = r"^\d+\.[1-9]\d?$"
    if not head.str.contains(section).all() or len(codes := text.drop_nulls().unique()) > 100:
        return False
    counters = codes.str.extract(r"\.(\d+)$").cast(pl.Int32, strict=False)
    return codes.str.contains(section).all() and (counters <= 30).all() and (codes + "0").is_in(codes.implode()).any()


def _are_a_scale(found: Measurements) -> bool:
    """A few values such as '10 years' and '20 years' are as likely to name products."""
    distinct, count = found.numbers.drop_nulls().n_unique(), found.numbers.count()
    enough = distinct >= _SCALE_FROM or (
        distinct >= 3 and (distinct > count / 2 or bool(_OF_THE_BODY & {*found.units}))
    )
    return enough and found.stray.sum() <= count / 4


def _hold_many_numbers(words: pl.Series) -> bool:
    """Whether words start with a number, as measurements in a form that is not known would."""
    first = words.head(1000).str.extract(r"^\W{0,2}(\d+(?:[.,]\d+)?)\s*[^\d.,:/-]+\d*$")
    return first.count() > 0.8 * len(first) and first.n_unique() >= _SCALE_FROM


def _refuse_pairs(table: RawTable, text: pl.Series, words: pl.Series) -> None:
    pairs = words.filter(words.str.contains(PAIR))
    # A financial year, 2019/20, is a category.
    if len(pairs) > len(words) / 2 and not pairs.str.contains(r"^\s*(19|20)\d\d\s*/").any():
        name = text.name if text.name.isidentifier() else f"`{text.name}`"
        fix = (
            f"Take it out of `features`, and under `derived` give each number a name, as in "
            f"sbp: 'part({name}, 1)' and dbp: 'part({name}, 2)'. If they are codes, list it under `data.categorical`."
        )
        if pairs.n_unique() >= min(_SCALE_FROM, len(pairs) / 2):
            table.refuse(text, text.str.contains(PAIR), "{} is a pair of numbers", fix)
        table.note(f"'{text.name}' was read as categories, though it has pairs such as '{pairs[0]}'. {fix}")
