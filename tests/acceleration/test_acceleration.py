"""`accelerate`: the curve, the worth of evidence, and what may not reach the accelerated path."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import qxflow
from qxflow.acceleration.curve import Measures
from qxflow.acceleration.fitting import setting_for
from qxflow.acceleration.mortality import Calibrated
from qxflow.acceleration.trial import Trial
from qxflow.acceleration.waiving import as_misrepresented, find_waiver, without_evidence
from qxflow.bundle import Bundle
from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.pricing import Terms, price
from qxflow.report import render
from qxflow.study import Study


@pytest.fixture
def book(keys, applicants):
    def load(frame=applicants, accelerate=(), **changes):
        stated = keys | changes | {"accelerate": keys["accelerate"] | dict(accelerate)}
        return load_book(Study.model_validate(stated | {"data": stated["data"] | {"path": "x"}}), data=frame)

    return load


def test_the_curves_slippage_and_saving_are_the_worked_ones(book):
    """METHODS's 100 cases, all offered the best class, beside 100 others who are not accelerated."""
    own = book(accelerate={"audit_share": 0, "term": 1, "interest": 0})
    setting = setting_for(own := own.take(np.arange(200)), find_waiver(own))
    ratios = np.array([0.625, 0.748, 1.159, 2.5, 5.0])
    audited, ones = np.repeat([0, 1, 2, 3, 4, 2], [80, 12, 5, 2, 1, 100]), np.ones(200)
    trial = Trial({}, {frozenset(): audited}, {}, np.zeros(200, int), ones, ones, np.arange(200) < 100)
    table = np.full((200, 1), 0.001)
    mortality = Calibrated(table, ones, ones, ones, ones[:, None], np.zeros((1, 1)), ratios, ratios[:, None], 1)
    line = Measures.of(setting, trial, mortality).line(0.5)
    assert line["slippage"] == pytest.approx(0.1963, abs=5e-5)
    extra = setting.amounts[:100] @ (np.exp(-0.000625) - np.exp(-0.001 * ratios[audited[:100]]))
    assert line["net_saving"] == pytest.approx((100 * 200 - extra) / 200)


def test_triage_slips_less_than_chance_or_a_limit_and_the_interval_covers_the_truth(result, applicants):
    line, bundle = result.chosen, result.bundle
    assert line["accelerated_share"] == 0.4
    assert 0 < line["slippage"] < min(line["random_slippage"], line["limit_slippage"])
    full = bundle.full.score(applicants)["risk_class"] + applicants["smoker"].cast(pl.String)
    ratios = dict(applicants.group_by(full).agg(pl.mean("multiple")).rows())
    first = bundle.accelerated.score(applicants)["risk_class"] + (applicants["smoking"] == "current").cast(
        pl.Int8
    ).cast(pl.String)
    scores = result.model.score(applicants.drop("ggt", "cotinine", "noise"))
    chosen = (scores["path"] == "accelerated") | scores["held_out"]
    assert chosen.mean() == pytest.approx(0.4, abs=0.02)
    true = full.filter(chosen).replace_strict(ratios).sum() / first.filter(chosen).replace_strict(ratios).sum() - 1
    assert line["slippage_lower"] < true < line["slippage_upper"]


def test_real_evidence_has_a_value_that_grows_with_age_and_amount_and_noise_has_none(result):
    fluids, scan = (result.evidence.filter(evidence=name) for name in ("fluids", "scan"))
    assert fluids.filter(amount=1e5)["break_even_amount"].is_sorted(descending=True)
    assert (fluids["protective_value"] * fluids["break_even_amount"] / fluids["amount"]).to_numpy() == pytest.approx(
        150
    )
    assert (scan["protective_value"] == 0).all()
    assert scan["break_even_amount"].is_null().all()
    assert "do not show that scan finds anything" in result.conclusion
    assert "Break-even amount" in render(result.report)
    assert result.curve.columns[:4] == ["accelerated_share", "slippage", "slippage_lower", "slippage_upper"]


def test_nothing_from_waived_evidence_reaches_the_accelerated_path(result, book, applicants):
    quick = result.bundle.accelerated
    assert {one.name for one in quick.fields} == {"age", "sex", "smoking", "asked", "drinks"}
    assert [rule.reason for rule in quick.rules] == ["Asked"]
    spoilt = applicants.with_columns(pl.col("ggt", "noise").reverse(), pl.col("cotinine", "smoker").shuffle(0))
    one, other = (without_evidence(own, find_waiver(book()), ["fluids", "scan"]) for own in (book(), book(spoilt)))
    assert_frame_equal(one.inputs(), other.inputs())
    assert_frame_equal(one.columns, other.columns)
    assert (one.roles["smoker"] == "smoker").equals((applicants["smoking"] == "current").alias("smoker"))


def test_a_smoker_status_is_waived_only_if_the_evidence_confirms_it(book, applicants):
    assert find_waiver(book(applicants.with_columns(smoker=pl.col("smoking") == "current"))).declared is None
    assert find_waiver(book(accelerate={"declared_smoker": "smoker"})).declared is None
    derived = {"derived": {"tobacco": "smoking == 'current' or cotinine > 10"}, "rules": []}
    assert (
        "smoking" in find_waiver(book(data=book().study.data.model_dump() | {"smoker": "tobacco"}, **derived)).declared
    )
    with pytest.raises(InputError, match=r"accelerate\.declared_smoker"):
        find_waiver(book(applicants.drop("smoking"), features=["ggt", "noise"]))
    with pytest.raises(InputError, match="confirmed by 'cotinine', which is not listed"):
        find_waiver(book(features=["ggt"], rules=[], accelerate={"evidence": {"a": {"inputs": ["ggt"], "cost": 1}}}))


@pytest.mark.parametrize(
    ("accelerate", "told"),
    [
        ({"evidence": {}}, "lists no evidence"),
        ({"evidence": {"a": {"inputs": ["gtg"], "cost": 1}}}, "'gtg', which is no column"),
        ({"evidence": {"a": {"inputs": ["twice_ggt"], "cost": 1}}}, "worked out from ggt"),
        ({"evidence": {"a": {"inputs": ["age"], "cost": 1}}}, "has a role"),
        ({"evidence": {"a": {"inputs": ["multiple"], "cost": 1}}}, "No input or rule reads"),
        ({"declared_smoker": "cotinine > 10"}, "which is waived"),
        ({"worst_class": "standrad"}, "no class"),
    ],
)
def test_a_mistake_in_the_keys_is_told_before_any_fit(keys, applicants, accelerate, told):
    study = qxflow.open_study(keys | {"accelerate": keys["accelerate"] | accelerate}, data=applicants.head(2000))
    with pytest.raises(InputError, match=told):
        study.accelerate()


def test_liars_deny_smoking_and_nothing_else_changes(book):
    own = book(accelerate={"misrepresentation": 0.3})
    told = as_misrepresented(quick := without_evidence(own, find_waiver(own), ["fluids", "scan"]))
    assert (told["smoking"] == "current").sum() / (quick.columns["smoking"] == "current").sum() == pytest.approx(
        0.7, abs=0.04
    )
    assert_frame_equal(told.drop("smoking"), quick.columns.drop("smoking"))


def test_a_file_is_scored_in_two_stages_and_the_same_after_saving(result, applicants, declared, tmp_path):
    result.model.save(tmp_path)
    bundle, some = Bundle.load(tmp_path), applicants.head(600)
    first = bundle.score(declared.head(600))
    assert_frame_equal(first, result.model.score(declared.head(600)))
    assert set(first.filter(path="accelerated")["risk_class"]) == {"preferred", "standard"}
    assert set(first.filter(path="evidence")["risk_class", "order"].rows()) == {("pending", "fluids; scan")}
    assert first["held_out"].sum() / (first["path"] == "accelerated").sum() == pytest.approx(0.25, abs=0.1)
    assert (first.filter(some["face"] > 1e6)["path"] == "evidence").all()
    assert_frame_equal(bundle.score(declared.head(600).reverse()).reverse(), first)

    late = pl.when(pl.col("id") % 2 == 0).then(pl.col("ggt", "cotinine", "noise", "smoker"))
    mixed = bundle.score(some.with_columns(late))
    assert_frame_equal(mixed[1::2], first[1::2])
    assert_frame_equal(mixed[::2].drop("path", "order", "held_out"), bundle.full.score(some[::2]))
    assert set(bundle.score(some.drop("noise"))["order"]) == {
        "scan"
    }  # what has come may be bad, so none skips the rest
    with pytest.raises(InputError, match="'cotinine'"):
        bundle.score(some.drop("cotinine"))

    terms = Terms(term=5)
    prices = price(bundle, some.with_columns(late), terms).table["net_single_premium"]
    assert prices[1::2].equals(price(bundle.accelerated, some, terms).table["net_single_premium"][1::2])
    assert prices[::2].equals(price(bundle.full, some, terms).table["net_single_premium"][::2])


def test_limits_on_age_and_shadow_mode_hold_offers_back(result, applicants, declared):
    def scored(lives, **keys):
        programme = replace(result.bundle.programme, spec=result.bundle.programme.spec.changed(**keys))
        return replace(result.bundle, programme=programme).score(lives.head(500))

    ages = declared["age"].head(500).filter(scored(declared, min_age=50, max_age=59)["path"] == "accelerated")
    assert (ages.min(), ages.max()) == (50, 59)
    assert "accelerated" not in scored(declared.drop("face"))["path"]
    assert set(scored(declared, shadow=True)["risk_class"]) == {"pending"}
    assert set(scored(applicants, shadow=True)["risk_class"]) == {"refer"}


def test_the_audit_shows_who_is_accelerated(result, applicants):
    lives = (
        applicants.head(3000)
        .with_columns(group=pl.when(pl.col("drinks") == 1).then(pl.lit("B")).otherwise("group"))
        .drop("died")
    )
    found = result.model.audit(lives)
    assert found.accelerated.filter(view="controlled")["ratio_lower"][0] > 1.1  # B is the larger group
    assert "Who is accelerated" in render(found.report)
