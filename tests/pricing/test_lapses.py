"""Models of lapses and of causes of death, and prices and incidences from them."""

import re

import censuses
import numpy as np
import polars as pl
import pytest

import qxflow
from qxflow import registry
from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.governance.gate import apply_gate
from qxflow.governance.pilot import run_pilot
from qxflow.models import create_for_study
from qxflow.pricing import Terms, price
from qxflow.report import render
from qxflow.service.scoring import LiveModel
from qxflow.tables.subjects import with_subject

LIVES = pl.DataFrame({"id": [1, 2], "age": [45, 45], "sex": ["M", "M"], "mode": ["yearly", "monthly"]})
TRUTH = np.outer([1, censuses.MONTHLY], censuses.LAPSES)


@pytest.fixture(scope="module")
def frame():
    return censuses.census(30_000)


@pytest.fixture(scope="module")
def study(frame):
    keys = {
        "name": "term",
        "data": censuses.DATA | {"whole_years": True},
        "features": ["mode"],
        "models": ["poisson_glm"],
    }
    return qxflow.open_study(keys | {"tuning": {"trials": 0, "folds": 2}}, frame)


@pytest.fixture(scope="module")
def trained(study):
    return {name: study.train(decrement=name) for name in (None, "lapse", "cancer")}


@pytest.fixture
def folders(trained, tmp_path):
    for name, result in trained.items():
        result.model.save(tmp_path / (name or "death"))
    LIVES.write_csv(tmp_path / "lives.csv")


@pytest.mark.parametrize("name", ["baseline", "cox", "poisson_glm", "lightgbm", "blend"])
def test_models_find_the_shock_lapse(name, study, frame):
    book = load_book(with_subject(study.study, "lapse"), data=frame)
    q = (
        create_for_study(name, book.study)
        .fit(book.inputs(), book.outcome())
        .predict_q(book.inputs().head(4000), 12)
        .mean(axis=0)
    )
    assert q[[0, 8, 9, 10]] == pytest.approx(([0.6, 0.4] @ TRUTH)[[0, 8, 9, 10]], rel=0.09)


def test_a_lapse_model_has_its_own_name_and_words_and_makes_no_offers(trained, study, frame):
    result = trained["lapse"]
    assert result.model.score(LIVES).select("^q_\\d+$").to_numpy() == pytest.approx(TRUTH[:, :10], rel=0.12)
    assert not {"risk_class", "life_score"} & {*result.model.score(LIVES).columns}
    page = re.sub(r'"data:[^"]*"', "", render(result.report)).partition("<h2>Incidence")[0]
    assert "Lapse model: term-lapse" in page and re.findall(r"(?i).{30}\b(?:deaths?|died|mortality)\b.{30}", page) == []
    assert result.register().name == "term-lapse" and registry.find("term", registry.CHAMPION) is None
    assert study.experience(decrement="lapse", basis="model:term-lapse").total["ae"][0] == pytest.approx(1, abs=0.01)
    book = load_book(result.model.bundle.study, data=frame)
    verdict = apply_gate(run_pilot(result.model.bundle, result.model.bundle, book), book.study.gate, None)
    assert verdict.outcome == "passed" and "number of lapses" in verdict.conditions[0].name
    for misuse in (
        lambda: result.model.price(LIVES),
        lambda: result.model.audit(frame, "sex"),
        lambda: result.model.table(frame),
        lambda: LiveModel("term-lapse"),
        lambda: study.experience(basis="model:term-lapse"),
    ):
        with pytest.raises(InputError, match=r"(about|model of) lapses"):
            misuse()


def by_hand(q, lapse):
    paying = np.cumprod(np.append(1, (1 - q) * (1 - lapse)))[:-1]
    return 1000 * paying @ q / paying.sum()


def test_a_price_takes_lapses_from_a_model(trained, folders, command, tmp_path):
    command("price death lives.csv --term 12 --sum-assured 1000 --interest 0 --lapse lapse --out p.csv")
    q, lapse = (
        trained[name].model.bundle.model.predict_q(trained[name].model.bundle.read(LIVES).inputs, 12)
        for name in (None, "lapse")
    )
    assert pl.read_csv(tmp_path / "p.csv")["net_annual_premium"].to_list() == pytest.approx(
        list(map(by_hand, q, lapse))
    )
    assert (
        "model of cancer deaths"
        in command("price death lives.csv --term 2 --sum-assured 1 --interest 0 --lapse cancer --out p.csv", 2).said
    )


def test_a_price_takes_lapses_from_a_table_a_study_or_the_soa(study, tmp_path):
    def annual(lapse, **terms):
        return (
            price("vbt2015", LIVES.with_columns(sex=pl.Series(["M", "F"])), Terms(term=12, lapse=lapse, **terms))
            .table["net_annual_premium"]
            .to_list()
        )

    (tmp_path / "w.csv").write_text("sex,policy_year,lapse\nM,1,0.1\nM,2,0.05\nF,1,0.3\n")
    assert annual(str(tmp_path / "w.csv")) == pytest.approx([annual([0.1, 0.05])[0], annual([0.3])[1]])
    assert annual(str(tmp_path / "w.csv"), male_share=1)[1] == pytest.approx(annual([0.1, 0.05])[0])
    found = study.experience("policy_year", decrement="lapse").table
    found.write_csv(tmp_path / "study.csv")
    assert annual(str(tmp_path / "study.csv")) == pytest.approx(annual(found["q_observed"].to_list()))
    from pymort import MortXML

    assert annual("2075#part=1") == pytest.approx(annual(MortXML.from_id(2075).Tables[0].Values["vals"].tolist()))
    (tmp_path / "late.csv").write_text("policy_year,q\n3,0.1\n")
    (tmp_path / "gap.csv").write_text("policy_year,q\n1,0.1\n3,0.1\n")
    for source, told in (
        ("vbt2015", "table of mortality"),
        ("2075", "has 2 parts"),
        (tmp_path / "late.csv", "no first-year"),
        (tmp_path / "gap.csv", "does not follow"),
    ):
        with pytest.raises(InputError, match=told):
            annual(str(source))
    with pytest.raises(InputError, match="no ages"):
        price(str(tmp_path / "w.csv"), LIVES, Terms())


def test_the_models_incidences_add_up_and_are_those_observed(trained, study, frame, folders, command, tmp_path):
    found = trained[None].model.incidence(
        frame.head(3000), [trained[name].model for name in ("lapse", "cancer")], years=11
    )
    assert found.select(pl.sum_horizontal("in_force", "lapse", "cancer", "other_death")).to_numpy() == pytest.approx(1)
    mean, observed = found.filter(year=11).mean().row(0, named=True), study.experience().incidence.filter(years=11)
    assert mean["lapse"] == pytest.approx(observed.filter(cause="lapse")["incidence"][0], rel=0.02)
    assert mean["cancer"] == pytest.approx(observed.filter(cause="cancer")["incidence"][0], rel=0.12)
    assert "No model is of death or lapse" in command("incidence cancer lives.csv --out i.csv").said
    assert pl.read_csv(tmp_path / "i.csv").columns == ["id", "year", "in_force", "cancer", "beyond_data"]
