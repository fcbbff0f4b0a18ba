"""The 2015 VBT by name: its ordinary tables, and those for each relative risk (RR)."""

import functools
import re

from qxflow.errors import InputError
from qxflow.tables.rates import RateTable
from qxflow.tables.xtbml import rate_table

_NAME = r"(vbt2015|2015vbt|vbt|(?=rr))((?:rr\d+){0,2})"
_DISTINCT, _UNISMOKE = {"nearest": 3265, "last": 3269}, {"nearest": 3273, "last": 3275}
_RISKS = {"nonsmoker": (50, 60, 70, 80, 90, 100, 110, 125, 150, 175), "smoker": (75, 100, 125, 150)}
_FIRST_RR = {("female", "nonsmoker"): 3209, ("female", "smoker"): 3229, ("male", "nonsmoker"): 3237}
_FIRST_RR |= {("male", "smoker"): 3257}


def _parsed(text: str) -> re.Match[str] | None:
    return re.fullmatch(_NAME, re.sub(r"[\W_]", "", text.lower()))


def is_vbt(text: str, in_full: bool = False) -> bool:
    """`in_full` leaves out the short form, as in rr80, which could be a model's name."""
    return bool((found := _parsed(text)) and (found[1] or not in_full))


def _risks(name: str) -> dict[str, int]:
    """One figure is for whichever status has such a table. Of two, the second is the smokers'."""
    found = _parsed(name)
    asked = [int(figure) for figure in re.findall(r"\d+", found[2] if found else "")]
    pairs = zip(_RISKS, asked * 2, strict=False)
    chosen = {status: risk for status, risk in pairs if risk in _RISKS[status]}
    if len(chosen) < len(asked):
        listed = "; ".join(f"{status}s have {', '.join(map(str, risks))}" for status, risks in _RISKS.items())
        raise InputError(f"'{name}' is no relative-risk table", fix=f"The {listed}.")
    return chosen


def vbt_title(name: str) -> str:
    return " ".join(["2015 VBT", "/".join(dict.fromkeys(f"RR{risk}" for risk in _risks(name).values()))]).strip()


@functools.lru_cache(maxsize=64)
def soa_table(number: int) -> RateTable:
    return rate_table(str(number))


def vbt_tables(name: str, sex: str | None, smoker: str | None, age_basis: str) -> list[RateTable]:
    """For one group. A later table fills the gaps of an earlier one."""
    if sex is None:
        return []
    # The smoker-distinct tables start at 18. Juveniles take the unismoke rates, as in the SOA's own studies.
    unismoke, risks = [soa_table(_UNISMOKE[age_basis] + (sex == "female"))], _risks(name)
    if smoker is None:
        return unismoke
    if smoker not in risks:
        return [soa_table(_DISTINCT[age_basis] + (sex == "female") + 2 * (smoker == "smoker")), *unismoke]
    place = _RISKS[smoker].index(risks[smoker]) + len(_RISKS[smoker]) * (age_basis == "nearest")
    return [soa_table(_FIRST_RR[sex, smoker] + place), *unismoke]


def vbt_notes(name: str) -> list[str]:
    if not (risks := _risks(name)):
        return []
    others = [f"{status}s" for status in _RISKS if status not in risks]
    who = ", ".join([*others, "juveniles"])
    return [f"{vbt_title(name)} has no rates for {who} or lives of unknown smoker status, who take the ordinary VBT."]
