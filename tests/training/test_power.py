"""What a book can show, against how often simulated books do show it."""

import books
import numpy as np
import polars as pl
import pytest

from qxflow.metrics import Estimate
from qxflow.metrics.tally import Tally
from qxflow.replay.comparing import Filling
from qxflow.report import render
from qxflow.report.training import training_report
from qxflow.training.power import power_of_ranking, power_of_replay
from qxflow.training.run import judge_defaults
from qxflow.training.summary import summarise


def replayed(random, lives, edge):
    """The change in the best class's A/E, its power, and the true change, where the classes see less of the risk."""
    score = random.normal(size=lives)
    then, now = (books.blurred(random, score, correlation) < -0.5 for correlation in (0.6, edge))
    rate = 0.1 * np.exp(0.5 * score)
    deaths = random.poisson(rate)
    change = Filling(now * 1.0, now * 1.0).against(then * 1.0, Tally(deaths, np.full(lives, 0.1)))
    return change, power_of_replay(change, deaths @ then, deaths.sum()), rate[now].mean() / rate[then].mean() - 1


def test_a_book_with_the_deaths_that_it_asks_for_shows_the_gain_four_times_in_five():
    random = np.random.default_rng(0)
    true = replayed(random, 10**6, 0.9)[2]
    small = [replayed(random, 3000, 0.9) for _ in range(100)]
    assert np.mean([change.upper < 0 for change, _, _ in small]) < 0.5
    at_the_truth = [power for _, power, _ in small if abs(power.sought + true) < 0.015 and power.more_deaths]
    lives = int(3000 * np.mean([1 + power.more_deaths / power.deaths for power in at_the_truth]))
    enough = [replayed(random, lives, 0.9) for _ in range(200)]
    assert np.mean([change.upper < 0 for change, _, _ in enough]) == pytest.approx(0.8, abs=0.1)
    assert np.mean([power.smallest_gain for _, power, _ in enough]) == pytest.approx(-true, rel=0.12)


def test_rankings_that_agree_do_not_make_a_small_book_look_keen():
    power = power_of_replay(Estimate(0, 0, 0, 40), 40, 200)
    assert (power.smallest_gain, power.more_deaths) == (pytest.approx(2.8016**2 / 40, abs=1e-4), 580)
    assert "no gain, however large" in power_of_replay(Estimate(0, -0.9, 9, 3), 3, 20).in_words
    assert power_of_replay(Estimate(*[np.nan] * 3, 0), 0, 20) is None
    assert power_of_ranking(Estimate(0.52, 0.481, 0.559, 200), 200).more_deaths == pytest.approx(49, abs=1)


def test_the_report_gives_the_trust_the_bias_the_power_and_the_truth():
    made = books.real_edge(np.random.default_rng(1), 3000)
    made = made.having(
        truth=pl.col("multiple") * pl.col("years") / 100, age=60, sex=pl.lit("F"), sbp=125 + 12 * pl.col("x0")
    )
    keys = {"start_from": "builtin:nhanes", "learn_from_classes": True, "simulation": {"true_deaths": "truth"}}
    quick = {"models": ["blend"], "parameters": {"blend": {"n_trees": 5}}, "tuning": {"folds": 2}}
    findings = judge_defaults(made.book(features=["sbp", "x1"], **keys, **quick))
    summary, page = summarise(findings), render(training_report(findings))
    assert [guide["kind"] for guide in summary["models"]["blend"]["guides"]] == ["start", "classes", "own"]
    assert summary["simulation"]["true_difference"] == pytest.approx(-0.16, abs=0.04)
    assert summary["power"]["smallest_gain"] > 0.2
    for text in (
        "biases in those can carry over",
        "this book could show",
        "Only a simulation knows",
        "general population",
    ):
        assert text in page
