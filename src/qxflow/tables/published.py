"""From a published document to a mortality table, going by what it holds. Its labels are not always right."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from qxflow.errors import InputError
from qxflow.study import TableOptions
from qxflow.tables.document import Document, Part
from qxflow.tables.joining import BANDS_NOTE, AgeKind, joined, lined_up, ultimate_note, with_doubts, yearly_from_bands
from qxflow.tables.rates import RateTable

_LAPSES = r"termination voluntary|persistency|lapse"
# What a document holds if it is not mortality, by its content type or its name.
_OTHER_THINGS = {
    r"\bscale\b|improvement (factors|rates)": "an improvement scale, or factors for one",
    r"selection factor|adjustment factor": "factors to multiply a table by",
    r"remarriage": "rates of remarriage",
    _LAPSES: "rates of lapse or withdrawal",
    r"claim incidence|claim cost": "the incidence or the cost of claims",
    r"claim termination|recovery": "rates at which disability claims end",
    r"plus waiver": "claims for death and for disability together",
}
_ON_A_SCALE = r"(projected|projection|with|using|by)\b.*\bscale"


class _Reader:
    def __init__(self, document: Document, source: str, keys: TableOptions) -> None:
        self.document, self.source, self.keys, self.name = document, source, keys, document.name

    def refuse(self, what: str, fix: str = "Choose a table of yearly mortality rates.") -> NoReturn:
        problem = f"'{self.document.name}' ({self.document.content}) {what}"
        raise InputError(problem, file=self.source, fix=self.keys.worded(fix))

    def table(self) -> RateTable:
        parts = self.document.parts
        self._check_content(parts)
        if any(part.axes[-1:] in (("year",), ("age",)) and len(part.axes) == 2 for part in parts):
            return self._one_year(parts[0])
        if any(part.values.max() > 1 for part in parts) or _are_survivors(_together(parts)[1]):
            return self._from_survivors(*_together(parts))
        if "abridged" in self.name.lower():
            return self._from_bands(*_together(parts))
        select = [part for part in parts if len(part.axes) == 2]
        by_age = [part for part in parts if len(part.axes) == 1]
        if len(by_age) == 2 and not select and re.search(r"(?i)\bselect\b", by_age[0].description):
            select, by_age = [replace(by_age[0], second=np.ones(len(by_age[0].first)))], by_age[1:]
        if len(by_age) > 1 and not select:
            by_age = [self._chosen(by_age)]
        elif self.keys.part or len(by_age) > 1:
            self.refuse(
                "has no parts to choose from" if self.keys.part else "has several ultimate parts", "Choose another."
            )
        return self._select_and_ultimate(select, by_age)

    def lapses(self) -> RateTable:
        parts = self.document.parts
        part = self._chosen(parts) if len(parts) > 1 else parts[0]
        places, rates, fix = part.first, part.values, "Choose a table with a rate for each policy year."
        if part.axes not in (("duration",), ("age",)) or (np.diff(places) != 1).any():
            self.refuse("is not by each policy year alone, nor by each age alone", fix)
        if not 0 <= rates.min() <= rates.max() <= 1 or (part.axes == ("duration",) and not 1 <= places[0] <= 30):
            self.refuse("holds numbers that are no yearly rates from 0 to 1", fix)
        if re.search(r"(?i)\btotal (policy )?termination|mortality", self.name):
            self.refuse("holds deaths as well as lapses", fix)
        if part.axes == ("age",):
            return RateTable.of(self.name, places, 0 * places, rates)
        return RateTable.by_duration(self.name, np.append(np.full(int(places[0]) - 1, np.nan), rates))

    def _check_content(self, parts: list[Part]) -> None:
        name = "" if re.search(_ON_A_SCALE, self.name, re.IGNORECASE) else self.name
        for text in (self.document.content, name):
            for pattern, what in _OTHER_THINGS.items():
                if re.search(pattern, text, re.IGNORECASE):
                    self.refuse(f"holds {what}, and is no mortality table")
        if not parts or not all(len(part.values) for part in parts):
            self.refuse("holds no rates")
        axes = {axis for part in parts for axis in part.axes}
        if axes & {"month", "week", "day"} or any("monthly" in part.description.lower() for part in parts):
            self.refuse("holds rates for parts of a year")
        if "age" not in axes or axes - {"age", "duration", "year"}:
            self.refuse(f"is by {' and '.join(sorted(axes))}, and not by age, or by age and duration")
        if not all(part.values.min() >= 0 < part.values.max() for part in parts):
            self.refuse("holds numbers that are no rates from 0 to 1")

    def _chosen(self, parts: Sequence[Part]) -> Part:
        """By its number, or by words that only its description has."""
        word, titles = (self.keys.part or "").casefold().replace("_", " "), [part.description for part in parts]
        places = [
            place
            for place, title in enumerate(titles)
            if word == str(place + 1) or (not word.isdigit() and word in title.casefold())
        ]
        if len(places) != 1:
            listed = "; ".join(f"{place + 1}: {title[:110]}" for place, title in enumerate(titles))
            self.refuse(
                f"has {len(parts)} parts ({listed})", "Choose one with `data.part`, by its number or a word of its own."
            )
        self.name = titles[places[0]].partition(". ")[0] or self.name
        return parts[places[0]]

    def _one_year(self, part: Part) -> RateTable:
        """Which axis is the year is told by its values, since one table has their names the wrong way round."""
        age, year = (part.first, part.second) if part.second.min() > 1000 else (part.second, part.first)
        if year.min() < 1000 or part.values.max() > 1:
            self.refuse("is by age and the years of a claim")
        kind = "year of birth" if re.search(r"(?i)generation table|cohort", self.name) else "calendar year"
        if not (chosen := year == float(word) if (word := self.keys.part or "").isdigit() else year < 0).any():
            self.refuse(
                f"has rates for each {kind} from {year.min():.0f} to {year.max():.0f}", "Choose one with `data.part`."
            )
        self.name, age, values = f"{self.name}, {kind} {word}", age[chosen], part.values[chosen]
        if _are_survivors(values):
            return self._from_survivors(age, values)
        return with_doubts(RateTable.of(self.name, age, 0 * age, values))

    def _from_survivors(self, age: np.ndarray, alive: np.ndarray) -> RateTable:
        if not _are_survivors(alive):
            self.refuse("holds numbers that are no rates from 0 to 1")
        if (rising := np.diff(alive) > 0).any():
            self.refuse(f"holds numbers of survivors, which rise after age {age[:-1][rising][0]:.0f}")
        age, alive = (values[: np.count_nonzero(alive) + 1] for values in (age, alive))
        table = self._from_bands(age, np.append(1 - alive[1:] / alive[:-1], 1))
        return replace(table, notes=("It holds numbers of survivors, from which q was worked out.", *table.notes))

    def _from_bands(self, starts: np.ndarray, chances: np.ndarray) -> RateTable:
        age, q = yearly_from_bands(starts, chances)
        return with_doubts(RateTable.of(self.name, age, 0 * age, q), *([BANDS_NOTE] if len(age) >= len(starts) else []))

    def _select_and_ultimate(self, select: list[Part], ultimate: list[Part]) -> RateTable:
        # Some tables count the first policy year as duration 0.
        years = [part.second + (part.second.min() == 0) for part in select] + [0 * part.first for part in ultimate]
        age, q = (np.concatenate([getattr(part, key) for part in select + ultimate]) for key in ("first", "values"))
        year, notes = np.concatenate(years), []
        if len(np.unique(np.column_stack([age, year]), axis=0)) < len(age):
            self.refuse("has several rates for one age and duration")
        by_attained = any("q[x-t]" in part.description for part in select)
        select_age: AgeKind = self.keys.select_age or ("attained" if by_attained else "issue")
        if self.keys.ultimate_age or not (select and ultimate) or select_age == "attained":
            table = joined(self.name, age, year, q, select_age, self.keys.ultimate_age or "attained")
        else:
            table, kind = lined_up(self.name, age, year, q, select_age, "attained")
            notes += [ultimate_note(table, kind)] if kind == "issue" else []
        if re.search(r"(?i)\bADB\b", self.document.content):
            notes.append("It holds the rates of accidental death alone.")
        return with_doubts(table, *notes)


def _are_survivors(values: np.ndarray) -> bool:
    """Whether values in order of age fall nearly all the way, from 1 or more."""
    return bool(values[0] >= 1 and len(values) > 2 and (np.diff(values) <= 0).mean() > 0.95)


def _together(parts: list[Part]) -> tuple[np.ndarray, np.ndarray]:
    """Parts that follow one another in age, as one."""
    age, place = np.unique(np.concatenate([part.first for part in parts]), return_index=True)
    return age, np.concatenate([part.values for part in parts])[place]


def exits_in(document: Document, source: str, keys: TableOptions) -> RateTable:
    """The document's lapses; or its mortality, of which a cause of death is a share."""
    if document.parts and re.search(_LAPSES, document.content, re.IGNORECASE):
        return _Reader(document, source, keys).lapses()
    return mortality_in(document, source, keys)


def mortality_in(document: Document, source: str, keys: TableOptions) -> RateTable:
    """The document's mortality table, or an error that says what it holds instead."""
    table = _Reader(document, source, keys).table()
    unused = ["It states its own unit, so `rate_unit` is not used."] if keys.rate_unit else []
    return replace(table, notes=(*map(keys.worded, table.notes), *unused), is_mortality=True)
