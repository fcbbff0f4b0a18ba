"""What a run may claim, on simulated books whose truth is known."""

import books
import numpy as np
import polars as pl
import pytest

from qxflow.report import render
from qxflow.report.training import training_report
from qxflow.training.run import judge_defaults
from qxflow.training.summary import summarise
from qxflow.tuning import holdout_mask


def judged(made, models=("poisson_glm",), **keys):
    return summarise(judge_defaults(made.book(models=list(models), **keys)))


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("rank_by", ["relative", "hazard"])
def test_on_noise_no_gain_is_claimed_though_age_alone_saves_deaths(rank_by, random):
    summary = judged(books.noise(random, 20_000), simulation={"rank_by": rank_by})
    found, model = summary["simulation"], summary["models"]["poisson_glm"]
    assert not found["gain_claimed"]
    assert found["ae_difference_lower"] < 0 < found["ae_difference_upper"]
    assert model["same_age_c_lower"] < 0.5 < model["same_age_c_upper"] < model["within_cohort_c_upper"]
    age = found["rankings"]["age"]
    assert age["difference_upper"] < 0 < age["ae_difference_upper"]
    assert (found["difference_from_random_upper"] < 0) == (rank_by == "hazard")
    assert not [text for text in summary["warnings"] if "Follow-up" in text or "one person" in text]


def test_perfect_underwriters_are_not_beaten(random):
    found = judged(books.perfect_underwriters(random, 40_000))["simulation"]
    assert not found["gain_claimed"]
    assert found["ae_difference"] == pytest.approx(0, abs=0.02)


def test_where_rated_lives_lapse_fewer_deaths_are_no_gain(random):
    summary = judged(books.rated_lives_lapse(random))
    assert summary["simulation"]["difference"] < 0 < summary["simulation"]["ae_difference_lower"]
    assert "higher than the underwriters did" in summary["conclusion"]
    # Lapses of 3% and 20% a year leave (1 − e^(−15 r)) / r years.
    assert "UPNT was followed for 12.1 years on average and <NT for 4.8" in summary["warnings"][0]


@pytest.mark.parametrize("design", ["whole", "case-cohort"])
def test_a_real_edge_is_claimed(design, random):
    made = books.real_edge(random)
    findings = judge_defaults(
        (made if design == "whole" else books.case_cohort(made, random, 0.4)).book(models=["poisson_glm"])
    )
    summary = summarise(findings)
    assert summary["simulation"]["gain_claimed"]
    assert summary["simulation"]["ae_difference_lower"] < -0.16 < summary["simulation"]["ae_difference_upper"]
    assert summary["basis_ae"] == pytest.approx(1.1, abs=0.05)
    assert summary["held_back"] is None
    assert "lower than the underwriters did" in render(training_report(findings))


def test_a_gain_that_the_table_explains_is_not_claimed(random):
    """The classes are perfect, but mortality rises with age faster than the table."""
    age = books.lives(np.random.default_rng(1), 60_000, ages=(60, 70)).frame["age"].to_numpy()
    score = random.normal(size=len(age))
    made = books.lives(np.random.default_rng(1), len(age), 0.2 * (age - 65) + 0.15 * score, ages=(60, 70))
    made = made.having(x0=score, uw=books.classes(score))
    summary = judged(made, simulation={"rank_by": "hazard"})
    assert summary["simulation"]["ae_difference_upper"] < 0
    assert not summary["simulation"]["gain_claimed"]
    assert "the basis table does not fit the book" in summary["conclusion"]
    assert judged(made)["simulation"]["ae_difference"] == pytest.approx(0, abs=0.02)


def test_a_weak_manual_is_no_headline(random):
    made = books.real_edge(random, 10_000)
    summary = judged(books.Made(made.frame.drop("uw").with_columns(bmi=random.normal(28, 5, 10_000))))
    assert summary["conclusion"].startswith("The default points manual rests on bmi alone, so it is no yardstick")
    assert summary["simulation"]["ae_difference_upper"] < 0
    assert not summary["simulation"]["gain_claimed"]


def test_one_person_in_two_folds_is_no_skill(random):
    made, keys = (
        books.with_second_policies(books.noise(random, 6000), random, 0.6),
        {"parameters": {"blend": {"n_trees": 60}}},
    )
    unmapped = judged(books.Made(made.frame.drop("person")), ["blend"], **keys)
    assert unmapped["models"]["blend"]["same_age_c_lower"] > 0.5
    assert "look like one person" in unmapped["conclusion"]
    assert not unmapped["simulation"]["gain_claimed"]
    mapped = judged(made.mapping(life="person"), ["blend"], **keys)
    assert mapped["models"]["blend"]["same_age_c_lower"] < 0.5
    assert mapped["holdout"]["ae_lower"] < 1 < mapped["holdout"]["ae_upper"]


def test_inputs_that_leak_only_together_are_named(random):
    made, mask = books.real_edge(random, 8000), 30 * random.normal(size=8000)
    made = made.having(x1=mask, x2=mask + 6 * made.frame["died"].to_numpy() + random.normal(size=8000))
    summary = judged(made)
    assert sorted(leak["column"] for leak in summary["leaks"]) == ["x1", "x2"]
    assert "same-age C of 0.9" in summary["leaks"][0]["reason"]
    assert "probably leak" in summary["held_back"]
    assert not summary["simulation"]["gain_claimed"]
    vouched = judged(made, known_at_issue=["x1", "x2"])
    assert (vouched["leaks"], vouched["held_back"]) == ([], None)
    assert any("unusually high" in text for text in vouched["warnings"])


def test_a_model_that_is_worse_than_the_baseline_says_so(random):
    overfitted = {"parameters": {"lightgbm": {"n_trees": 60, "learning_rate": 0.3, "min_deaths": 0.5, "ridge": 1}}}
    overfitted["parameters"]["lightgbm"]["calibrate"] = False
    assert "predicts worse than age" in judged(books.noise(random, 5000), ["lightgbm"], **overfitted)["conclusion"]


def test_a_gross_error_on_the_hold_out_holds_a_model_back(random):
    made = books.real_edge(random, 10_000)
    lost = holdout_mask(made.book()) & (random.random(10_000) < 0.6)
    assert judged(made.having(died=pl.col("died") * pl.Series(~lost)))["held_back"].startswith(
        "On the hold-out its A/E is"
    )
