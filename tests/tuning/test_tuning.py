from functools import partial

import numpy as np
import polars as pl
import pytest

from qxflow.data import load_book
from qxflow.parallel import side_by_side
from qxflow.study import load_study
from qxflow.tuning import HOLDOUT, holdout_mask
from qxflow.tuning.folds import FoldFitter, FoldJob, design_for
from qxflow.tuning.splits import id_hashes

QUICK = {"tuning": {"folds": 3}, "features": ["ggt", "hba1c", "occupation"]}


@pytest.fixture(scope="module")
def book(save_simulated, simulated):
    return load_book(load_study(save_simulated(simulated.frame.head(8000), **QUICK)))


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


@pytest.mark.parametrize("model", ["blend", "random_survival_forest", "cox", "xgboost"])
def test_nothing_of_a_fold_or_the_hold_out_reaches_its_fit(model, book):
    design = design_for(book)
    unseen = pl.Series(design.fold <= 0)
    X = design.X.with_columns(
        pl.when(unseen & (pl.int_range(pl.len()) % 2 == 0))
        .then(pl.col("ggt", "hba1c") * 9)
        .otherwise(pl.col("ggt", "hba1c"))
    )
    spoilt = type(design)(**{**vars(design), "X": X, "y": design.y.with_columns(pl.col("event") ^ unseen)})
    before, after = (FoldFitter(one)(FoldJob(model, {}, 0)).hazards for one in (design, spoilt))
    untouched = np.flatnonzero(design.fold == 0) % 2 == 1
    assert np.array_equal(before[untouched], after[untouched])


def test_fits_that_share_their_groundwork_are_those_made_alone(book, monkeypatch):
    monkeypatch.setenv("QXFLOW_THREADS", "2")
    design = design_for(book)
    jobs = [
        ("cox", {}),
        ("blend", {"n_trees": 9}),
        ("blend", {"n_trees": 5, "depth": 2}),
        ("blend", {"fade": 0, "n_trees": 5}),
    ]
    jobs, shared = [FoldJob(*job, 1) for job in jobs], FoldFitter(design)
    together = side_by_side([partial(shared, job) for job in [*jobs, *jobs]])
    for job, first, again in zip(jobs, together[:4], together[4:], strict=True):
        alone = FoldFitter(design)(job).hazards
        assert np.array_equal(first.hazards, alone)
        assert np.array_equal(again.hazards, alone)


def test_a_models_own_encoding_is_not_shared_with_others(save_simulated, simulated):
    keys = QUICK | {"parameters": {"cox_net": {"categorical": ["hba1c"], "trend_adjust": []}}}
    fitter = FoldFitter(design_for(load_book(load_study(save_simulated(simulated.frame.head(4000), **keys)))))
    models = [fitter(FoldJob(name, {}, HOLDOUT)).model for name in ("baseline", "cox_net")]
    assert [model.encoding_[model.inputs_.index("hba1c")].levels is None for model in models] == [True, False]
