"""The keys under `data` that go with a proposal's roles: units, codes, and the study's end."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import SEX_FLAGS, goes_with_outcome
from qxflow.errors import InputError
from qxflow.files import RawTable, codes, match_name, parse_dates, parse_numbers, snake_name, typed
from qxflow.proposal.roles import DEATH_WORD, holds_bands, unit_by_issue, unit_by_name, words_of
from qxflow.study import as_list

TODO = "CHOOSE"


@dataclass
class Proposal:
    """`data` holds the study's keys under `data`, with `TODO` where the file does not tell, and `remarks` on some.

    `kept` has the other keys of a study that is being refined, and `warnings` what the reader had to assume.
    `start` is the model to start from, with why.
    """

    data: dict[str, Any]
    remarks: dict[str, str] = field(default_factory=dict)
    features: list[str] = field(default_factory=list)
    protected: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    eligibility: list[str] = field(default_factory=list)
    risk_classes: dict[str, list[str]] = field(default_factory=dict)
    problem: str | None = None
    derived: dict[str, str] = field(default_factory=dict)
    kept: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    start: tuple[str, str] | None = None

    def suggest(self, key: str, value: Any, remark: str | None = None) -> None:
        """Set a key under `data`, unless it has been stated."""
        if key not in self.data:
            self.data[key] = value
            self.remarks |= {key: remark} if remark else {}

    def column(self, table: RawTable, role: str) -> pl.Series | None:
        name = match_name(str(self.data.get(role, TODO)), table.frame.columns)
        return None if name is None else table.frame[name]


def _counted(column: pl.Series) -> str:
    counts = codes.category_key(column).drop_nulls().alias("key").value_counts(sort=True).head(12).sort("key")
    return ", ".join(f"{word} ({count:,})" for word, count in counts.rows())


def complete_cohort(proposal: Proposal, table: RawTable) -> None:
    if not {"age", "birth_date", "attained_age"} & set(proposal.data):
        proposal.suggest("age", TODO)
    if any(
        one is not None and holds_bands(one)
        for one in (proposal.column(table, role) for role in ("age", "attained_age"))
    ):
        proposal.suggest("age_bands", True, "check this: each band is taken at its middle; exact ages are better")
    for role, known, key in (("sex", codes.SEXES, "sex_codes"), ("smoker", codes.SMOKERS, "smoker_codes")):
        if (column := proposal.column(table, role)) is None:
            continue
        words, flag = words_of(column), re.fullmatch(SEX_FLAGS, snake_name(column.name))
        odd = [word for word in words if not codes.meaning_of(word, known)]
        if role == "sex" and flag and words and all(word in codes.FLAGS for word in words):
            marked = ("male", "female") if flag[2] in ("male", "man") else ("female", "male")
            meant = {sex: [word for word in words if codes.FLAGS[word] == (sex == marked[0])] for sex in marked}
            proposal.suggest(key, meant, "check this: it goes by the column's name")
        elif role == "smoker" and odd and all(re.match(r"former|ex\b|ex-?smok|past|quit", word) for word in odd):
            proposal.suggest(key, {"nonsmoker": odd}, "check this: former smokers are taken as non-smokers")
        else:
            try:
                codes.decode(table.on_trial(), column, known, role, "")
            except InputError:
                proposal.suggest(key, dict.fromkeys(known.values(), TODO), f"the codes are: {_counted(column)}")


def complete_lives(proposal: Proposal, table: RawTable) -> None:
    for role in ("event", "duration"):
        proposal.suggest(role, TODO)
    event, duration = (proposal.column(table, role) for role in ("event", "duration"))
    if duration is not None:
        proposal.suggest("duration_unit", *_unit(proposal, table, duration))
    proposal.suggest("duration_unit", TODO)
    if event is None:
        return
    words = words_of(event)
    if not words or not all(codes.meaning_of(word, codes.EVENTS) for word in words) or "cens" in event.name.lower():
        dead = [word for word in words if re.search(DEATH_WORD, word)]
        odd = [word for word in words if word not in dead and not codes.meaning_of(word, codes.EVENTS)]
        proposal.suggest(
            "death_values", [*dead, TODO] if odd or not dead else dead, f"the values are: {_counted(event)}"
        )
    elif not re.search("died|dead|death|deceased|mort", event.name.lower()) and {*words} <= {*codes.FLAGS}:
        proposal.remarks["event"] = f"check this: 1 or yes is taken as a death, of {_counted(event)}"
    with suppress(InputError):
        died = codes.parse_deaths(table.on_trial(), event, as_list(proposal.data.get("death_values", [])))
        for column in (one for one in (event, duration, proposal.column(table, "age")) if one is not None):
            gaps = codes.category_key(column).is_null().to_numpy()
            known = died.is_not_null().to_numpy()
            # Where gaps follow the outcome, as when only the dead have a time, leaving them out would be wrong.
            telling = (
                died.drop_nulls().all()
                if column is event
                else goes_with_outcome(gaps[known], died.drop_nulls().to_numpy())
            )
            if gaps.any() and not telling and "eligibility" not in proposal.kept:
                proposal.eligibility.append(f"not missing(`{column.name}`)")


def _unit(proposal: Proposal, table: RawTable, column: pl.Series) -> tuple[str, str | None]:
    duration = typed(trial := replace(table.on_trial(), units={}), column, strict=False)
    if unit := unit_by_name(column.name) or trial.units.get(column.name):
        return unit, None
    if not duration.dtype.is_numeric() or not duration.count():
        return TODO, None
    with suppress(InputError):
        if (issued := _time_of_issue(proposal, table)) is not None and (
            unit := unit_by_issue(duration.to_numpy(), issued)
        ):
            return unit, "check this: it goes by how the longest durations fall with the year of issue"
    longest = duration.drop_nulls().to_numpy().max()
    unit = "days" if longest > 700 else "months" if longest > 60 else "years"
    return unit, f"check this: it is a guess from the longest duration, {longest:g}"


def _time_of_issue(proposal: Proposal, table: RawTable) -> np.ndarray | None:
    if (year := proposal.column(table, "issue_year")) is not None:
        return parse_numbers(table.on_trial(), year).to_numpy()
    if (issued := proposal.column(table, "issue_date")) is not None:
        return parse_dates(table.on_trial(), [issued])[0].dt.year().cast(pl.Float64).to_numpy()
    return None


def complete_census(proposal: Proposal, table: RawTable) -> None:
    for role in ("issue_date", "exit_date", "status"):
        proposal.suggest(role, TODO)
    status = proposal.column(table, "status")
    words = [] if status is None else words_of(status, 200)
    dead = [
        word
        for word in words
        if re.search(DEATH_WORD, word) or (codes.meaning_of(word, codes.EVENTS) == "dead" and word != "t")
    ]
    proposal.suggest(
        "death_values", dead or [TODO], None if status is None else f"the statuses are: {_counted(status)}"
    )
    dated = [column for role in ("issue_date", "exit_date") if (column := proposal.column(table, role)) is not None]
    try:
        dates = pl.concat(parse_dates(table, dated) or [pl.Series([], dtype=pl.Date)])
        latest = dates.filter(dates <= date.today()).max()
        proposal.suggest("study_end", latest or TODO, "check this: it is the latest date in the file")
    except InputError as error:
        proposal.suggest("study_end", TODO)
        proposal.problem = str(error)


def complete_cells(proposal: Proposal, table: RawTable) -> None:
    for role in ("deaths", "exposure"):
        proposal.suggest(role, TODO)
    name = snake_name(proposal.data["exposure"])
    remark = "check this: central is time observed; initial runs to the end of a death's year"
    proposal.suggest("exposure_kind", "initial" if "initial" in name or "exposed" in name else "central", remark)
