"""What a book can show: the smallest gain that its deaths could detect, and how many more a verdict would need."""

import math
from dataclasses import dataclass
from typing import Literal

from scipy.special import ndtri

from qxflow.metrics import Z95, Estimate
from qxflow.replay import Replay
from qxflow.training.findings import Findings

_REACH = Z95 + float(ndtri(0.8))
"""The standard errors at which a true gain has a 95% interval clear of nothing four times in five."""
_WORTH_SEEKING = 0.05


@dataclass(frozen=True)
class Power:
    """A gain is a fall in the best class's A/E, or with no classes to replay a same-age C over 0.5.

    `sought` is the gain that was seen, or a modest one if that is larger. `more_deaths` would show it; it is 0 for a
    verdict that is clear already.
    """

    measure: Literal["ae_difference", "same_age_c"]
    deaths: float
    smallest_gain: float
    sought: float
    more_deaths: float

    @property
    def in_words(self) -> str:
        def gain(size: float) -> str:
            if self.measure == "same_age_c":
                return f"a same-age C of {0.5 + size:.2f}"
            return f"a fall of {100 * size:.2g}% in the best class's A/E"

        could = f"could show {gain(self.smallest_gain)}, four times in five, but nothing much smaller"
        if self.smallest_gain >= (0.5 if self.measure == "same_age_c" else 0.995):
            could = "could show no gain, however large"
        more = f" A verdict on {gain(self.sought)} would need about {self.more_deaths:,.0f} more deaths."
        return f"With {self.deaths:,.0f} deaths, this book {could}.{more if self.more_deaths else ''}"


def _more(deaths: float, times: float) -> float:
    return float(f"{deaths * max(times - 1, 0):.2g}")


def power_of_replay(change: Estimate, in_best: float, deaths: float) -> Power | None:
    """`change` is in the best class's A/E, which had `in_best` of all the `deaths`.

    The error falls with the root of the deaths. Rankings that agree have none, but one that cut the deaths by a share g
    would have to differ on g of them, which sets a floor.
    """
    if not (in_best and -1 < change.lower <= change.upper < math.inf):
        return None
    reach = _REACH * (math.log1p(change.upper) - math.log1p(change.lower)) / (2 * Z95)
    floor, sought = _REACH**2 / in_best, max(-change.value, _WORTH_SEEKING)
    times = 0 if change.upper < 0 else max((reach / math.log1p(-sought)) ** 2, floor / sought)
    return Power("ae_difference", deaths, min(max(-math.expm1(-reach), floor), 1), sought, _more(deaths, times))


def power_of_ranking(same_age_c: Estimate, deaths: float) -> Power | None:
    if not (reach := _REACH * (same_age_c.upper - same_age_c.lower) / (2 * Z95)) > 0:
        return None
    sought = max(same_age_c.value - 0.5, _WORTH_SEEKING)
    return Power(
        "same_age_c", deaths, reach, sought, _more(deaths, 0 if same_age_c.lower > 0.5 else (reach / sought) ** 2)
    )


def book_power(findings: Findings) -> Power | None:
    """None for cells, and where leaks or repeated people leave no figure to trust."""
    replay, same_age_c = findings.replay, findings.board.best.validation.same_age_c
    if same_age_c is None or findings.leaks or findings.checked.repeats:
        return None
    deaths, found = findings.experience.ae.deaths, None
    if isinstance(replay, Replay) and not replay.history.weakness:
        found = power_of_replay(replay.ae_difference(findings.best_model), replay.best_row["historical_deaths"], deaths)
    return found or power_of_ranking(same_age_c, deaths)
