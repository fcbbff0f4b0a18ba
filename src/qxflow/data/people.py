"""People, where a book's rows are policies or spells, or a weighted sample."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from qxflow.data.book import Book
from qxflow.data.outcome import number_lives
from qxflow.errors import describe_rows
from qxflow.files import snake_name
from qxflow.study import DEATH

PERSON_NAMES = (
    r"(person|life|insured|insured_life|life_assured|client|customer|member|patient|subject|holder|policy_?holder)"
    r"(_?(id|no|num|number|key|ref))?|ssn"
)
_ONE_PERSON = "Several rows look like one person"
_ANY_NUMBER = rf"{PERSON_NAMES}|id|pid|(policy|pol)_?(id|no|num|number)"
_SAME_DAY = 1.5 / 365.25
_SHUFFLES, _FEWEST_REPEATS, _LEAST_SHARE = 5, 5, 0.01


def whole_people(book: Book, rows: np.ndarray) -> np.ndarray:
    """These rows, and every other row of their people."""
    if "life" not in book.roles.columns or not rows.any():
        return rows
    return book.people.is_in(book.people.filter(rows).implode()).to_numpy()


def policy_roles(book: Book) -> list[str]:
    """The roles in which all the spells of one policy agree."""
    return [name for name in ("life", "age", "issue_year", "issue_date") if name in book.roles.columns]


def first_rows(book: Book) -> np.ndarray:
    """For each row, the place of the row that holds its application: itself, unless it is a later spell.

    A later spell has the person, age and issue date of another row, and enters no sooner than that one ends.
    """
    if "life" not in book.roles.columns or not book.roles["entry"].gt(0).any():
        return np.arange(len(book))
    policy = policy_roles(book)
    rows = book.roles.select(*policy, "entry", "duration", place=pl.int_range(pl.len())).sort("entry", "duration")
    later = (pl.col("entry") > pl.col("entry").first()) & (pl.col("entry") >= pl.col("duration").first() - _SAME_DAY)
    first = pl.when(later).then(pl.col("place").first()).otherwise("place").over(policy)
    return rows.select("place", first=first).sort("place")["first"].to_numpy()


def applicant_sample(book: Book, among: np.ndarray, most: int) -> np.ndarray:
    """The places of up to about `most` of the rows `among`, which together look like the applicants.

    Later spells are left out. Weighted rows are drawn in proportion to their weight, so one may come several times.
    """
    among = among & (first_rows(book) == np.arange(len(book)))
    random = np.random.default_rng(book.study.seed)
    if "weight" not in book.roles.columns:
        return np.flatnonzero(among & (random.random(len(book)) < most / among.sum()))
    places = random.permutation(np.flatnonzero(among))
    reach, count = book.roles["weight"].to_numpy()[places].cumsum(), min(most, 3 * len(places))
    return np.sort(places[np.searchsorted(reach, (np.arange(count) + 0.5) / count * reach[-1])])


def effective_rows(book: Book, among: np.ndarray) -> int:
    """How many of the rows `among` may be drawn by weight, and still be compared with others as if they were plain."""
    if "weight" not in book.roles.columns:
        return int(among.sum())
    weight = book.roles["weight"].to_numpy()[among]
    return int(weight.sum() ** 2 / (weight @ weight) / 2) + 1


def people_notes(book: Book) -> list[str]:
    """Signs that `data.life` names something other than a person, or that it is needed."""
    if "life" not in book.roles.columns:
        return [text] if (text := unmapped_people(book)) else []
    if "sex" not in book.roles.columns:
        return []
    torn = pl.col("row").filter(pl.col("sex").drop_nulls().n_unique().over("life") > 1)
    if rows := book.roles.select(torn).to_series().to_list():
        return [f"One '{book.study.data.life}' has both sexes in {describe_rows(rows)}. Check that it names a person."]
    return []


def unmapped_people(book: Book) -> str | None:
    """A warning, if no life is mapped and several rows look like one person."""
    if book.shape == "cells" or "life" in book.roles.columns:
        return None
    column = person_column(book)
    if column:
        sign = (
            f"'{column}' repeats in {describe_rows(book.roles['row'].filter(_repeats(book.columns[column])).to_list())}"
        )
    elif found := next(_shared_deaths(book), None):
        sign = f"the deaths in {describe_rows(found[1])} share {found[0]} far more often than chance would have it"
    elif rows := _later_spells(book):
        sign = f"{describe_rows(rows)} start just where a like row stops, as spells do"
    else:
        return None
    return (
        f"{_ONE_PERSON}: {sign}. Map {'that column' if column else 'the person'} as `data.life`. "
        "Until then a model is judged on people that it has seen, and every interval is too narrow."
    )


def has_unmapped_people(book: Book) -> bool:
    """Whether `unmapped_people` found any when the book was loaded."""
    return any(note.startswith(_ONE_PERSON) for note in book.notes)


def _later_spells(book: Book) -> list[int]:
    """The rows that enter late, if at each age, sex and time about as many of them start as survivors stop."""
    late = book.roles.filter(pl.col("entry") > 0)
    if len(late) < _FEWEST_REPEATS or book.shape == "census":
        return []
    alike = [name for name in ("age", "sex", "issue_year") if name in late.columns]
    starts, stops = (
        rows.group_by(*alike, time=pl.col(edge).round(4)).len(edge)
        for rows, edge in ((late, "entry"), (book.roles.filter(~pl.col("event")), "duration"))
    )
    counts = starts.join(stops, on=[*alike, "time"], how="left", nulls_equal=True)["entry", "duration"].fill_null(0)
    matched = counts.min_horizontal().sum() / counts.max_horizontal().sum()  # type: ignore[operator]
    return late["row"].to_list() if matched > 0.8 else []


def _repeats(values: pl.Series) -> pl.Series:
    return values.is_duplicated() & values.is_not_null()


def person_column(book: Book) -> str | None:
    """A column named like a person's or a policy's number, whose values repeat a little, each for one sex."""
    taken = set(book.study.data.mapped.values())
    for values in book.columns:
        if values.name in taken or not re.fullmatch(_ANY_NUMBER, snake_name(values.name)) or values.dtype.is_nested():
            continue
        repeated = _repeats(values)
        if (
            not repeated.any()
            or values.n_unique() < max(len(book) / 20, 2)
            or (values.n_unique() <= 10 < len(book) / 2)
        ):
            continue
        if "sex" in book.roles.columns:
            life = number_lives(values.filter(repeated))
            male = np.bincount(life, book.roles["sex"].filter(repeated).eq_missing("male").to_numpy())
            if ((male > 0) & (male < np.bincount(life))).mean() > 0.1:
                continue
        return values.name
    return None


def _shared_deaths(book: Book) -> Iterator[tuple[str, list[int]]]:
    """Deaths that agree in who they were and in when they died, beyond what shuffling the times gives."""
    causes = [DEATH, *(book.study.data.causes_of_death or ())]
    died = book.roles["exit"].is_in(causes) if "exit" in book.roles.columns else book.roles["event"]
    dead = book.filter(died.fill_null(False))
    if len(dead) < _FEWEST_REPEATS or not book.study.data.has_ages:
        return
    data, roles = book.study.data, dead.roles
    inputs = [dead.columns[name] for name in book.labels.values() if name in dead.columns.columns]
    inputs = [column for column in inputs if not column.dtype.is_nested()]
    ageless = [column for column in inputs if column.name != book.labels["age"]]
    tests = [("their inputs and their time of death", inputs, roles["duration"])]
    if sum(column.n_unique() > 20 for column in ageless) >= 2:  # enough to tell people apart
        tests.append(("their inputs and their age at death", ageless, (roles["age"] + roles["duration"]).round()))
    if data.birth_date in dead.columns.columns and "last_day" in roles.columns:
        tests.append(("their dates of birth and death", [dead.columns[data.birth_date or ""]], roles["last_day"]))
    for what, who, when in tests:
        keys = pl.DataFrame({"who": pl.DataFrame(who).hash_rows(), "when": when})
        repeats = len(keys) - keys.n_unique()
        if repeats < max(_FEWEST_REPEATS, _LEAST_SHARE * len(keys)):
            continue
        shuffled = (keys.with_columns(pl.col("when").shuffle(seed)) for seed in range(_SHUFFLES))
        chance = np.mean([len(keys) - one.n_unique() for one in shuffled])
        if repeats > 2 * chance + 5 * np.sqrt(chance):
            yield what, roles["row"].filter(keys.is_duplicated()).to_list()
