import polars as pl
import pytest

from qxflow import metrics
from qxflow.data import load_book
from qxflow.simulator import simulate_book, write_book
from qxflow.study import load_study


def test_it_is_shaped_like_the_published_book():
    book = simulate_book(100_000)
    frame, y = book.frame, book.frame.select(duration="years", event="died")
    assert frame["died"].mean() == pytest.approx(0.017, abs=0.0015)
    assert frame["years"].mean() == pytest.approx(9.16e6 / 908e3, rel=0.03)
    assert (frame["issue_year"].n_unique(), len(book.features)) == (15, 59)
    assert frame.select(pl.corr("total_chol", "issue_year")).item() < -0.15
    assert 0.25 < frame["crp"].is_null().mean() < 0.35
    classes = frame["underwriter_class"].replace_strict(
        {"UPNT": 0, "SPNT": 1, "NT": 2, "<NT": 3, "SPT": 0, "T": 1, "<T": 2}
    )
    underwriters, truth = (
        metrics.within_cohort_c(y, risk, metrics.cohorts(frame))
        for risk in (classes, book.true_hazards(10).sum(axis=1))
    )
    assert 0.55 < underwriters.lower < underwriters.upper < truth.lower


def test_it_is_seeded_and_comes_with_its_study(tmp_path):
    assert simulate_book(200, 3).frame.equals(simulate_book(200, 3).frame)
    assert not simulate_book(200, 3).frame.equals(simulate_book(200, 4).frame)
    assert write_book(simulate_book(200), tmp_path / "a.csv.gz") == tmp_path / "a.yaml"
    assert load_book(load_study(tmp_path / "a.yaml")).inputs().shape == (200, 63)
