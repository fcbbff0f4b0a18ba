import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import precision_score, recall_score, roc_auc_score

from qxflow import metrics
from qxflow.errors import UnsupportedError
from qxflow.exposure import policy_years
from qxflow.metrics.estimates import count_ratio_bounds
from qxflow.models import create

LATE = pytest.mark.parametrize("late", ["", "_late"])


def outcome(reference, late=""):
    return reference.lives.select("duration", "event", *(["entry"] if late else []))


@LATE
def test_concordance_against_r(reference, late):
    lives, y = reference.lives, outcome(reference, late)
    found = metrics.harrell_c(y, lives["risk"])
    assert (found.value, (found.upper - found.value) / 1.959964) == pytest.approx(reference.r[f"c{late}"], rel=1e-6)
    assert [metrics.within_cohort_c(y, lives["risk"], lives["grade"]).value] == pytest.approx(
        reference.r[f"c_within{late}"]
    )


def test_c_and_brier_against_scikit_survival(reference):
    y, risk, frozen, times = outcome(reference), reference.lives["risk"].to_numpy(), reference.sksurv, np.arange(1.0, 7)
    survival = np.exp(-np.outer(np.exp(risk), times / 9))
    assert metrics.harrell_c(y, risk).value == pytest.approx(frozen["harrell"])
    assert metrics.uno_c(y, risk, 6).value == pytest.approx(frozen["uno_to_6"])
    assert metrics.brier_score(y, survival, times) == pytest.approx(frozen["brier"])
    assert metrics.integrated_brier(y, survival, times) == pytest.approx(frozen["integrated_brier"])
    assert 0.05 < metrics.brier_skill(y, survival, times) < 0.3
    assert np.isnan(metrics.brier_score(y, survival[:, :1], [50])[0])
    with pytest.raises(UnsupportedError, match="late entry"):
        metrics.uno_c(outcome(reference, "late"), risk)


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(1, 4), st.booleans(), st.integers(0, 3), st.integers(0, 1)),
        min_size=2,
        max_size=25,
    )
)
def test_concordance_counts_the_same_pairs_as_a_double_loop(lives):
    lives = [(entry, entry + time, died, risk, cohort) for entry, time, died, risk, cohort in lives]
    pairs = [
        (np.sign(risk - other_risk) + 1) / 2
        for _, time, died, risk, cohort in lives
        for entry, exit_time, other_died, other_risk, other_cohort in lives
        if died
        and cohort == other_cohort
        and entry < time
        and (exit_time > time or (exit_time == time and not other_died))
    ]
    frame = pl.DataFrame(lives, schema=["entry", "duration", "event", "risk", "cohort"], orient="row")
    found = metrics.within_cohort_c(frame, frame["risk"], frame["cohort"]).value
    assert found == pytest.approx(np.mean(pairs) if pairs else np.nan, nan_ok=True)


def test_a_paired_difference(reference):
    y, risk, age = outcome(reference), reference.lives["risk"], reference.lives["age"]
    gap, alone = metrics.c_difference(y, risk, age), metrics.harrell_c(y, risk)
    assert gap.value == pytest.approx(alone.value - metrics.harrell_c(y, age).value)
    assert 0 < gap.upper - gap.lower < alone.upper - alone.lower


@LATE
def test_curves_against_r(reference, late):
    curve = metrics.survival_curve(outcome(reference, late))
    at = curve[np.searchsorted(curve["time"], np.arange(1, 6), side="right") - 1]
    columns = at.select("survival", "survival_lower", "survival_upper", "cumulative_hazard")
    assert columns.to_numpy().T.ravel() == pytest.approx(reference.r[f"km{late}"], rel=1e-3 if late else 1e-6)


def test_log_rank_and_poisson_interval_against_r(reference):
    assert [metrics.log_rank(outcome(reference), reference.lives["grade"]).chi_square] == pytest.approx(
        reference.r["log_rank"]
    )
    found = metrics.ae([3, 4], [1.0])
    assert [found.lower, found.upper] == pytest.approx(reference.r["poisson_interval_of_7"])


def test_likelihood_by_hand():
    hazards, y = np.array([[0.1, 0.2, 0.4]]), {"entry": [0.5], "duration": [2.25], "event": [1]}
    assert metrics.expected_from(hazards, y) == pytest.approx([0.05 + 0.2 + 0.1])
    assert metrics.log_likelihood(hazards, y) == pytest.approx([np.log(0.4) - 0.35])


def test_auc_against_scikit_learn_on_the_pseudo_table(reference):
    lives = reference.lives
    hazards = np.outer(np.exp(lives["risk"]), np.linspace(0.1, 0.2, 10))
    table = policy_years(lives["entry"].to_numpy(), lives["duration"].to_numpy(), lives["event"].to_numpy() == 1)
    theirs = roc_auc_score(
        table["deaths"], hazards[table["life"], table["policy_year"] - 1], sample_weight=table["initial_exposure"]
    )
    assert metrics.exposure_weighted_roc(hazards, lives).auc == pytest.approx(theirs)


def test_precision_and_recall_against_scikit_learn_where_nobody_is_censored(reference):
    risk, dead = reference.lives["risk"], (reference.lives["duration"] <= 1.5) & (reference.lives["event"] == 1)
    found = metrics.precision_recall(outcome(reference), risk, 1.5).filter(threshold=0.5).row(0, named=True)
    assert (found["precision"], found["recall"]) == pytest.approx(
        (precision_score(dead, risk >= 0.5), recall_score(dead, risk >= 0.5))
    )


def test_the_true_hazards_are_calibrated_every_way(simulated):
    hazards, y = simulated.true_hazards(), simulated.frame.select(duration="years", event="died")
    for table in (
        metrics.ae_by_decile(hazards, y),
        metrics.ae_by_duration(hazards, y),
        metrics.ae_by(hazards, y, simulated.frame["sex"]),
    ):
        assert table["deaths"].sum() == y["event"].sum()
        assert ((table["ae_lower"] > 1) | (table["ae_upper"] < 1)).sum() <= len(table) // 8
    curves = metrics.mean_survival(hazards, y)
    assert curves["mean_predicted"].is_between(curves["survival_lower"], curves["survival_upper"]).mean() > 0.8


def test_weights_and_people_against_r(reference):
    lives, frozen = reference.lives, reference.r
    y = outcome(reference).with_columns(weight=1 + np.arange(len(lives)) % 3 / 2, life=np.arange(len(lives)) // 2)
    found = metrics.harrell_c(y, lives["risk"])
    assert (found.value, (found.upper - found.value) / 1.959964) == pytest.approx(frozen["c_weighted"], rel=1e-6)
    curve = metrics.survival_curve(y)
    at_years = curve[np.searchsorted(curve["time"], np.arange(1, 6), side="right") - 1]
    assert at_years["survival"].to_list() == pytest.approx(frozen["km_weighted"][:5])
    assert [*at_years["survival_lower"], *at_years["survival_upper"]] == pytest.approx(
        frozen["km_weighted"][5:], abs=0.002
    )
    assert [metrics.log_rank(y, lives["grade"]).chi_square] == pytest.approx(frozen["log_rank_weighted"], rel=1e-6)
    ratios = create("cox", ridge=0).fit(lives["age", "bmi", "treated", "grade"], y).hazard_ratios().head(3)
    assert ratios["coefficient"].to_list() == pytest.approx(frozen["cox_weighted"][:3], rel=1e-3)
    errors = (ratios["upper"] / ratios["ratio"]).log() / 1.959964
    assert errors.to_list() == pytest.approx(frozen["cox_weighted_errors"][:3], rel=0.02)


def test_same_age_c_against_r_and_for_age_alone(reference):
    lives, y = reference.lives, outcome(reference)
    found = metrics.same_age_c(y, lives["risk"], lives["age"], smoker=lives["treated"])
    assert [found.value] == pytest.approx(reference.r["c_same_age"])
    assert metrics.same_age_c(y, lives["risk"], lives.select("age", sex="treated").to_pandas()) == found
    assert metrics.same_age_c(y, lives["age"], lives).value == 0.5


def test_a_persons_death_counts_once_in_an_interval():
    once, twice = (
        metrics.ae([1, 1, 0], [0.5, 0.5, 1]),
        metrics.ae([1, 1, 0] * 2, [0.5, 0.5, 1] * 2, life=list("abcabc")),
    )
    assert vars(twice) == pytest.approx(vars(once))


@given(st.integers(0, 200), st.integers(1, 200), st.integers(0, 200))
def test_the_bounds_on_a_ratio_of_counts_hold_it_and_turn_over_with_it(first, second, shared):
    lower, upper = count_ratio_bounds(first + shared, second + shared, shared)
    assert lower - 1e-9 <= (first + shared) / (second + shared) <= upper + 1e-9
    if first + shared:
        assert count_ratio_bounds(second + shared, first + shared, shared) == pytest.approx((1 / upper, 1 / lower))
