import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats

from qxflow import metrics
from qxflow.bundle import Bundle
from qxflow.bundle.files import read_lives
from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.exposure import expected_deaths
from qxflow.study.underwriting import Intervals, Rule
from qxflow.tables import load_basis
from qxflow.underwriting.neighbours import interval_around
from qxflow.underwriting.reasons import cohort_contributions

ORDER = {"UPNT": 0, "SPNT": 1, "NT": 2, "<NT": 3, "SPT": 0, "T": 1, "<T": 2, "refer": 9}


@pytest.fixture(scope="module")
def scores(bundle, simulated):
    return bundle.score(simulated.frame)


@pytest.fixture
def life(bundle):
    return {field.name: field.example for field in bundle.fields}


def test_the_life_score_is_the_percentile_at_its_own_age(scores, simulated):
    both = scores.with_columns(cohort=metrics.cohorts(simulated.frame, 1)).filter(pl.len().over("cohort") > 300)
    percentile = both.select(
        100 * (1 - pl.col("hazard_10y").rank().over("cohort") / pl.len().over("cohort"))
    ).to_series()
    assert len(both) > 5000
    assert (both["life_score"] - percentile).abs().mean() < 2.5, "a percentile of 300 lives is itself that far out"
    assert (scores["life_score"].min(), scores["life_score"].max()) == (0, 100)
    assert scores.columns[:5] == ["id", "life_score", "risk_class", "hazard_10y", "q_1"]


def test_thresholds_reproduce_the_historical_offer_rates(scores, simulated):
    for name in simulated.frame["underwriter_class"].unique():
        assert (scores["model_class"] == name).mean() == pytest.approx(
            (simulated.frame["underwriter_class"] == name).mean(), abs=0.012
        )


def test_thresholds_by_shares_and_by_target(save_simulated, bundle_of, simulated):
    nonsmokers = simulated.frame.filter(smoker=0)
    by_shares = bundle_of(save_simulated(thresholds={"shares": {"UPNT": 0.1, "SPNT": 0.2, "NT": 0.3}}))
    assert (by_shares.score(nonsmokers)["model_class"] == "<NT").mean() == pytest.approx(0.4, abs=0.012)
    by_target = bundle_of(save_simulated(thresholds={"target_ae": {"UPNT": 0.45, "SPNT": 0.7, "NT": 1.2}}))
    book = load_book(by_target.study)
    best = book.filter(by_target.score(simulated.frame)["model_class"] == "UPNT")
    modelled = metrics.expected_from(by_target.model.predict_hazards(best.inputs(), 18), best.outcome())
    assert modelled.sum() / expected_deaths(best, load_basis()).sum() == pytest.approx(0.45, abs=0.012)
    with pytest.raises(InputError, match="no figure for SPNT, NT"):
        bundle_of(save_simulated(thresholds={"shares": {"UPNT": 0.1}}))


def test_alone_in_a_batch_and_after_reloading(bundle, simulated, tmp_path):
    frame, everything = simulated.frame.head(300), {"reasons": True, "intervals": True}
    bundle.save(tmp_path)
    whole = bundle.score(frame, **everything)
    assert_frame_equal(Bundle.load(tmp_path).score(frame.to_pandas(), **everything), whole, check_exact=True)
    assert_frame_equal(
        pl.concat(bundle.score(frame[row], **everything) for row in range(25)), whole.head(25), rel_tol=1e-12
    )
    assert not any(b"A00000" in path.read_bytes() for path in tmp_path.rglob("*.json")), "a bundle holds no ids"


def test_a_damaged_or_later_bundle_is_refused(bundle, tmp_path):
    bundle.save(tmp_path)
    (tmp_path / "tables.npz").write_bytes((tmp_path / "tables.npz").read_bytes()[:-1])
    with pytest.raises(InputError, match="not a whole bundle"):
        Bundle.load(tmp_path)
    (tmp_path / "bundle.json").write_text(json.dumps({"format_version": 99, "qxflow_version": "9"}))
    with pytest.raises(InputError, match="Upgrade qxflow"):
        Bundle.load(tmp_path)


@pytest.fixture(scope="module")
def score_with(bundle, simulated):
    applicants = bundle.read(simulated.frame.head(200))
    return lambda rule: replace(bundle, rules=[rule]).score(applicants)


@given(
    st.floats(15, 50),
    st.sampled_from([*list(ORDER)[:-1], "worst", "second_best", None]),
    st.sampled_from(["pass", "apply", "refer"]),
)
def test_a_rule_can_only_worsen_an_offer(score_with, limit, best, if_missing):
    rule = Rule(
        when=f"bmi > {limit} and crp > 0", reason="r", best_class=best, refer=best is None, if_missing=if_missing
    )
    found = score_with(rule)
    assert (found["risk_class"].replace_strict(ORDER) >= found["model_class"].replace_strict(ORDER)).all()
    assert (
        (found["risk_class"] == found["model_class"])
        .filter(found["rules"].is_null() & found["warnings"].is_null())
        .all()
    )


@pytest.mark.parametrize(("if_missing", "offer"), [("pass", None), ("apply", "<NT"), ("refer", "refer")])
def test_what_a_missing_value_does_to_a_rule(if_missing, offer, bundle, life):
    rule = Rule(when="crp > 10", reason="High CRP", best_class="<NT", if_missing=if_missing)
    (found,) = replace(bundle, rules=[rule]).score([{**life, "crp": None}]).to_dicts()
    assert found["risk_class"] == (offer or found["model_class"])
    assert found["model_class"] != "<NT"
    assert "leaves the rule 'crp > 10' undecided" in found["warnings"]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"occupation": "astronaut"}, "unseen"),
        ({"albumin": 45}, "far outside"),
        ({"age": 99}, "far outside"),
        ({"ggt": -3}, "impossible"),
        ({"sex": None}, "sex is missing"),
        (dict.fromkeys(["bmi", "sbp", "hba1c", "ggt", "albumin", "crp", "alt"]), "too many inputs are missing"),
    ],
)
def test_a_doubtful_application_is_referred(change, why, bundle, life):
    sound, doubtful = bundle.score([life, life | change]).to_dicts()
    assert (sound["warnings"], doubtful["risk_class"]) == (None, "refer")
    assert why in doubtful["warnings"]
    assert bundle.score([life | change])["warnings"][0] == doubtful["warnings"], "alone, as in a batch"


def test_a_thin_cohort_borrows_and_says_so(bundle, life):
    (found,) = bundle.score([life | {"age": 77, "smoker": "SM"}]).to_dicts()
    assert "borrows" in found["warnings"]
    assert 20 < found["life_score"] < 100


def test_a_missing_column_or_a_stray_word_is_an_error(bundle, simulated):
    with pytest.raises(InputError, match="column 'ggt': the file has no such column"):
        bundle.score(simulated.frame.drop("ggt"))
    with pytest.raises(InputError, match="column 'ggt', row 2: 'high' is not a number"):
        bundle.score(simulated.frame.head(2).with_columns(ggt=pl.Series(["20", "high"])))


def test_reasons_are_against_the_cohort_and_add_up(bundle, life):
    applicants = bundle.read([life | {"ggt": 250, "age": 70}])
    (reasons,) = bundle.assess(applicants, reasons=True).reasons
    assert reasons[0].text == f"GGT 250 raises the risk by {reasons[0].effect:.0%}"
    assert not {reason.input for reason in reasons} & {"age", "sex", "smoker"}
    matrix, typical = bundle.model.encode(applicants.inputs), bundle.life_scores.typical[applicants.cohort]
    typical[:, :3] = matrix[:, :3]
    own, usual = (bundle.model.hazards_of(one, 10).sum() for one in (matrix, typical))
    assert cohort_contributions(bundle.model, matrix, typical)[0].sum() == pytest.approx(np.log(own / usual))


def test_both_forms_of_interval_by_hand():
    similar, q = np.array([0.01, 0.02, 0.03, 0.04, 0.1]).reshape(1, 5, 1), np.array([[0.05]])
    reach = stats.t.ppf(0.95, 4) * np.std(similar, ddof=1)
    assert np.ravel(interval_around(q, similar, Intervals(form="student", level=0.9))) == pytest.approx(
        [0, 0.05 + reach]
    )
    assert np.ravel(interval_around(q, similar, Intervals(form="empirical", level=0.5))) == pytest.approx([0.03, 0.05])


def test_the_neighbours_are_the_nearest(bundle, simulated):
    from sklearn.neighbors import NearestNeighbors

    applicants, stored = bundle.read(simulated.frame.head(20)), bundle.neighbours
    found, placed = bundle.assess(applicants, intervals=True), stored.place(bundle.model.encode(applicants.inputs))
    distances, nearest = NearestNeighbors(n_neighbors=100).fit(stored.points).kneighbors(placed)
    logs = stored.q[nearest]
    assert found.bounds.upper == pytest.approx(found.q * np.exp(np.quantile(logs, 0.975, 1) - logs.mean(1)), rel=0.01)
    limited = bundle.assess(applicants, intervals=Intervals(max_distance=float(np.median(distances))))
    assert np.abs(limited.bounds.neighbours - (distances <= np.median(distances)).sum(axis=1)).max() <= 1


def test_stress_classes_on_the_upper_bound(bundle, scores, simulated):
    stressed = bundle.score(simulated.frame.head(500), intervals=Intervals(stress=True))
    worse = stressed["model_class"].replace_strict(ORDER) - scores["model_class"].head(500).replace_strict(ORDER)
    assert worse.min() == 0
    assert worse.mean() > 0.3


def test_a_census_with_dates_of_birth_and_free_text(simulated, write_study, bundle_of):
    frame = simulated.frame.head(8000).with_columns(issued=pl.date("issue_year", 3, 1))
    census = frame.select(
        "id",
        "issued",
        "hba1c",
        born=pl.date(pl.col("issue_year") - pl.col("age"), 1, 1),
        left=pl.col("issued") + pl.duration(days=(pl.col("years") * 365).cast(int)),
        status=pl.when(died=1).then(pl.lit("Death")).otherwise(pl.lit("Lapse")),
        notes=pl.format("Visit {}: {}", "id", pl.when(cancer=1).then(pl.lit("past CANCER")).otherwise(pl.lit("well"))),
    )
    roles = {
        "id": "id",
        "birth_date": "born",
        "issue_date": "issued",
        "exit_date": "left",
        "status": "status",
        "death_values": "Death",
    }
    keys = {"features": ["hba1c"], "trend_adjust": ["hba1c"], "derived": {"cancer": "contains(notes, 'cancer')"}}
    bundle = bundle_of(
        write_study(census, {**roles, "study_start": "2005-01-01", "study_end": "2016-12-31"}, **keys), "cox"
    )
    by_dates, by_age = bundle.score(census), bundle.score(census.drop("born").with_columns(frame["age"]))
    assert by_dates.equals(by_age)
    assert by_dates["life_score"].filter(frame["cancer"] == 1).mean() < 25
    assert (by_dates["risk_class"] == "refer").equals(frame["hba1c"].is_null())
    emerged = census.filter(pl.col("left").dt.year() >= 2005, status="Death")
    assert emerged["left"].dt.year().max() == 2017, "some deaths are after the study's own end"
    assert read_lives(bundle, bundle.study.data.path)[2].roles["event"].sum() == len(emerged)
