"""Whether some classes were followed for longer than others, as when rated lives lapse sooner."""

from dataclasses import replace

import numpy as np

from qxflow.data import Book, Outcome, as_outcome, first_rows
from qxflow.metrics import log_rank, step_value, survival_curve
from qxflow.replay.history import History

_FEWEST_LIVES, _LEAST_RATIO, _LEVEL = 30, 1.1, 0.001


def follow_up_warnings(book: Book, history: History) -> list[str]:
    """A class's follow-up is the mean time that its lives would have been observed had none died."""
    applied = first_rows(book) == np.arange(len(book))
    leaving = _time_to_leaving(book, applied)
    ranks, smoker = history.rank.fill_null(-1).to_numpy()[applied], history.on_smoker_scale.to_numpy()[applied]
    horizon = np.quantile(leaving.duration, 0.95)
    for status, scale in enumerate(history.order.scales):
        members = {name: (smoker == status) & (ranks == rank) for rank, name in enumerate(scale)}
        members = {name: rows for name, rows in members.items() if rows.sum() >= _FEWEST_LIVES}
        years = {name: _mean_time(leaving[rows], horizon) for name, rows in members.items()}
        if len(years) < 2:
            continue
        shortest, *_, longest = sorted(years, key=years.__getitem__)
        pair = members[shortest] | members[longest]
        if years[longest] > _LEAST_RATIO * years[shortest] and log_rank(leaving[pair], ranks[pair]).p_value < _LEVEL:
            return [
                f"Follow-up differs by class: deaths aside, {longest} was followed for {years[longest]:.1f} years on "
                f"average and {shortest} for {years[shortest]:.1f}. So counts of deaths cannot be compared. A/E allows "
                "for it, unless those who leave are healthier or sicker than the rest of their class."
            ]
    return []


def _time_to_leaving(book: Book, applied: np.ndarray) -> Outcome:
    """For each policy, with leaving alive as the event. Each issue year is put on the scale of the whole book.

    The replay sorts within issue years, so that some are more recent than others is no difference between classes.
    """
    outcome, first = as_outcome(book.outcome()), first_rows(book)
    time, deaths = (np.bincount(first, part)[first[applied]] for part in (outcome.time_in(0, np.inf), outcome.deaths))
    time, stayed = np.maximum(time, 1e-6), (deaths == 0) * 1.0
    leaving = Outcome(np.zeros(len(time)), time, stayed, np.ones(len(time)), weight=outcome[applied].weight)
    if "issue_year" not in book.roles.columns:
        return leaving
    year, usual = book.roles["issue_year"].fill_null(0).to_numpy()[applied], np.empty(len(time))
    for one in np.unique(year):
        usual[year == one] = max(_mean_time(leaving[year == one], time[year == one].max()), 1e-6)
    return replace(leaving, duration=time * usual.mean() / usual)


def _mean_time(leaving: Outcome, horizon: float) -> float:
    curve, grid = survival_curve(leaving), (np.arange(200) + 0.5) / 200 * horizon
    return float(step_value(curve["time"].to_numpy(), curve["survival"].to_numpy(), grid).mean() * horizon)
