import re

import books
import numpy as np
import polars as pl
import pytest

from qxflow import metrics
from qxflow.errors import UnsupportedError
from qxflow.models import create
from qxflow.models.baseline import Baseline


def leaky_trial(seed, count=4000):
    """Six months after a stroke, with flags that were recorded at two weeks and at the end."""
    random = np.random.default_rng(seed)
    death = np.where(random.random(count) < 0.22, random.exponential(0.15, count), np.inf)
    follow = np.where(random.random(count) < 0.03, random.uniform(0.6, 2.4, count), 0.5)
    died = death < follow
    flags = {
        "dead_at_14_days": died & (death < 0.04),
        "cause": np.where(died, random.integers(5, size=count), np.nan),
        "home": np.where(died, np.nan, random.integers(2, size=count)),
        "late_form": follow > 1,
    }
    X = pl.DataFrame({"age": random.integers(50, 90, count), "sbp": random.normal(size=count), **flags})
    return X, pl.DataFrame({"duration": np.minimum(death, follow), "event": died})


@pytest.mark.parametrize("seed", range(6))
def test_the_blend_holds_together_on_a_short_leaky_trial(seed):
    X, y = leaky_trial(seed)
    model = create("blend", n_trees=40).fit(X, y)
    hazards = model.predict_hazards(X, 3)
    assert metrics.model_ae(hazards, y).value == pytest.approx(1, abs=0.35)
    assert np.median(hazards[y["event"].to_numpy(), 0]) > 1
    assert max((abs(term["slope"]) for term in model.waning_), default=0) < 5


@pytest.mark.parametrize("name", ["cox", "random_survival_forest"])
def test_quiet_later_years_do_not_take_the_first_years_hazard(name):
    book = books.early_deaths(np.random.default_rng(0), 8000).book()
    first, second = create(name).fit(book.inputs(), book.outcome()).predict_hazards(book.inputs(), 2).mean(axis=0)
    assert second < first / 10


@pytest.mark.parametrize("factor", [1e-9, np.nan, 50])
def test_a_fit_that_broke_down_is_not_returned(factor):
    class Broken(Baseline):
        def _hazards(self, matrix, lines):
            return super()._hazards(matrix, lines) * factor

    with pytest.raises(UnsupportedError, match="Broken broke down"):
        Broken().fit(*leaky_trial(0))


def test_a_fit_whose_level_is_off_says_so():
    class Low(Baseline):
        def _hazards(self, matrix, lines):
            return super()._hazards(matrix, lines) / 2.3

    assert re.search(r"level is not to be trusted.* deaths are 2[23]\d%", Low().fit(*leaky_trial(0)).notes_[-1])
