"""The risk-class simulation of Maier et al. (2019, section 4): the same offers, handed out in a model's order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from qxflow.data import Book, as_outcome, first_rows
from qxflow.errors import InputError
from qxflow.metrics import Estimate, Tally, cohorts
from qxflow.replay.comparing import Filling
from qxflow.replay.curves import death_curves, final_difference
from qxflow.replay.follow_up import follow_up_warnings
from qxflow.replay.history import History
from qxflow.replay.matrices import confusion_matrices
from qxflow.tuning import shuffle_keys

RANDOM, AGE_ALONE = "random", "age"
"""The two rankings that stand beside the models' as controls."""


_UNKNOWN = Estimate(math.nan, math.nan, math.nan, 0)


@dataclass(frozen=True)
class Replay:
    """The simulation's results. `lives`, `matrices` and `classes` are for the chosen model; the rest for every ranking.

    Differences are plain ratios less one: −0.06 is 6% lower. `against_random` is in deaths. `ae_on_reshaped` is the
    chosen model's difference in A/E on the table reshaped to the book, where that was given. `true_difference`
    is that in A/E with the true expected deaths of `simulation.true_deaths` in place of the actual ones.
    """

    history: History
    best_class: str
    lives: pl.DataFrame
    matrices: pl.DataFrame
    curves: pl.DataFrame
    against_random: Estimate
    classes: pl.DataFrame = field(default_factory=pl.DataFrame)
    ae_differences: Mapping[str, Estimate] = field(default_factory=dict)
    ae_against_random: Estimate = _UNKNOWN
    ae_on_reshaped: Estimate | None = None
    warnings: tuple[str, ...] = ()
    true_difference: float | None = None

    def difference(self, ranking: str) -> Estimate:
        """A ranking's deaths in the best class against the historical classes', over all the follow-up."""
        return final_difference(self.curves, ranking)

    def ae_difference(self, ranking: str) -> Estimate:
        """The A/E of a ranking's best class against that of the historical one."""
        return self.ae_differences[ranking]

    @property
    def historical_deaths(self) -> float:
        return self.curves["reference_deaths"][-1]

    @property
    def best_row(self) -> dict[str, float]:
        """The best class's row of `classes`."""
        return self.classes.row(0, named=True)


def assign_classes(risk: np.ndarray, cohort: np.ndarray, rank: np.ndarray, tie_break: np.ndarray) -> np.ndarray:
    """Within each cohort, hand out exactly the classes in `rank` (0 is best), the best to the lowest `risk`."""
    assigned = np.empty_like(rank)
    assigned[np.lexsort((tie_break, risk, cohort))] = rank[np.lexsort((rank, cohort))]
    return assigned


class _Offers:
    """The historical offers. A later spell is no application: it has the class of its policy's first."""

    def __init__(self, book: Book, rank: np.ndarray, smoker: np.ndarray) -> None:
        first = first_rows(book)
        self.applied, self.application = np.unique(first, return_inverse=True)
        self.rank, self.smoker = rank[first], smoker[first]
        self.cohort = _offer_cohorts(book.roles[self.applied], smoker[self.applied])
        # Ties go by a hash of the id, since the order of a file may follow the outcome or the class.
        self.tie_break = shuffle_keys(book.hashed_ids[self.applied], book.study.seed, "ties")

    def in_order_of(self, risk: np.ndarray) -> np.ndarray:
        given = assign_classes(risk[self.applied], self.cohort, self.rank[self.applied], self.tie_break)
        return given[self.application]

    def members(self, ranks: np.ndarray, smoker: bool, rank: int) -> np.ndarray:
        return (ranks == rank) & (self.smoker == smoker)

    def by_chance(self, member: np.ndarray) -> np.ndarray:
        """Averaged over all random rankings, a life is in a class with its cohort's share of that class."""
        shares = np.bincount(self.cohort, member[self.applied]) / np.bincount(self.cohort)
        return shares[self.cohort[self.application]]


def replay(
    book: Book,
    history: History,
    risks: Mapping[str, np.ndarray],
    chosen: str,
    expected: np.ndarray,
    *,
    noise: Mapping[str, float] | None = None,
    reshaped: np.ndarray | None = None,
) -> Replay:
    """Replay history under each ranking in `risks`, which must come from fits that did not see the life.

    `expected` is each life's expected deaths on the basis table, and `reshaped` on that table fitted to the book.
    `noise` is, for each out-of-fold ranking, the share of its variance that is due to chance in its training deaths.
    """
    placed, noise = history.rank.is_not_null().to_numpy(), noise or {}
    lives = book.filter(placed)
    offers = _Offers(lives, history.rank.filter(placed).to_numpy(), history.on_smoker_scale.filter(placed).to_numpy())
    rankings = {**{name: risk[placed] for name, risk in risks.items()}, AGE_ALONE: lives.roles["age"].to_numpy()}
    assigned = {name: offers.in_order_of(risk) for name, risk in rankings.items()}

    scale = bool(offers.smoker.all())  # the non-smokers' classes, unless there are none
    best = int(offers.rank[offers.smoker == scale].min())
    was_in_best = offers.members(offers.rank, scale, best)
    by_chance = offers.by_chance(was_in_best)
    fillings = {
        name: Filling(offers.members(given, scale, best), by_chance, noise.get(name, 0))
        for name, given in assigned.items()
    } | {RANDOM: Filling(by_chance, by_chance)}
    outcome, own = as_outcome(lives.outcome()), fillings[chosen]
    tally = Tally.of(outcome, expected[placed])
    return Replay(
        history=history,
        best_class=history.order.scales[scale][best],
        lives=_by_life(
            book, history, placed, assigned[chosen] + offers.smoker * len(history.order.nonsmoker), expected
        ),
        matrices=confusion_matrices(history.order, offers.smoker, assigned[chosen], offers.rank, tally),
        curves=death_curves(fillings, was_in_best, outcome),
        against_random=own.against(by_chance, tally, per_expected=False),
        classes=_by_class(history, offers, assigned[chosen], own.noise, tally),
        ae_differences={name: filling.against(was_in_best, tally) for name, filling in fillings.items()},
        ae_against_random=own.against(by_chance, tally),
        ae_on_reshaped=None if reshaped is None else own.against(was_in_best, Tally.of(outcome, reshaped[placed])),
        warnings=(*history.warnings, *follow_up_warnings(book, history)),
        true_difference=_true_difference(lives, own.member, was_in_best, tally),
    )


def true_deaths(book: Book) -> np.ndarray | None:
    if (name := book.study.simulation.true_deaths) is None:
        return None
    values = book.column(name).cast(pl.Float64, strict=False)
    if rows := book.roles["row"].filter(~(values.is_finite() & (values >= 0)).fill_null(False)).to_list():
        problem = "`simulation.true_deaths` needs a number from 0 for each life"
        raise InputError(problem, file=book.source, column=name, rows=rows, fix="Correct it, or remove the key.")
    return values.to_numpy()


def _true_difference(lives: Book, now: np.ndarray, then: np.ndarray, tally: Tally) -> float | None:
    if (truth := true_deaths(lives)) is None:
        return None
    after, before = ((truth * tally.weight) @ member / (tally.expected @ member) for member in (now, then))
    return float(after / before - 1)


def _by_life(book: Book, history: History, placed: np.ndarray, given: np.ndarray, expected: np.ndarray) -> pl.DataFrame:
    names = pl.Series([*history.order.nonsmoker, *history.order.smoker], dtype=pl.String)
    return pl.DataFrame(
        {
            "id": book.roles["id"],
            "underwriter_class": history.classes,
            "model_class": history.classes.clone().scatter(np.flatnonzero(placed), names.gather(given)),
            "deaths": book.roles["event"].cast(pl.Int8),
            "expected": expected,
        }
    ).hstack(book.roles.select("^life$", "^weight$").get_columns())


def _by_class(history: History, offers: _Offers, given: np.ndarray, noise: float, tally: Tally) -> pl.DataFrame:
    """Each class that has lives, the non-smokers' first: its A/E as it was filled, and as the model would fill it."""
    lines = []
    for smoker, (group, scale) in enumerate(zip(("nonsmoker", "smoker"), history.order.scales, strict=True)):
        for rank, name in enumerate(scale):
            then, now = (offers.members(ranks, bool(smoker), rank) for ranks in (offers.rank, given))
            if not then.any():
                continue
            before, after = tally.ae(then), tally.ae(now)
            lines.append(
                {
                    "group": group,
                    "class": name,
                    "lives": int(then[offers.applied].sum()),
                    "historical_deaths": before.deaths,
                    **before.columns("historical_ae"),
                    "model_deaths": after.deaths,
                    **after.columns("model_ae"),
                    **Filling(now, offers.by_chance(then), noise).against(then, tally).columns("ae_difference"),
                }
            )
    return pl.DataFrame(lines)


def _offer_cohorts(roles: pl.DataFrame, smoker: np.ndarray) -> np.ndarray:
    """Issue year × age band × sex × smoker status."""
    keys = pl.DataFrame({"cohort": cohorts(roles), "scale": smoker})
    if "issue_year" in roles.columns:
        keys = keys.with_columns(roles["issue_year"].fill_null(0))
    return keys.select(pl.struct(pl.all()).rank("dense").cast(pl.Int64) - 1).to_series().to_numpy()
