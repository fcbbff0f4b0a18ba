"""What a fit rests on, and whether it came out sound."""

from collections.abc import Callable

import numpy as np

from qxflow.data import Outcome
from qxflow.errors import UnsupportedError
from qxflow.metrics import Tally, expected_from, log_likelihood
from qxflow.models.fitting.lives import Lives

_CHECKED_DEATHS, _CHECKED_SURVIVORS = 1000, 2000
_THIN_SHARE, _THIN_DEATHS, _LEVEL_FACTOR = 0.01, 0.5, 2.0


def on_scale_of_deaths(lives: Lives, force: np.ndarray) -> Outcome:
    """The weighted outcome, scaled so that its deaths add up to the plain number that would be as informative.

    Penalties and leaf sizes then mean the same for any scale of weights, and any number of policies a person.
    """
    outcome = lives.outcome
    if outcome.is_simple:
        return outcome
    return outcome.weighted(1 / Tally.of(outcome, lives.expected(force)).claim_size)


def samples_survivors(outcome: Outcome) -> bool:
    """Whether a weighted outcome is like a case-cohort sample."""
    died = outcome.died
    return not (outcome.cells or died.all()) and bool(outcome.size[~died].mean() > 2 * outcome.size[died].mean())


def unseen_years(outcome: Outcome, years: int) -> list[int]:
    """The policy years, from 0, with no exposure, or with a sliver in which not half a death would be expected."""
    exposure = np.array([outcome.time_in(year, year + 1).sum() for year in range(years)])
    due = exposure * outcome.deaths.sum() / exposure.sum()
    return np.flatnonzero((exposure < _THIN_SHARE * exposure.max()) & (due < _THIN_DEATHS)).tolist()


def years_in_words(years: list[int]) -> str:
    """Years counted from 0, as 'year 1' or 'years 1 to 10, 14'."""
    runs = np.split(np.array(years) + 1, np.flatnonzero(np.diff(years) > 1) + 1)
    listed = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"year{'s' if len(years) > 1 else ''} {listed}"


def check_fit(
    name: str, predict: Callable[[np.ndarray], np.ndarray], outcome: Outcome, most_hazard: float
) -> list[str]:
    """Refuse a fit that describes its own lives far worse than one rate for all does, and note one whose level is off.

    `predict` gives the hazards of some rows. A large book is judged on a weighted sample.
    """
    died, random = outcome.died, np.random.default_rng(list(b"soundness"))
    chance = np.where(died, _CHECKED_DEATHS / died.sum(), _CHECKED_SURVIVORS / max((~died).sum(), 1)).clip(max=1)
    rows = np.flatnonzero(outcome.cells | (random.random(len(outcome)) < chance))
    weight, sample, hazards = 1 if outcome.cells else 1 / chance[rows], outcome[rows], predict(rows)
    deaths, time = (weight * sample.deaths).sum(), (weight * sample.time_in(0, np.inf)).sum()
    crude = min(deaths / time, most_hazard)
    gain = (weight * log_likelihood(hazards, sample)).sum() - (deaths * np.log(crude) - crude * time)
    if not np.isfinite(hazards).all() or gain < -(deaths / 2 + 5):
        raise UnsupportedError(
            f"{name} broke down: it fits its own lives far worse than one rate for all would",
            fix="Look for an input that gives the outcome away, or for wild values; or choose another model.",
        )
    ratio = deaths / (weight * expected_from(hazards, sample)).sum()
    if abs(np.log(ratio)) > np.log(_LEVEL_FACTOR):
        return [f"Its level is not to be trusted: on its own lives, deaths are {ratio:.0%} of those that it expects."]
    return []
