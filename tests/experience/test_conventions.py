"""Initial exposure under every split, observed rates, and the interval by amount on cells."""

from datetime import date

import books
import numpy as np
import polars as pl
import pytest

from qxflow import metrics
from qxflow.data import load_book
from qxflow.experience import experience_study
from qxflow.pricing import price_impaired
from qxflow.study import load_study

DATES = {"issue_date": "issued", "exit_date": "ended", "status": "status", "death_values": ["death"]}


def on(book, **settings):
    return book.__class__(
        **vars(book) | {"study": book.study.with_options("experience", exposure="initial", **settings)}
    )


def test_ae_and_q_are_the_same_under_every_split_and_period(book_of, tmp_path):
    """q is 0.3 at every age. The study's window cuts policy years at both ends, and lives lapse."""
    random, count = np.random.default_rng(1), 60_000
    issued = np.datetime64("2010-01-01") + random.integers(0, 1500, count)
    death, lapse = (random.exponential(1 / force, count) for force in (-np.log(0.7), 0.05))
    ended = issued + (np.minimum(death, lapse) * 365.25).astype(int)
    census = pl.DataFrame(
        {"age": 90, "issued": issued, "ended": ended, "status": np.where(death < lapse, "death", "x")}
    )
    pl.DataFrame({"age": range(131), "q": 0.3}).write_csv(tmp_path / "q.csv")
    window = {"study_start": date(2011, 5, 1), "study_end": date(2014, 8, 15)}
    book = book_of(census, {"age": "age", **DATES, **window}, basis="q.csv")
    central = experience_study(book).total.row(0, named=True)
    assert central["ae_lower"] < 1 < central["ae_upper"]
    for split in ("policy", "calendar", "both"):
        for period in ("year", "quarter", "month"):
            found = experience_study(on(book, split=split, period=period)).total.row(0, named=True)
            assert found["ae"] == pytest.approx(central["ae"], abs=0.006), (split, period)
            if (split, period) == ("policy", "year"):
                assert found["q_observed"] == found["deaths"] / found["exposure"]
            else:
                assert found["q_observed"] == pytest.approx(central["q_observed"], abs=0.003), (split, period)


def test_a_quarter_has_the_chance_of_a_quarter(book_of, tmp_path):
    pl.DataFrame({"age": range(131), "q": 0.3}).write_csv(tmp_path / "q.csv")
    roles = {"age": "age", "event": "died", "duration": "years", "duration_unit": "years"}
    book = book_of("age,died,years\n90,1,0.6\n", roles, basis="q.csv")
    assert experience_study(on(book, period="quarter")).total["expected"][0] == pytest.approx(3 * (1 - 0.7**0.25))


def test_cells_with_their_second_moments_have_the_interval_of_their_lives(book_of):
    random = np.random.default_rng(2)
    made = books.lives(random, 20_000, follow=1.0, ages=(70, 74))
    made = made.having(amount=pl.Series(np.exp(random.normal(11, 1, 20_000)).round())).mapping(amount="amount")
    lives = experience_study(made.book()).total
    rows = made.frame.with_columns(
        rate=experience_study(made.book(), ["id"]).table.sort(pl.col("id").cast(pl.Int64))["expected"]
    )
    amount, years = pl.col("amount"), pl.col("years")
    cells = rows.group_by("age", "sex", "smoker").agg(
        pl.sum("died", "years"),
        exposed=(amount * years).sum(),
        claims=(amount * pl.col("died")).sum(),
        squares=(amount**2 * years).sum(),
        moment=(amount**2 * pl.col("rate")).sum(),
        year=1,
    )
    roles = {
        "age": "age",
        "sex": "sex",
        "smoker": "smoker",
        "deaths": "died",
        "exposure": "years",
        "policy_year": "year",
    }
    roles |= {"exposure_kind": "central", "amount": "exposed", "death_amount": "claims"}
    ends = ["ae_amount_lower", "ae_amount_upper"]
    for moment in ({"amount_squared": "squares"}, {"expected_amount_squared": "moment"}):
        found = experience_study(book_of(cells, roles | moment))
        assert (found.total[ends].row(0), found.warnings) == (pytest.approx(lives[ends].row(0)), [])
    for moment in ({}, {"amount_squared": "exposed"}):
        found = experience_study(book_of(cells, roles | moment))
        assert np.ptp(found.total[ends].row(0)) < 0.7 * np.ptp(lives[ends].row(0))
        assert "too narrow" in found.warnings[0]


def test_a_horizon_at_the_studys_end(shared):
    y = pl.DataFrame({"duration": [1.0, 2, 5, 5, 5], "event": [1, 0, 1, 0, 0]})
    # One of the four at risk is censored at 2, so each life after that stands for 4/3.
    worked = (0.8**2 + 4 / 3 * (0.8**2 + 2 * 0.2**2)) / 5
    assert metrics.brier_score(y, np.full((5, 2), 0.8), [5, 5.1]) == pytest.approx([worked, np.nan], nan_ok=True)
    found = price_impaired(load_book(load_study(shared / "cases/studies/horizon-at-study-end/study.yaml")))
    assert 0 < found.models["precision"][0] < 1
