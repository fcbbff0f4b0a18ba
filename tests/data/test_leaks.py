import books
import numpy as np
import polars as pl
import pytest

from qxflow.data import likely_leaks
from qxflow.data.leaks import examine_inputs
from qxflow.errors import InputError

COUNT = 8000


def leaks_in(made, **keys):
    return {leak.column: leak.reason for leak in likely_leaks(made.book(**keys))}


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def made(random):
    """Lives issued over ten years, some of whom lapse. `left` marks those."""
    year, leave, score = random.integers(2005, 2015, COUNT), random.exponential(20, COUNT), random.normal(size=COUNT)
    end = 2020 - year - random.random(COUNT)
    made = books.lives(random, COUNT, 1 + 0.5 * score, np.minimum(leave, end))
    return made.having(x0=score, issued=year, left=pl.Series(leave < end) & (pl.col("died") == 0))


def test_the_four_hidden_leaks(random):
    made = books.hidden_leaks(random)
    found = leaks_in(made)
    assert list(found) == ["x1", "x2", "x3", "x4"]
    assert "another kind of exit" in found["x2"]
    assert list(leaks_in(made, known_at_issue=["X2", "x4"])) == ["x1", "x3"]
    with pytest.raises(InputError, match=r"names 'x44', which is no column. Did you mean 'x4'"):
        leaks_in(made, known_at_issue=["x44"])


@pytest.mark.parametrize("dated", [False, True])
def test_their_siblings(made, random, dated):
    died, left, draw, value = (
        pl.col("died") == 1,
        pl.col("left"),
        pl.Series(random.random(COUNT)),
        pl.Series(random.normal(size=COUNT)),
    )
    siblings = {
        "x_filled": pl.when(pl.lit(draw) < 0.3 + 0.55 * died).then(value),
        "x_empty": pl.when(pl.lit(draw) > 0.1 + 0.65 * died).then(value),
        "x_cash": pl.when(left).then(value.abs()).otherwise(0),
        "x_why": pl.when(left & (draw < 0.3)).then(pl.lit("moved")),
        "x_index": pl.when((left | died) & (draw < 0.8)).then(value).otherwise(0),
        "x_total": pl.col("years").ceil() * (0.8 * value).exp(),
        "x_last_age": pl.col("age") + pl.col("years").round(),
    }
    made = made.having(**siblings).mapping(issue_year="issued" if dated else None)
    assert list(leaks_in(made)) == list(siblings)


def test_two_dates_give_the_time_of_death(made, random):
    start = random.uniform(1950, 2000, COUNT)
    found = leaks_in(made.having(x1=start, x2=pl.col("years") + start))
    assert found == {
        "x1": "together with 'x2' it gives the time of death",
        "x2": "together with 'x1' it gives the time of death",
    }


@pytest.mark.parametrize("seed", range(5))
def test_strong_or_odd_evidence_is_no_leak(seed):
    random = np.random.default_rng(seed)
    year, score, stage = (
        random.integers(2005, 2020, COUNT),
        random.normal(size=COUNT),
        random.choice(4, COUNT, p=[0.4, 0.3, 0.2, 0.1]),
    )
    made = books.lives(random, COUNT, score + stage, np.minimum(2020 - year, random.exponential(25, COUNT)))
    honest = {
        "x_score": score,
        "x_stage": np.array(list("ABCD"))[stage],
        "x_spread": stage == 3,
        "x_issued": year,
        "x_new_product": year > 2012,
        "x_old_test": pl.when(pl.Series(year < 2010)).then(pl.Series(random.normal(size=COUNT))),
        "x_senior_test": pl.when(pl.col("age") > 65).then(pl.Series(random.normal(size=COUNT))),
        "x_county": random.integers(45, size=COUNT).astype(str),
        **{f"x_rare{place}": random.random(COUNT) < 0.01 for place in range(10)},
    }
    assert leaks_in(made.having(**honest)) == {}


def test_a_flag_that_is_set_mostly_for_the_dead(random):
    made = books.lives(random, 20_000, ages=(35, 55))
    waiver = random.random(20_000) < 0.005 + 0.35 * made.frame["died"].to_numpy()
    assert "times the mortality" in leaks_in(made.having(x0=waiver))["x0"]


def test_a_very_strong_flag_gets_a_warning(random):
    ill = random.random(COUNT) < 0.04
    book = books.lives(random, COUNT, np.log(12) * ill).having(x0=ill).book()
    assert likely_leaks(book) == []
    assert "'x0' is unusually strong" in examine_inputs(book)[1][0]


def test_a_name_is_no_proof_but_lowers_the_evidence_needed(made, random):
    rider, relapse = random.random(COUNT) < 0.2, pl.lit(pl.Series(random.random(COUNT))) < 0.2 + 0.35 * pl.col("died")
    made = made.having(accidental_death_rider=rider, claim_code=rider, relapse=relapse, x1=relapse)
    book = made.book(features=["accidental_death_rider", "claim_code", "relapse", "x1"])
    found = likely_leaks(book)
    assert [leak.column for leak in found] == ["relapse"]
    assert ["'claim_code' is named like an outcome" in text for text in examine_inputs(book)[1]] == [True]
