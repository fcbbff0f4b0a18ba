"""No birthday, blank or worse value buys a better class, on the simulated book with no rule written."""

from dataclasses import replace

import books
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.bundle import Bundle, build_bundle
from qxflow.data import load_book
from qxflow.models import create_for_study
from qxflow.pricing import price
from qxflow.study.inputs import InputSpec
from qxflow.study.pricing import Terms
from qxflow.study.underwriting import Intervals, RiskClasses
from qxflow.underwriting.limits import dictionary_limits

ORDER = {"UPNT": 0, "SPNT": 1, "NT": 2, "<NT": 3, "SPT": 0, "T": 1, "<T": 2, "refer": 9}
FEATURES = ["bmi", "sbp", "hba1c", "alt", "albumin", "crp", "income", "cancer", "asthma", "occupation"]
USUAL = [name for name in FEATURES if name != "crp"]
ABNORMAL = {"bmi": (30, 70), "sbp": (140, 250), "hba1c": (6, 15), "alt": (55, 2000), "albumin": (3.6, 1.5)}
SEVERE = {
    "bmi": (40, 70),
    "sbp": (170, 250),
    "hba1c": (8, 15),
    "alt": (150, 2000),
    "albumin": (3, 1.5),
    "cancer": (1, 1),
}


class Offering:
    """A bundle and some complete applications, behind a short repr for Hypothesis."""

    def __init__(self, bundle, lives):
        self.bundle, self.lives = bundle, lives

    def scores(self, *changes, **values):
        return self.bundle.score(self.lives.with_columns(*changes, **{k: pl.lit(v) for k, v in values.items()}))

    def ranks(self, *changes, **values):
        return self.scores(*changes, **values)["risk_class"].replace_strict(ORDER).to_numpy()


@pytest.fixture(scope="module", params=["blend", "poisson_glm", "xgboost"])
def offering(request, save_simulated, bundle_of, simulated):
    small = {} if request.param == "poisson_glm" else {"n_trees": 30}
    bundle = bundle_of(save_simulated(features=FEATURES, trend_adjust=[]), request.param, **small)
    return Offering(bundle, simulated.frame.drop_nulls(USUAL).head(300))


@pytest.fixture(scope="module")
def plain(save_simulated, bundle_of):
    return bundle_of(save_simulated(features=FEATURES, trend_adjust=[]))


@pytest.fixture
def healthy(plain):
    return {field.name: field.example for field in plain.fields} | {"bmi": 23, "sbp": 112, "hba1c": 5, "albumin": 4.9}


def between(ends, share):
    return ends[0] + share * (ends[1] - ends[0])


@given(st.sampled_from(list(ABNORMAL)), st.floats(0.001, 1), st.floats(0.001, 1))
def test_a_more_abnormal_value_lowers_no_hazard_and_improves_no_offer(offering, name, one, other):
    nearer, further = (offering.scores(**{name: between(ABNORMAL[name], share)}) for share in sorted([one, other]))
    assert (further.select("^q_.*$").to_numpy() >= nearer.select("^q_.*$").to_numpy() * (1 - 1e-9)).all()
    assert (further["risk_class"].replace_strict(ORDER) >= nearer["risk_class"].replace_strict(ORDER)).all()


@given(st.sampled_from(list(SEVERE)), st.floats(0, 1))
def test_a_severe_value_keeps_neither_of_the_two_best_classes(offering, name, share):
    assert offering.ranks(**{name: between(SEVERE[name], share)}).min() >= 2


@given(st.sets(st.sampled_from(USUAL), min_size=1, max_size=3))
def test_blanks_improve_no_offer_and_are_named(offering, names):
    before, found = offering.ranks(), offering.scores(**dict.fromkeys(names))
    after = found["risk_class"].replace_strict(ORDER).to_numpy()
    assert ((after == 9) | (after == before) | (before == 9)).mean() > 0.995
    assert (after < before).mean() < 0.01
    assert all(name in text for text in found["warnings"].filter(after == 9) for name in names)


def test_a_birthday_seldom_improves_an_offer_at_any_age(offering, simulated):
    many = Offering(offering.bundle, simulated.frame.drop_nulls(USUAL).head(12_000))
    better = many.ranks(pl.col("age") + 1) < many.ranks()
    by_age = many.lives.with_columns(better=better).group_by("age").agg(pl.len(), pl.mean("better"))
    assert by_age.filter(pl.col("len") >= 100)["better"].max() <= 0.08
    assert (many.ranks() == 9).mean() < 0.1


def test_an_exact_age_has_the_score_of_the_last_birthday(offering):
    assert offering.scores(pl.col("age") + 0.9)["life_score"].equals(offering.scores()["life_score"])


def test_offer_rates_follow_history_at_each_age_from_out_of_fold_hazards():
    random = np.random.default_rng(0)
    made = books.real_edge(random, 20_000)
    strictness = (made.frame["age"].to_numpy() - 60) / 15
    book = made.having(uw=books.classes(random.normal(size=20_000) + strictness)).book()
    model = create_for_study("poisson_glm", book.study).fit(book.inputs(), book.outcome())
    # The folds' fits have a level of their own, which must not move the offers.
    bundle = build_bundle(model, book, out_of_fold=1.3 * model.predict_hazards(book.inputs(), 15))
    lives = book.columns.with_columns(model=bundle.score(book.columns)["model_class"])
    shares = lives.group_by((pl.col("age") - 45) // 8).agg((pl.col("uw", "model") == "UPNT").mean())
    assert shares["uw"].max() - shares["uw"].min() > 0.35
    assert (shares["uw"] - shares["model"]).abs().max() < 0.03


def test_the_limits_hold_with_no_rule_and_say_why(plain, healthy):
    changes = [{}, {"bmi": 38, "hba1c": 8.5}, {"alt": 1000}, {"bmi": 34.9}, {"bmi": 35, "smoker": "Y"}]
    best, heavy, liver, near, smoker = plain.score([healthy | one for one in changes]).to_dicts()
    assert (best["risk_class"], best["rules"], near["rules"]) == ("UPNT", None, None)
    assert ORDER[heavy["risk_class"]] >= 2
    assert heavy["rules"] == "BMI is 35 kg/m² or more; HbA1c is 8% or more"
    assert (liver["risk_class"], liver["rules"]) == ("refer", "ALT is 300 U/L or more")
    assert smoker["risk_class"] in ("T", "<T")


@pytest.mark.parametrize(
    ("scale", "standard", "serious"),
    [
        (["Preferred Plus", "Preferred", "Standard Plus", "Standard", "Table B"], "Standard", "Standard"),
        (["Standard", "Table B", "Table D", "Table H"], "Standard", "Table B"),
        (["A", "B", "C", "D"], "C", "C"),
        (["Preferred", "Standard", "Declined"], "Standard", None),
    ],
)
def test_a_limit_finds_the_standard_class_and_declines_nobody(scale, standard, serious):
    known = {"x": InputSpec(label="X", standard=(None, 1), serious=(None, 2))}
    limits = dictionary_limits(known, RiskClasses(nonsmoker=scale), pl.DataFrame({"x": [0.0]}), np.ones(1, bool)).limits
    assert [(one.rule.best_class or {}).get("nonsmoker") for one in limits] == [serious, standard]
    assert limits[0].rule.refer == (serious is None)


def test_a_blank_is_asked_for_only_where_it_could_matter(plain, healthy):
    worst = healthy | {"bmi": 39, "sbp": 169, "hba1c": 7.9, "albumin": 3.2, "cancer": 1, "asthma": 1}
    lives = [healthy | {"cancer": None}, worst | {"occupation": None}, worst | {"alt": None}, healthy | {"crp": None}]
    found = plain.assess(plain.read(lives))
    assert found.risk_class == ["refer", "<NT", "refer", "UPNT"]
    assert found.needs == {0: ["cancer"], 2: ["alt"]}


def test_a_blank_buys_no_better_proposal_than_a_typical_answer(offering):
    bundle, lives = offering.bundle, offering.lives
    examples = {field.name: field.example for field in bundle.fields}
    for name in USUAL:
        blank, typical = (bundle.read(lives.with_columns(pl.lit(one).alias(name))) for one in (None, examples[name]))
        found = bundle.assess(blank)
        assert (found.offer_rank >= bundle.assess(typical).offer_rank)[found.referred].all(), name


def test_many_serious_findings_are_referred(plain, healthy):
    four = healthy | {"bmi": 41, "cancer": 1, "sbp": 170, "alt": 150}
    assert plain.score([four, four | {"hba1c": 8}])["rules"].str.contains("5 or more serious").to_list() == [
        False,
        True,
    ]


def test_coded_answers_a_stray_one_and_a_smoker_who_denies_it(save_simulated, bundle_of, simulated):
    coded = pl.when(pl.int_range(pl.len()) < 20).then(9).otherwise(2 - pl.col("cancer"))
    path = save_simulated(
        simulated.frame.with_columns(cancer=coded, cotinine=pl.col("smoker") * 200 + pl.col("bilirubin")),
        features=["cancer", "cotinine"],
        trend_adjust=[],
        inputs={"cancer": {"answers": {1: 1, 2: 0}}},
        data=simulated.study("book.parquet")["data"] | {"categorical": ["cancer"]},
    )
    life = {"age": 50, "sex": "F", "smoker": 0, "cancer": 2, "cotinine": 0.5, "issue_year": 2015}
    changes = [{}, {"cancer": 1}, {"cancer": 9}, {"cotinine": 200.5}, {"cotinine": 200.5, "smoker": 1}]
    well, ill, stray, denies, admits = bundle_of(path).score([life | one for one in changes]).to_dicts()
    assert ill["hazard_10y"] > 1.2 * well["hazard_10y"]
    assert (well["rules"], ill["rules"], admits["rules"]) == (None, "Cancer", None)
    assert (stray["risk_class"], denies["risk_class"]) == ("refer", "refer")
    assert denies["rules"] == "Declared a non-smoker, but: Cotinine is 20 or more"


def test_starter_rules_refer_on_a_gap_in_any_unit(save_simulated, bundle_of, simulated):
    frame = simulated.frame.with_columns(creat=pl.col("creatinine") * 88.4).drop("creatinine")
    bundle = bundle_of(save_simulated(frame, features=["sbp"], trend_adjust=[], rules="starter"))
    life = {field.name: field.example for field in bundle.fields}
    found = bundle.assess(bundle.read([life, life | {"stroke": None}, life | {"creat": 180}]))
    assert (found.referred.tolist(), found.needs) == ([False, True, True], {1: ["stroke"]})
    assert [rule.reason for rule in found.rules[1]] == ["Not ruled out: A past stroke"]


def test_an_unknown_input_is_referred_where_deaths_run_out(plain, healthy, simulated):
    rich = float(simulated.frame["income"].quantile(0.999))
    assert "too few deaths to tell" in plain.score([healthy | {"income": rich}])["warnings"][0]
    untold = plain.score(simulated.frame)["warnings"].str.contains("too few deaths")
    assert 0 < untold.sum() < 0.011 * len(untold)


def test_stress_moves_an_ordinary_applicant_by_about_a_class(offering):
    calm, stressed = (offering.bundle.score(offering.lives, intervals=Intervals(stress=one)) for one in (False, True))
    before, after = (one["model_class"].replace_strict(ORDER) for one in (calm, stressed))
    assert 0.2 < (after - before).filter(before < 2).mean() < 1.5
    assert (stressed["q_1_lower"] > stressed["q_1"] / 3).all()


def test_price_shows_the_offer_that_score_makes(plain, simulated, tmp_path):
    plain.save(tmp_path / "model")
    lives = simulated.frame.head(200).with_columns(alt=pl.when(pl.int_range(200) == 0).then(900).otherwise("alt"))
    lives.write_csv(tmp_path / "lives.csv")
    quotes, scores = price(str(tmp_path / "model"), str(tmp_path / "lives.csv"), Terms()), plain.score(lives)
    assert quotes.table["risk_class", "rules"].equals(scores["risk_class", "rules"])
    assert "Referred: ALT is 300 U/L or more" in quotes.table["warnings"][0]
    assert f"{(scores['risk_class'] == 'refer').sum()} of 200 are referred" in quotes.conclusion
    assert Bundle.load(tmp_path / "model").score(lives).equals(scores)


def test_the_dictionary_can_be_left_out(plain, healthy):
    book = load_book(plain.study)
    book = replace(book, study=book.study.model_copy(update={"input_dictionary": False}))
    model = create_for_study("poisson_glm", book.study).fit(book.inputs(), book.outcome())
    assert model.debits_ is None
    assert build_bundle(model, book).score([healthy | {"bmi": 36}])["rules"][0] is None
