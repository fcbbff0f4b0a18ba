"""Less discriminatory alternatives, and groups that are known only as probabilities."""

import books
import numpy as np
import polars as pl
import pytest

from qxflow.bundle import Bundle, build_bundle
from qxflow.data.outcome import as_outcome
from qxflow.errors import InputError
from qxflow.fairness.alternatives import alternative_bundle
from qxflow.fairness.comparing import compare
from qxflow.fairness.groups import probable_groups
from qxflow.fairness.probable import probable_ae
from qxflow.files.raw import RawTable
from qxflow.models import create_for_study
from qxflow.notebook.model import OpenModel
from qxflow.report import render
from qxflow.safety import try_offers


@pytest.fixture(scope="module")
def lives():
    """Group B's GGT reads high, which means nothing; and `xproxy` goes with the group alone."""
    random, count = np.random.default_rng(0), 8000
    chance = random.beta(0.5, 1, count)
    in_b, liver, other = random.random(count) < chance, random.normal(size=count), random.normal(size=count)
    return books.lives(random, count, 0.5 * liver + 0.3 * other).having(
        ggt=(25 * np.exp(0.5 * (liver + 0.8 * in_b))).round(1),
        x0=other.round(2),
        xproxy=(1.5 * in_b + random.normal(size=count)).round(2),
        uw=books.classes(other + 0.2 * in_b),
        group=np.where(in_b, "B", "A"),
        p_b=chance.round(3),
    )


@pytest.fixture(scope="module")
def model(lives):
    book = lives.book(features=["ggt", "x0"], protected=["group"], intervals={"stored_lives": 0})
    return OpenModel(build_bundle(create_for_study("cox_net", book.study).fit(book.inputs(), book.outcome()), book))


def ratio(model, frame, **how):
    return (
        model.audit(frame.drop("died"), **how)
        .tables["audit"]
        .filter(decider="the model", view="controlled")
        .row(0, named=True)
    )


def test_the_frontier_reaches_the_underwriters_and_a_point_on_it_does_as_it_says(model, lives, tmp_path):
    result = model.audit(lives.frame, alternatives=True)
    found = result.found.alternatives
    frontier = found.frontier.filter(pl.col("point") != "drop-1")
    assert frontier["adverse_impact_ratio"][0] == pytest.approx(
        ratio(model, lives.frame)["adverse_impact_ratio"], abs=0.05
    )
    assert frontier["adverse_impact_ratio"][:6].is_sorted()
    assert found.reaching["adverse_impact_ratio"] >= found.yardstick[1] > frontier["adverse_impact_ratio"][0]
    assert found.frontier.filter(point="drop-1")["model", "through_a_proxy"].row(0) == ("without ggt", False)
    assert found.ae.filter(group="B", point="adjust-100")["ae"][0] > found.ae.filter(group="B")["ae"][0]
    assert all(text in render(result.report) for text in ("itself a legal question", "no claim that the model"))

    alternative_bundle(found, "adjust-60")[0].save(tmp_path)
    fairer = OpenModel(Bundle.load(tmp_path))
    assert {one.name for one in fairer.bundle.fields} == {"age", "sex", "smoker", "ggt", "x0"}
    said = found.frontier.filter(point="adjust-60")["adverse_impact_ratio"][0]
    assert ratio(fairer, lives.frame)["adverse_impact_ratio"] == pytest.approx(said, abs=0.06)
    assert try_offers(alternative_bundle(found, "adjust-125")[0], lives.frame, 200).warnings == []
    assert "ggt" not in alternative_bundle(found, "drop-1")[0].labels
    with pytest.raises(InputError, match="no alternative 'adjust-65'"):
        result.register("adjust-65")


def test_a_search_needs_outcomes_and_a_column_that_a_model_can_do_without(model, lives):
    with pytest.raises(InputError, match="needs the study's columns, with the outcomes"):
        model.audit(lives.frame.head(1000).drop("died"), alternatives=True)
    with pytest.raises(InputError, match="--unisex"):
        model.audit(lives.frame.head(2000), "sex", alternatives=True)


def test_probabilities_give_the_gap_that_the_groups_do(model, lives):
    known, probable = ratio(model, lives.frame), ratio(model, lives.frame.drop("group"), probabilities="p_b")
    for name in ("adverse_impact_ratio", "marginal_effect", "odds_ratio"):
        assert probable[f"{name}_lower"] < known[name] < probable[f"{name}_upper"]
    assert probable["adverse_impact_ratio_upper"] < 0.8
    for values, told in ((pl.col("p_b") * 100, "40% is 0.4"), (pl.lit(0.3), "do not tell the groups apart")):
        with pytest.raises(InputError, match=told):
            model.audit(lives.frame.head(500).with_columns(p_b=values), probabilities="p_b")


@pytest.mark.parametrize("true", [1.0, 0.6])
def test_intervals_from_probabilities_cover_the_truth(true):
    random, covered = np.random.default_rng(1), []
    for _ in range(200):
        stratum = random.integers(0, 3, 3000)
        chance = random.beta(0.4 + 0.3 * stratum, 1.5)
        in_b, groups = random.random(3000) < chance, probable_groups(RawTable.of({"B": chance}), ["B"])
        best = random.random(3000) < (0.3 + 0.1 * stratum) * np.where(in_b, true, 1)
        (line,) = compare(groups, 1.0 - best, stratum)
        died = random.random(3000) < 0.2 * np.where(in_b, true, 1)
        ae = probable_ae(groups, as_outcome({"duration": np.ones(3000), "event": died}), np.full(3000, 0.2)).row(
            1, named=True
        )
        covered.append(
            [
                line["adverse_impact_ratio_lower"] < true < line["adverse_impact_ratio_upper"],
                ae["ae_lower"] < true < ae["ae_upper"],
            ]
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.04)
