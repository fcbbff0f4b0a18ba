import numpy as np
import polars as pl
import pytest

from qxflow.data import load_book
from qxflow.study import load_study
from qxflow.tuning import holdout_mask
from qxflow.tuning.folds import FoldJob, design_for, fit_fold, fit_on
from qxflow.tuning.searching import search
from qxflow.tuning.splits import id_hashes

QUICK = {"tuning": {"folds": 3}, "features": ["ggt", "hba1c", "occupation"]}


@pytest.fixture(scope="module")
def book(save_simulated, simulated):
    return load_book(load_study(save_simulated(simulated.frame.head(8000), **QUICK)))


def run_on(design, fail=lambda job: False):
    return lambda jobs: [ValueError("no") if fail(job) else fit_fold(design, job) for job in jobs]


def test_the_hold_out_comes_from_the_id_alone(book):
    assert id_hashes(pl.Series(["abc"]))[0] == 0xBA7816BF8F01CFEA  # SHA-256's published test vector
    held, some = holdout_mask(book), np.arange(len(book)) % 3 == 0
    assert held.mean() == pytest.approx(0.15, abs=0.015)
    assert np.array_equal(holdout_mask(book.filter(some)), held[some])


def test_folds_are_stratified_on_death(book):
    design = design_for(book)
    deaths = np.bincount(design.fold[design.training], design.y["event"].filter(design.training))
    assert len(deaths) == 3
    assert np.ptp(deaths) <= 1


def test_out_of_time_lives_reach_no_fit(save_simulated, simulated):
    book = load_book(load_study(save_simulated(simulated.frame.head(8000), tuning={"out_of_time_from": 2011})))
    assert book.roles["issue_year"].filter(design_for(book).training).max() == 2010


@pytest.mark.parametrize("model", ["blend", "random_survival_forest", "cox"])
def test_nothing_of_a_fold_or_the_hold_out_reaches_its_fit(model, book):
    design = design_for(book)
    unseen = pl.Series(design.fold <= 0)
    X = design.X.with_columns(
        pl.when(unseen & (pl.int_range(pl.len()) % 2 == 0))
        .then(pl.col("ggt", "hba1c") * 9)
        .otherwise(pl.col("ggt", "hba1c"))
    )
    spoilt = type(design)(**{**vars(design), "X": X, "y": design.y.with_columns(pl.col("event") ^ unseen)})
    before, after = (fit_fold(one, FoldJob(model, {}, 0)).hazards for one in (design, spoilt))
    untouched = np.flatnonzero(design.fold == 0) % 2 == 1
    assert np.array_equal(before[untouched], after[untouched])


def test_a_search_goes_on_from_where_it_stopped_and_is_repeatable(book):
    design = design_for(book)
    first = search(design, "cox_net", run_on(design), name="a", trials=2)
    resumed = search(design, "cox_net", run_on(design), name="a", trials=5)
    assert resumed.trials[:2] == first.trials
    assert len({str(trial.parameters) for trial in resumed.trials}) == 5
    assert search(design, "cox_net", run_on(design), name="b", trials=5).trials == resumed.trials
    assert fit_on(design, "cox_net", resumed.parameters, design.training).strength == resumed.parameters["strength"]


def test_a_failed_trial_does_not_fail_the_search(book):
    design = design_for(book)
    found = search(design, "cox_net", run_on(design, lambda job: job.parameters["strength"] == 1), name="a", trials=2)
    assert [(trial.state, trial.error) for trial in found.trials] == [("fail", "ValueError: no"), ("complete", None)]
    assert found.parameters == found.trials[1].parameters
