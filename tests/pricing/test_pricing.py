from pathlib import Path

import books
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.data import load_book
from qxflow.data.outcome import as_outcome
from qxflow.errors import InputError
from qxflow.models import create
from qxflow.pricing import Terms, loss_ratio, play, play_games, premiums, price, price_impaired
from qxflow.pricing.premiums import claims_and_earned
from qxflow.pricing.ratings import Ratings, break_even
from qxflow.study import load_study
from qxflow.study.pricing import Cover, ImpairedSpec, MarketSpec
from qxflow.tables import basis_for

EXAMPLES = Path(__file__).parents[2] / "examples"
FLAT = np.full((1, 10), 0.01)


@pytest.fixture
def quote(tmp_path):
    (tmp_path / "table.csv").write_text(
        "age,q\n" + "".join(f"{age},{0.01 if age < 50 else 0.02}\n" for age in range(30, 61))
    )
    (tmp_path / "lives.csv").write_text("id,age\n007,40\n")
    return lambda **terms: price(str(tmp_path / "table.csv"), str(tmp_path / "lives.csv"), Terms(**terms)).table.row(
        0, named=True
    )


def test_the_worked_premium(quote):
    found = quote(term=10, sum_assured=100_000, interest=0.015)
    assert (found["id"], found["net_single_premium"], found["beyond_data"]) == (
        "007",
        pytest.approx(8828.94, abs=0.005),
        False,
    )
    assert found["net_annual_premium"] == pytest.approx(1000 / 1.015)
    assert found["annuity_due"] == pytest.approx(sum((0.99 / 1.015) ** year for year in range(10)))


def test_options_by_hand(quote, tmp_path):
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.01\n3,0.05\n")
    assert quote(term=2, yield_curve=str(tmp_path / "curve.csv"))["net_single_premium"] == pytest.approx(
        1000 / 1.01 + 990 / 1.03**2
    )
    assert quote(term=2, interest=0, lapse=[0.1])["net_single_premium"] == pytest.approx(1000 + 0.99 * 0.9 * 1000)
    assert quote(term=2, interest=0, improvement="0.02")["net_single_premium"] == pytest.approx(1000 + 0.99 * 980)
    assert quote(term=1, interest=0, loading=0.2, expense=40)["gross_annual_premium"] == pytest.approx(1040 / 0.8)
    assert quote(term=1, interest=0, years_survived=10)["net_single_premium"] == pytest.approx(2000)
    assert quote(term=25)["beyond_data"]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30), st.floats(0, 0.2))
def test_an_endowment_is_one_less_the_discount_on_its_annuity(q, interest):
    found = premiums(np.array([q]), Terms(term=len(q), sum_assured=1, interest=interest)).row(0, named=True)
    pure = np.prod(1 - np.array(q)) / (1 + interest) ** len(q)
    assert found["net_single_premium"] + pure == pytest.approx(1 - interest / (1 + interest) * found["annuity_due"])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"term": 0}, "`term`.*greater than 0"),
        ({"sum_assured": -1}, "`sum_assured`"),
        ({"interest": 1.5}, r"Write 1\.5% as 0\.015"),
    ],
)
def test_mistakes(terms, message):
    with pytest.raises(InputError, match=message):
        Terms().changed(**terms)


def test_a_model_gives_bounds_a_loss_ratio_and_a_flag_past_its_data(bundle, simulated, tmp_path):
    bundle.save(tmp_path / "bundle")
    simulated.frame.head(4000).write_csv(tmp_path / "a.csv")
    found, long = (price(str(tmp_path / "bundle"), str(tmp_path / "a.csv"), Terms(term=term)) for term in (10, 30))
    q = bundle.score(simulated.frame.head(4000)).select("^q_.*$").to_numpy()
    assert found.table["net_single_premium"].to_numpy() == pytest.approx(
        premiums(q, Terms())["net_single_premium"].to_numpy()
    )
    assert (
        found.table["net_single_premium"]
        .is_between(found.table["net_single_premium_lower"], found.table["net_single_premium_upper"])
        .all()
    )
    assert found.loss_ratio.lower < 1 < found.loss_ratio.upper
    assert found.table["beyond_data"].mean() < 0.01
    assert long.table["beyond_data"].all()


def test_true_hazards_break_even_despite_censoring_and_beat_cruder_ones(simulated):
    frame, truth = simulated.frame, simulated.true_hazards(10)
    y = frame.select(duration="years", event="died")
    found = loss_ratio(*claims_and_earned(truth, y, Terms()))
    assert found.lower < 1 < found.upper
    crude = create("baseline").fit(frame["age", "sex", "smoker"], y).predict_hazards(frame, 10)
    (best, worst), soft = (
        play({"truth": truth, "crude": crude}, y, MarketSpec())[0].to_dicts(),
        play({"truth": truth, "crude": crude}, y, MarketSpec(price_sensitivity=1))[0],
    )
    assert best["loss_ratio_lower"] < 1 < best["loss_ratio_upper"] < worst["loss_ratio_lower"]
    assert 1 < soft["loss_ratio"][1] < worst["loss_ratio"]


def test_the_fee_formula_aversion_and_weights_by_hand():
    y, spec = {"duration": [0.5, 1, 1, 1], "event": [1, 0, 0, 0]}, {"term": 1, "interest": 0, "sum_assured": 1000}
    hazards = {"A": np.full((4, 1), 0.2), "B": np.array([[0.8], [0.1], [0.1], [0.1]])}
    found = play(hazards, y, MarketSpec(**spec), fees=[0, 30])[0]
    written = 3 * 1000 * (1 - np.exp(-0.1)) / 0.7
    assert found["share"].to_list() == [0.25, 0.75]
    assert found["loss_ratio"].to_list() == pytest.approx([7, 30 * 4 / (written + 30 * 3)])
    assert play(hazards, y, MarketSpec(**spec, medical_aversion=500), fees=[0, 30])[0]["share"].to_list() == [1, 0]
    assert play(hazards, y, MarketSpec(**spec), weight=np.array([3.0, 1, 1, 1]))[0]["share"].to_list() == [0.5, 0.5]


def test_the_insurer_without_evidence_is_anti_selected_on_it(save_simulated):
    insurers = [
        {"name": "asks", "model": "poisson_glm", "inputs": []},
        {"name": "tests", "model": "poisson_glm", "inputs": ["ggt"]},
    ]
    (game,) = play_games(
        load_book(load_study(save_simulated(market={"insurers": insurers, "profile": ["ggt"]}, tuning={"folds": 2})))
    )
    assert game.results["inputs"].to_list() == [3, 4]
    assert game.selection["against_cohort"][0] > 5 > -5 > game.selection["against_cohort"][1]


@pytest.mark.parametrize(("name", "file"), [("seer", "seer_breast_4024.csv.gz"), ("rotterdam", "rotterdam.csv")])
def test_the_cancer_examples(name, file, shared):
    study = load_study(EXAMPLES / f"{name}.yaml", shared / "data" / file).with_options(
        "impaired", models=["cox_net", "survival_tree"], years_survived=3
    )
    found = price_impaired(load_book(study))
    years = found.term_structure
    assert years[found.best].is_between(years["observed_lower"], years["observed_upper"]).mean() > 0.8
    assert (found.by_age["lowest_premium"] < found.by_age["average_premium"]).filter(found.by_age["lives"] > 1).all()
    waited = found.by_wait.filter(pl.col("years_survived") == 3).row(0, named=True)
    assert waited["insurable_one_by_one"] == pytest.approx(
        np.average(found.lives["rating"] <= 5, weights=found.lives["surviving"])
    )
    assert found.by_wait["group_rating"][-1] < found.by_wait["group_rating"][1]

    table, cover = basis_for(study), study.impaired
    standard = table.force[table.lines(found.book.roles), 3:13]
    charged = premiums(1 - np.exp(-waited["group_rating"] * standard), cover)["net_single_premium"]
    assert charged.dot(found.lives["surviving"]) == pytest.approx(
        found.lives["net_single_premium"].dot(found.lives["surviving"])
    )
    own = premiums(1 - np.exp(-found.lives["rating"].to_numpy()[:, None] * standard), cover)["net_single_premium"]
    assert own.to_numpy() == pytest.approx(found.lives["net_single_premium"].to_numpy())
    assert (
        found.lives["net_single_premium"]
        .is_between(*found.lives["net_single_premium_lower", "net_single_premium_upper"])
        .all()
    )
    assert found.by_diagnosis["lives"].sum() == len(found.book)
    assert found.by_diagnosis["group_rating"].max() > 2 * found.by_diagnosis["group_rating"].min()


def test_a_group_rating_by_hand():
    # For one year at no interest, two lives whose table rates are ln 2 and ln 4 cost 1 − (2^−m + 4^−m) / 2.
    cover, standard = Cover(term=1, interest=0, sum_assured=1), np.log([[2.0], [4.0]])
    assert break_even(np.array([1 - (1 / 8 + 1 / 64) / 2]), standard, cover, np.ones(2)) == pytest.approx([3])


def test_a_groups_bounds_hold_the_truth_where_the_model_misses_it():
    random = np.random.default_rng(0)
    death = random.exponential(10, 4000)
    outcome = as_outcome({"duration": np.minimum(death, 5), "event": death < 5})
    spec, everyone = ImpairedSpec(term=5), np.ones(4000, bool)
    group = Ratings(np.full((4000, 5), 0.05), np.full((4000, 5), 0.01), outcome, spec, 0).of_group(everyone)
    assert (group["group_rating_lower"], group["group_rating"]) == pytest.approx((5, 5))
    assert 10 < group["group_rating_upper"] < 11


def test_prices_in_years_that_nobody_was_observed_in_are_flagged(bundle_of, tmp_path):
    made = books.closed_book(np.random.default_rng(0), 20_000)
    bundle = bundle_of(made.write(tmp_path))
    bundle.save(tmp_path / "bundle")
    (tmp_path / "new.csv").write_text("age,sex,smoker,x0\n45,M,N,0\n")
    new, later = (
        price(str(tmp_path / "bundle"), str(tmp_path / "new.csv"), Terms(term=5, years_survived=wait))
        for wait in (0, 10)
    )
    assert (new.table["beyond_data"][0], later.table["beyond_data"][0]) == (True, False)
    assert "policy years 1 to 10 are beyond the data" in bundle.score(pl.read_csv(tmp_path / "new.csv"))["warnings"][0]
