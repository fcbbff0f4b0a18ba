"""The many spellings of missing, yes and no, sex, smoker status and death."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping

import numpy as np
import polars as pl

from qxflow.files.raw import FEW_ROWS, INVISIBLE, RawTable
from qxflow.study import ReadOptions

MISSING = frozenset(["", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#na", "<na>", "nat", ".", "-", "\\n", "(blank)"])
_ERRORS = r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|NV|WERT!|BEZUG!|VALEUR!|UNCALCULATED|#+)"
_NOT_THERE = (
    r"not[ _](?:available|applicable|evaluated|reported|recorded|known|done|stated|given|collected|measured)"
    r"|unknown|missing|blank|empty|null|n/?a|no data|discrepancy|pending|redacted"
)
EXCEL_ERROR = rf"(?i)^\s*{_ERRORS}\s*$"
_MARKED_GAP = rf"(?i)^\s*(?:{_ERRORS}|[\[(<{{]\s*(?:{_NOT_THERE})\s*[\])>}}])\s*$"
_UNKNOWN = ("u", "unk", "unknown", "none", "missing", "?", "x", "unisex", "unismoke", "aggregate")
_YES, _NO = ("yes", "y", "true", "wahr", "vrai", "ja", "oui"), ("no", "n", "false", "falsch", "faux", "nein", "non")
_PLAIN = {**dict.fromkeys(_YES[:3], "yes"), **dict.fromkeys(_NO[:3], "no")}
FLAGS = {**dict.fromkeys((*_YES, "1"), True), **dict.fromkeys((*_NO, "0"), False)}


def _table(**meanings: Collection[str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words}


SEXES = _table(
    male=("m", "male", "males", "man", "men", "homme", "männlich", "masculino"),
    female=("f", "female", "females", "woman", "women", "w", "femme", "weiblich", "femenino"),
)
SMOKERS = _table(
    smoker=(*_YES, "1", "s", "sm", "smk", "smoker", "smokers", "smoking", "t", "tobacco", "current", "currentsmoker"),
    nonsmoker=(
        *(*_NO, "0", "ns", "nsm", "nsmk", "nonsmoker", "nonsmokers", "nonsmoking", "nt", "nontobacco", "never", "f"),
        *("neversmoker", "neversmoked"),
    ),
)
EVENTS = _table(
    dead=(*_YES, "1", "t", "dead", "died", "death", "deceased", "1:deceased", "deathclaim"),
    alive=(
        *(*_NO, "0", "f", "alive", "living", "0:living", "censored", "survived", "active", "inforce"),
        *("lapse", "lapsed", "surrender", "surrendered", "matured"),
    ),
)
AGE_BASES = _table(nearest=("anb", "nearest", "n"), last=("alb", "last", "l"))


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).strip(INVISIBLE).split())


def key_of(value: object) -> str | None:
    """What makes two spellings one category: not letter case, stray spaces, 3 against 3.0, or Y against TRUE."""
    if value is None:
        return None
    key = tidy(str(value)).casefold()
    if key in MISSING:
        return None
    return _PLAIN.get(key) or (key.partition(".")[0] if re.fullmatch(r"-?\d+\.0+", key) else key)


def as_written(word: object) -> str:
    """A category's key where spellings that are otherwise alike must stay apart."""
    return tidy(str(word)).casefold()


def keys_of_levels(words: Collection[str]) -> dict[str, str | None]:
    """`key_of` each of a column's categories, but NA is a code like any other, and among codes N is not NO."""
    keys = {word: "na" if as_written(word) == "na" else key_of(word) for word in words}
    meanings = set(keys.values()) - {None}
    are_answers = meanings <= {"yes", "no"} or ({"yes", "no"} <= meanings and len(meanings) <= 5)
    if not are_answers and all(len(word.strip()) <= 3 for word in words):
        for meaning in ("yes", "no"):
            spelt = {word: as_written(word) for word in words if keys[word] == meaning}
            keys |= spelt if len(set(spelt.values())) > 1 else {}
    return keys


def level_key(values: pl.Series) -> pl.Series:
    """The key of each value of a column that has been read as categories."""
    keys = keys_of_levels(values.drop_nulls().unique().cast(pl.String).to_list())
    return map_distinct(values, keys.__getitem__, pl.String)


def flag_as_digit(word: str) -> str:
    """'1' or '0' for a spelling of yes or no; any other word stays as it is."""
    key = key_of(word)
    return str(int(FLAGS[key])) if key in FLAGS else word


def map_distinct(values: pl.Series, function: Callable[[str], object], dtype: type[pl.DataType]) -> pl.Series:
    """`function` of each value as text, called once for each distinct one."""
    if len(values) <= FEW_ROWS and values.dtype == pl.String:
        return pl.Series(values.name, [None if word is None else function(word) for word in values], dtype=dtype)
    distinct = values.drop_nulls().unique()
    if distinct.is_empty():
        return pl.Series(values.name, [None] * len(values), dtype=dtype)
    meanings = pl.Series([function(word) for word in distinct.cast(pl.String)], dtype=dtype)
    return values.replace_strict(distinct, meanings, default=None, return_dtype=dtype)


def dense_ranks(values: pl.Series) -> np.ndarray:
    """Each value's place from 1 among the distinct ones, and 0 for a gap. For few of those it beats polars's `rank`."""
    if values.dtype not in (pl.String, pl.Float64):
        return values.rank("dense").fill_null(0).to_numpy().astype(np.int64)
    places = values.drop_nulls().unique().sort().search_sorted(values).to_numpy().astype(np.int64) + 1
    return places * values.is_not_null().to_numpy() if values.has_nulls() else places


def category_key(values: pl.Series) -> pl.Series:
    return map_distinct(values, key_of, pl.String)


def blank_to_null(text: pl.Series, also: Collection[str] = (), usual: bool = True) -> pl.Series:
    blanks = [*(MISSING if usual else [""]), *(word.strip().lower() for word in also)]
    return text.set(text.str.strip_chars().str.to_lowercase().is_in(blanks).fill_null(False), None)


def without_marked_gaps(table: RawTable, text: pl.Series) -> pl.Series:
    """With Excel's errors and bracketed words such as [Not Available] as gaps, which a note tells."""
    marked = text.str.contains(_MARKED_GAP).fill_null(False)
    if not marked.any():
        return text
    listed = blank_to_null(text, table.options.missing_values, usual=False).is_null()
    errors = text.str.contains(EXCEL_ERROR)
    table.note_rows(text, errors & ~listed, "Excel's error {} was taken as missing.")
    table.note_rows(text, marked & ~errors & ~listed, "{} was taken as missing.")
    return text.set(marked, None)


def is_marked_gap(word: str) -> bool:
    return bool(re.search(_MARKED_GAP, word))


def meaning_of(word: object, known: Mapping[str, str]) -> str | None:
    key = key_of(word) or ""
    return known.get(key) or known.get(re.sub(r"[\s_-]", "", key))


def decode(table: RawTable, values: pl.Series, known: Mapping[str, str], what: str, fix: str) -> pl.Series:
    """Each value's meaning, or null for a missing or unknown one. Any other word is an error."""
    unknown = {None, *_UNKNOWN, *map(key_of, table.options.missing_values)}
    if values.dtype == pl.String:
        values = without_marked_gaps(table, values)
    meant = map_distinct(
        values, lambda word: meaning_of(word, known) or (None if key_of(word) in unknown else "?"), pl.String
    )
    if (meant == "?").any():
        table.refuse(values, meant == "?", f"{{}} is not a known code for {what}", fix)
    return meant


def _with_codes(known: Mapping[str, str], stated: Mapping[str, Collection[str]]) -> dict[str, str]:
    words = {word: meaning for word, meaning in known.items() if not (stated and word.isdigit())}
    return words | {key_of(code) or "": meaning for meaning, codes in stated.items() for code in codes}


def sex_codes(options: ReadOptions) -> dict[str, str]:
    return _with_codes(SEXES, dict(options.sex_codes.items()))


def smoker_codes(options: ReadOptions) -> dict[str, str]:
    return _with_codes(SMOKERS, dict(options.smoker_codes.items()))


def parse_sex(table: RawTable, values: pl.Series) -> pl.Series:
    """'female', 'male' or null."""
    known = sex_codes(table.options)
    return decode(table, values, known, "sex", "Say what it means under `data.sex_codes`, as {male: 1, female: 2}.")


def parse_smoker(table: RawTable, values: pl.Series) -> pl.Series:
    """'nonsmoker', 'smoker' or null."""
    known = smoker_codes(table.options)
    fix = "Say what it means under `data.smoker_codes`, as {smoker: 1, nonsmoker: [2, former]}."
    return decode(table, values, known, "smoker status", fix)


def parse_deaths(table: RawTable, values: pl.Series, death_values: Collection[str]) -> pl.Series:
    """Whether each life died. With `death_values`, any other value that is not missing is a survivor."""
    if not death_values:
        fix = "List the values that mean death under `data.death_values`."
        return decode(table, values, EVENTS, "dead or alive", fix) == "dead"
    keys = {key_of(word) for word in death_values}
    gaps = {None, *(key_of(word) for word in table.options.missing_values if not meaning_of(word, EVENTS))}
    values = without_marked_gaps(table, values) if values.dtype == pl.String else values
    # Where `Death` is listed, `DECEASED` is no survivor.
    any_spelling = any(meaning_of(key, EVENTS) == "dead" and key not in ("1", "t") for key in keys)

    def died(word: str) -> bool | None:
        key = key_of(word)
        alike = any_spelling and key not in ("1", "t") and meaning_of(key, EVENTS) == "dead"
        return key in keys or (None if key in gaps else alike)

    return map_distinct(values, died, pl.Boolean)
