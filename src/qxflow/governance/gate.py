"""The gate between a challenger and the champion's place."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from qxflow.governance.pilot import Accuracy, Pilot
from qxflow.safety import in_words, less_safe
from qxflow.study import GateSpec

Outcome = Literal["passed", "needs a person", "refused"]
_OUTCOMES: tuple[Outcome, ...] = ("passed", "needs a person", "refused")
_SUSPECT_C_LOSS, _SUSPECT_AE, _ROUNDING = 0.02, 1.25, 1e-9
_NAMES = {"same_age_c": "same-age C", "within_cohort_c": "within-cohort C"}


@dataclass(frozen=True)
class Condition:
    name: str
    found: str
    required: str
    outcome: Outcome


@dataclass(frozen=True)
class Verdict:
    conditions: list[Condition]

    @property
    def outcome(self) -> Outcome:
        return max((one.outcome for one in self.conditions), key=_OUTCOMES.index)

    @property
    def detail(self) -> str:
        unmet = [
            f"{one.name} is {one.found}, and must be {one.required}"
            for one in self.conditions
            if one.outcome == self.outcome != "passed"
        ]
        return f"{'. '.join(unmet) or 'Every condition is met'}."


def _condition(name: str, found: str, required: str, met: Any, otherwise: Outcome = "refused") -> Condition:
    return Condition(name, found, required, "passed" if met else otherwise)


def _on_accuracy(found: Accuracy, spec: GateSpec, record: Mapping[str, Any] | None) -> Iterator[Condition]:
    gain, least = found.likelihood_gain.value, spec.min_likelihood_gain
    yield _condition(
        "The gain in log-likelihood for each death", f"{gain:+.4f}", f"at least {least:+.4f}", gain >= least - _ROUNDING
    )
    if found.c_gain:
        change = found.c_gain.value
        yield _condition(
            "The change in same-age C",
            f"{change:+.4f}",
            f"at least {-spec.max_c_loss:+.4f}",
            change >= -spec.max_c_loss - _ROUNDING,
        )
    ae, error = found.challenger.ae, spec.max_ae_error
    required = f"within {error:.0%} of 100%, or have an interval that covers it"
    yield _condition(
        "The challenger's A/E", f"{ae.value:.0%}", required, abs(ae.value - 1) <= error or ae.lower <= 1 <= ae.upper
    )
    # Both models are judged on the new outcomes. If those are corrupt the challenger, which learnt them, looks the
    # better, so the outcomes themselves are held against what the champion showed when it was trained.
    # A champion from before same-age C has only the within-cohort one on record.
    finest = "same_age_c" if record and record.get("same_age_c") is not None else "within_cohort_c"
    for key, name in (("c_index", "Harrell's C"), (finest, _NAMES[finest])):
        now = getattr(found.champion, key)
        if now and record and record.get(key) is not None:
            margin = _SUSPECT_C_LOSS + np.hypot(now.value - now.lower, record[key] - record[f"{key}_lower"])
            required = f"near its recorded {record[key]:.3f}, or the outcomes are suspect"
            yield _condition(
                f"The champion's {name} on the new outcomes",
                f"{now.value:.3f}",
                required,
                now.value >= record[key] - margin,
            )
    if (ranking := found.challenger.c_index) and not record:
        yield _condition(
            "The challenger's Harrell's C", f"{ranking.value:.3f}", "clearly above 0.5", ranking.lower > 0.5
        )
    ae = found.champion.ae
    steady = ae.lower <= _SUSPECT_AE and ae.upper >= 1 / _SUSPECT_AE
    yield _condition(
        "The champion's A/E on the new outcomes",
        f"{ae.value:.0%}",
        "near 100%, or deaths may be lost or doubled",
        steady,
        "needs a person",
    )


def apply_gate(pilot: Pilot, spec: GateSpec, record: Mapping[str, Any] | None, held_back: str | None = None) -> Verdict:
    """`record` has the champion's out-of-fold figures from its own training, if it has any.

    `held_back` is why the challenger's own training run found it unfit to be the champion.
    """
    deaths = pilot.accuracy.challenger.deaths if pilot.accuracy else 0
    conditions = [
        _condition(
            "The number of deaths that neither model saw",
            f"not known ({pilot.unknown})" if pilot.unknown else f"{deaths:,.0f}",
            f"at least {spec.min_deaths}",
            deaths >= spec.min_deaths,
            "needs a person",
        )
    ]
    if held_back:
        found = f"in doubt ({held_back.rstrip('.')})"
        conditions.append(_condition("The challenger's own validation", found, "free of leaks and gross errors", False))
    if pilot.accuracy and deaths >= spec.min_deaths:
        conditions += _on_accuracy(pilot.accuracy, spec, record)
    if pilot.safety:
        worse = less_safe(*pilot.safety[::-1]).to_dicts()
        found = (
            f"lower ({in_words(worse[0])}; {worse[0]['champion_share']:.1%} with the champion)" if worse else "no lower"
        )
        conditions.append(_condition("The safety of its offers", found, "no lower than the champion's", not worse))
    if pilot.changes:
        found = f"not all that the pilot shows ({'; '.join(pilot.changes)})"
        conditions.append(_condition("The change", found, "looked at by a person", False, "needs a person"))
    change, limit = pilot.offer_change, spec.max_offer_change
    blank = f" (the champion had no {', '.join(pilot.lacking)} to go on)" if pilot.lacking else ""
    conditions.append(
        _condition(
            "The largest change in an offer rate",
            f"{change:.1%}{blank}",
            f"at most {limit:.1%}",
            change <= limit,
            "needs a person",
        )
    )
    if pilot.study and pilot.study.data.subject:  # its model makes no offers, so the last condition is of nothing
        word = pilot.study.worded
        conditions = [replace(one, name=word(one.name), required=word(one.required)) for one in conditions[:-1]]
    return Verdict(conditions)
