"""The risk-class simulation of Maier et al. (2019, section 4): the same offers, handed out in a model's order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.data import Book
from qxflow.metrics import Estimate, cohorts
from qxflow.replay.curves import RANDOM, death_curves, final_difference
from qxflow.replay.history import History
from qxflow.replay.matrices import confusion_matrices
from qxflow.tuning.splits import id_hashes, shuffle_keys


@dataclass(frozen=True)
class Replay:
    """The simulation's results. `lives` and `matrices` are for the chosen model; `curves` for every ranking.

    Differences in deaths are plain ratios less one: −0.06 is 6% fewer.
    """

    history: History
    best_class: str
    lives: pl.DataFrame
    matrices: pl.DataFrame
    curves: pl.DataFrame
    against_random: Estimate

    def difference(self, ranking: str) -> Estimate:
        """A ranking's deaths in the best class against the historical classes', over all the follow-up."""
        return final_difference(self.curves, ranking)

    @property
    def historical_deaths(self) -> float:
        return self.curves["reference_deaths"][-1]


def assign_classes(risk: np.ndarray, cohort: np.ndarray, rank: np.ndarray, tie_break: np.ndarray) -> np.ndarray:
    """Within each cohort, hand out exactly the classes in `rank` (0 is best), the best to the lowest `risk`."""
    assigned = np.empty_like(rank)
    assigned[np.lexsort((tie_break, risk, cohort))] = rank[np.lexsort((rank, cohort))]
    return assigned


def replay(book: Book, history: History, risks: Mapping[str, np.ndarray], chosen: str, expected: np.ndarray) -> Replay:
    """Replay history under each ranking in `risks`, which must come from fits that did not see the life.

    `expected` is each life's expected deaths on the basis table.
    """
    placed = history.rank.is_not_null().to_numpy()
    roles = book.roles.filter(placed)
    rank, smoker = history.rank.filter(placed).to_numpy(), history.on_smoker_scale.filter(placed).to_numpy()
    cohort = _offer_cohorts(roles, smoker)
    # Ties go by a hash of the id, since the order of a file may follow the outcome or the class.
    tie_break = shuffle_keys(id_hashes(roles["id"]), book.study.seed, "ties")
    assigned = {name: assign_classes(risk[placed], cohort, rank, tie_break) for name, risk in risks.items()}

    scale = bool(smoker.all())  # the non-smokers' classes, unless there are none
    best = int(rank[smoker == scale].min())
    in_best = {name: (given == best) & (smoker == scale) for name, given in assigned.items()}
    was_in_best = (rank == best) & (smoker == scale)
    # Averaged over all random rankings, a life is in the best class with its cohort's share of that class.
    by_chance = (np.bincount(cohort, weights=was_in_best) / np.bincount(cohort))[cohort]
    died, duration, seed = roles["event"].to_numpy(), roles["duration"].to_numpy(), book.study.seed
    curves = death_curves({**in_best, RANDOM: by_chance}, was_in_best, died, duration, seed)
    over_chance = death_curves({chosen: in_best[chosen]}, by_chance, died, duration, seed)

    names = pl.Series([*history.order.nonsmoker, *history.order.smoker], dtype=pl.String)
    given = names.gather(assigned[chosen] + smoker * len(history.order.nonsmoker))
    lives = pl.DataFrame(
        {
            "id": book.roles["id"],
            "underwriter_class": history.classes,
            "model_class": history.classes.clone().scatter(np.flatnonzero(placed), given),
            "deaths": book.roles["event"].cast(pl.Int8),
            "expected": expected,
        }
    )
    matrices = confusion_matrices(history.order, smoker, assigned[chosen], rank, died, expected[placed])
    best_class = (history.order.smoker if scale else history.order.nonsmoker)[best]
    return Replay(history, best_class, lives, matrices, curves, final_difference(over_chance, chosen))


def _offer_cohorts(roles: pl.DataFrame, smoker: np.ndarray) -> np.ndarray:
    """Issue year × age band × sex × smoker status."""
    keys = pl.DataFrame({"cohort": cohorts(roles), "scale": smoker})
    if "issue_year" in roles.columns:
        keys = keys.with_columns(roles["issue_year"].fill_null(0))
    return keys.select(pl.struct(pl.all()).rank("dense").cast(pl.Int64) - 1).to_series().to_numpy()
