"""Signs in a column's values that it was recorded after issue. Each gives its reason, or None."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl
from scipy.special import gammaincc

from qxflow.data.book import Book
from qxflow.data.outcome import as_outcome
from qxflow.data.people import first_rows
from qxflow.files import dense_ranks

FEWEST_DEATHS = 20
_MOST_LEVELS, _BANDS = 50, 6


class Evidence:
    """A book's outcomes, with the deaths that each row's age, sex, smoker status and observed time would explain."""

    def __init__(self, book: Book) -> None:
        outcome = as_outcome(book.outcome().drop("weight", "life", strict=False))
        self.cells, self.deaths, self.died = outcome.cells, outcome.deaths, outcome.died
        self.entry, self.duration = outcome.entry, outcome.duration
        cuts = np.quantile(outcome.duration[outcome.died], np.arange(1, _BANDS) / _BANDS) if self.died.any() else []
        edges = np.unique([0, *cuts, np.inf])
        due = np.column_stack([outcome.time_in(start, stop) for start, stop in pairwise(edges)])
        by_band = np.bincount(np.searchsorted(edges, outcome.duration).clip(1) - 1, self.deaths, len(edges) - 1)
        factors = [dense_ranks(column) for column in book.roles.select(pl.col("age") // 5, "^sex$", "^smoker$")]
        for _ in range(4):  # iterative proportional fitting
            due *= by_band / np.maximum(due.sum(axis=0), 1e-300)
            for level in factors:
                due *= ((np.bincount(level, self.deaths) + 1) / (np.bincount(level, due.sum(axis=1)) + 1))[level, None]
        self.expected = due.sum(axis=1)
        self._whole = np.array([self.deaths.sum(), self.expected.sum()])
        self.in_force, self.left = (np.zeros(len(book), bool),) * 2 if self.cells else self._survivors(book)

    def _survivors(self, book: Book) -> tuple[np.ndarray, np.ndarray]:
        """Those followed to the end of the study, as far as the file shows that, and those who left before."""
        rows = book.roles.with_columns(policy=first_rows(book), alive=~self.died, time=self.duration)
        time, alive = pl.col("time"), pl.col("alive") & (pl.col("time") == pl.col("time").max().over("policy"))
        if book.shape == "census":
            at_end = pl.col("last_day") == book.study.data.study_end
        else:
            end = time.filter(alive).quantile(0.99).over("issue_year" if "issue_year" in rows.columns else pl.lit(0))
            rows, end = rows.with_columns(end=end), pl.col("end")
            # Where entry is staggered, nobody's follow-up ends just when another's does.
            on_one_day = ((time >= end - 0.01) & alive).sum() > 0.05 * alive.sum()
            at_end = time >= pl.when(on_one_day).then(end - 0.01).otherwise(pl.max_horizontal(end - 0.5, 0.9 * end))
        found = rows.select(stayed=alive & at_end, left=alive & ~at_end).fill_null(False)
        return found["stayed"].to_numpy(), found["left"].to_numpy()

    def totals(self, rows: np.ndarray) -> np.ndarray:
        """Deaths, then expected deaths, each of these rows and of the others."""
        places = np.flatnonzero(rows)
        own = np.array([values[places].sum() for values in (self.deaths, self.expected)])
        return np.column_stack([own, np.maximum(self._whole - own, 0)])

    def rate_ratio(self, rows: np.ndarray) -> tuple[float, float]:
        """The A/E of these rows over the others', and the standard error of its log."""
        deaths, due = self.totals(rows) + 0.5
        ratios = deaths / due
        return float(ratios[0] / ratios[1]), float(np.sqrt((1 / deaths).sum()))


def _groups(values: pl.Series) -> Iterator[tuple[str, np.ndarray]]:
    """Sets of rows that a value marks out, each with its description."""
    known = values.drop_nulls()
    if values.has_nulls():
        yield "is empty", values.is_null().to_numpy()
        yield "is filled in", values.is_not_null().to_numpy()
    counts = known.alias("value").value_counts().sort("count", "value", descending=[True, False])
    common = counts if len(counts) <= _MOST_LEVELS else counts.filter(pl.col("count") >= 0.01 * len(values))
    for place, value in enumerate(common["value"]):
        shown = f"{value:g}" if isinstance(value, float) else f"'{str(value)[:40]}'"
        yield f"is {shown}", values.eq_missing(value).to_numpy()
        if place == 0 and len(counts) > 2:
            yield f"is not {shown}", (values != value).fill_null(False).to_numpy()


def filled_for_the_dead(values: pl.Series, facts: Evidence) -> str | None:
    present = values.is_not_null().to_numpy()
    if facts.cells or present.all() or facts.died.all():
        return None
    dead, living = present[facts.died].mean(), present[~facts.died].mean()
    telling = present if dead > living else ~present
    ratio, error = facts.rate_ratio(telling)
    if abs(dead - living) > 0.8 or (telling[facts.died].mean() > 0.5 and ratio > 6 and ratio / np.exp(3 * error) > 3):
        return f"it is filled in for {dead:.0%} of deaths and {living:.0%} of survivors"
    return None


def marks_the_immortal(values: pl.Series, facts: Evidence, level: float = 1e-3) -> str | None:
    """Another kind of exit, or a value that only those still in force have. `level` is the chance of a false alarm."""
    is_flag = values.n_unique() == 2
    for words, rows in _groups(values):
        (deaths, other_deaths), (due, other_due) = facts.totals(rows)
        if deaths > due * min(0.02 * other_deaths / max(other_due, 1e-9), 0.1):
            continue
        # A flag is one test, not many, and that none of them stayed to the end is evidence too.
        all_left = (rows & facts.in_force).sum() < rows.mean() * facts.in_force.sum() / 5 - 2
        if gammaincc(deaths + 1, due) < (level if all_left or is_flag else level / 100):
            kind = ", as if it marked another kind of exit" if all_left else ""
            return f"where it {words} there are {deaths:,.0f} deaths, against {due:,.0f} expected{kind}"
    return None


def constant_in_force(values: pl.Series, facts: Evidence) -> str | None:
    if facts.in_force.sum() < 2 * FEWEST_DEATHS:
        return None
    other = values.ne_missing(values.filter(facts.in_force).mode().sort()[0]).to_numpy()
    stayed, left, died = (other[rows].mean() if rows.any() else 0 for rows in (facts.in_force, facts.left, facts.died))
    for_the_dead = stayed <= 0.005 and died > 0.4
    for_leavers = stayed <= left / 10 and left > 0.1 and (other & facts.left).sum() >= FEWEST_DEATHS
    # An issue date is constant for those followed longest too, but it does not change mortality so.
    ratio, error = facts.rate_ratio(other)
    moves_mortality = abs(np.log(ratio)) > max(np.log(2), 4 * error)
    if moves_mortality and (for_the_dead or for_leavers):
        gone = other[facts.died | facts.left].mean()
        return f"it has one value for all who are still in force, and another for {gone:.0%} of those who are not"
    return None


def separates_the_dead(values: pl.Series, facts: Evidence) -> str | None:
    died = facts.died
    if facts.cells or (~died).sum() < FEWEST_DEATHS:
        return None
    reason = "its values all but separate deaths from survivors"
    if values.n_unique() <= min(_MOST_LEVELS, len(values) / 20):
        level = dense_ranks(values.cast(pl.String))
        among_dead, among_living = (np.bincount(level[rows], minlength=52) / rows.sum() for rows in (died, ~died))
        return reason if np.abs(among_dead - among_living).sum() > 1.7 else None
    present = values.is_not_null().to_numpy()
    if not values.dtype.is_numeric() or min((present & died).sum(), (present & ~died).sum()) < FEWEST_DEATHS:
        return None
    ranks, died = values.filter(present).rank().to_numpy(), died[present]
    return reason if abs(ranks[died].mean() - ranks[~died].mean()) / len(ranks) > 0.47 else None


def follows_time_of_death(values: pl.Series, facts: Evidence) -> str | None:
    """Among survivors follow-up is tied to the issue date, which is no leak; among deaths it is the outcome itself."""
    rows = facts.died & values.is_not_null().to_numpy()
    if facts.cells or not values.dtype.is_numeric() or rows.sum() < FEWEST_DEATHS:
        return None
    ranks, times = values.filter(rows).rank().to_numpy(), pl.Series((facts.duration - facts.entry)[rows]).rank()
    if np.ptp(ranks) and times.n_unique() > 1 and abs(np.corrcoef(ranks, times.to_numpy())[0, 1]) > 0.75:
        return "it follows the time of death"
    return None


def grows_with_time(values: pl.Series, facts: Evidence) -> str | None:
    """Premiums paid so far, or visits made, double with the time to death. No evidence at issue comes near that."""
    if facts.cells or not values.dtype.is_numeric():
        return None
    rows = facts.died & (values > 0).fill_null(False).to_numpy()
    logs, times = np.log(values.filter(rows).cast(pl.Float64).to_numpy()), np.log(facts.duration[rows])
    if rows.sum() < max(FEWEST_DEATHS, facts.died.sum() / 2) or not np.ptp(times):
        return None
    # The earliest deaths are left out, since a first premium or a rounded count does not shrink with the time.
    later = times >= np.quantile(times, 0.15)
    logs, times = logs[later] - logs[later].mean(), times[later] - times[later].mean()
    slope = logs @ times / max(times @ times, 1e-12)
    error = np.std(logs - slope * times) / np.sqrt(max(times @ times, 1e-12))
    return "it grows in step with the time to death, as premiums paid do" if slope - 3 * error > 0.6 else None


def marks_the_dead(values: pl.Series, facts: Evidence, times: float = 20) -> str | None:
    """A value that few survivors have and many deaths, at so many `times` the others' mortality."""
    if facts.cells or facts.died.all() or values.n_unique() > _MOST_LEVELS:
        return None
    for words, rows in _groups(values):
        dead, living = (np.count_nonzero(rows & some) / np.count_nonzero(some) for some in (facts.died, ~facts.died))
        if dead <= 0.15 or living >= 0.1:
            continue
        ratio, error = facts.rate_ratio(rows)
        if ratio > times and ratio / np.exp(3 * error) > times / 2:
            return (
                f"it {words} for {dead:.0%} of deaths and {living:.0%} of survivors, at {ratio:.0f} times the mortality"
            )
    return None


SIGNS = (
    filled_for_the_dead,
    separates_the_dead,
    follows_time_of_death,
    marks_the_immortal,
    constant_in_force,
    grows_with_time,
    marks_the_dead,
)


def goes_with_death(values: pl.Series, facts: Evidence) -> bool:
    """Whether mortality clearly differs, by a wide margin, along the column. Alone that is no sign of a leak."""
    groups = [rows for _, rows in _groups(values)]
    if values.dtype.is_numeric() and values.count():
        groups.append((values > values.median()).fill_null(False).to_numpy())
    ratios = (facts.rate_ratio(rows) for rows in groups)
    return any(abs(np.log(ratio)) > max(np.log(2.5), 4 * error) for ratio, error in ratios)


def timing_pairs(columns: pl.DataFrame, facts: Evidence) -> Iterator[tuple[str, str]]:
    """Pairs of numbers that together give the time of death, as an age at exit does with the age at issue."""
    dead = columns.filter(facts.died).cast(pl.Float64)
    dead = dead.select(
        column for column in dead if column.count() > 0.9 * len(dead) and column.drop_nulls().n_unique() > 2
    )
    times = (facts.duration - facts.entry)[facts.died]
    if facts.cells or len(times) < 1.5 * FEWEST_DEATHS or dead.width < 2 or not np.ptp(times):
        return
    for first, second in zip(*np.triu_indices(dead.width, 1), strict=True):
        if _explained(dead[:, int(first)].to_numpy(), dead[:, int(second)].to_numpy(), times) > 0.7:
            yield dead.columns[first], dead.columns[second]


def _explained(first: np.ndarray, second: np.ndarray, times: np.ndarray) -> float:
    """R² of the times on both, over the rows that have both."""
    both = np.array([first, second, times])
    both = both[:, ~np.isnan(both).any(axis=0)]
    if not np.ptp(both, axis=1).all():
        return 0.0
    (_, between, one), (_, _, other), _ = np.corrcoef(both)
    return float((one**2 + other**2 - 2 * one * other * between) / max(1 - between**2, 1e-9))
