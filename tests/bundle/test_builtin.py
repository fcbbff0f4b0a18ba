"""`builtin:nhanes`: what it holds, and what it makes of any columns in any units."""

import numpy as np
import polars as pl
import pytest
from fastapi.testclient import TestClient
from hypothesis import given
from hypothesis import strategies as st

import qxflow
from qxflow import metrics
from qxflow.dictionary.entries import shipped
from qxflow.errors import InputError
from qxflow.models.reference.builtin import FILES, load_builtin
from qxflow.models.reference.effects import ramp_values
from qxflow.nhanes.reference import fit_builtin
from qxflow.safety import try_offers
from qxflow.service.app import create_app
from qxflow.tables import load_basis

NAME = "builtin:nhanes"
COHORT = {"age": 45, "sex": "male", "smoker": "no"}


@pytest.fixture(scope="module")
def model():
    return qxflow.open_model(NAME)


@pytest.fixture(scope="module")
def lives(nhanes):
    return nhanes.columns[::8]


def test_it_is_small_and_holds_only_the_dictionarys_inputs_and_no_row_of_a_person():
    assert FILES[NAME].stat().st_size < 2 * 10**6
    builtin = load_builtin(NAME)
    assert {*builtin.effects.keys} < {*builtin.population.names} - {"age", "male", "smoker"} < {*shipped()}
    assert max(max(part.shape, default=0) for part in vars(builtin.effects).values()) < 300
    assert builtin.population.values.shape[1] < 100
    assert all(len(trace["counts"]) <= trace["rows"] / 3 + 1 for trace in builtin.traces)


@pytest.mark.slow
def test_the_script_makes_the_shipped_file(nhanes):
    made, kept = fit_builtin(nhanes), load_builtin(NAME)
    assert made.effects.weights(shipped()) == pytest.approx(kept.effects.weights(shipped()), abs=1e-4)
    assert made.traces == kept.traces


@given(st.sets(st.sampled_from(sorted({*load_builtin(NAME).effects.keys})), min_size=1, max_size=12))
def test_in_any_subset_no_abnormal_value_is_safer_than_a_normal_one(keys):
    effects = load_builtin(NAME).effects
    weights = effects.weights(keys)
    assert not weights[~np.isin(effects.keys, list(keys))].any()
    for key in keys:
        (low, high), own = shipped()[key].ends("normal"), effects.keys == key
        normal = ramp_values(np.linspace(low, high, 9)[:, None], effects.ends[own]) @ weights[own]
        for side in shipped()[key].worse_sides:
            worse = (high if side > 0 else low) + side * np.linspace(0, 3 * max(high, 1), 200)
            risks = ramp_values(worse[:, None], effects.ends[own]) @ weights[own]
            assert (np.diff(np.append(normal.max(), risks)) > -1e-12).all()


def test_it_ranks_real_lives_and_spreads_them_over_the_scores(model, nhanes):
    book = nhanes.take(np.arange(0, len(nhanes), 4))
    scores = model.score(book.columns)
    assert metrics.same_age_c(book.outcome(), scores["hazard_10y"].to_numpy(), book.roles).value > 0.7
    shares = np.bincount(scores["life_score"].to_numpy().clip(max=99) // 10) / len(scores)
    assert shares == pytest.approx([0.1] * 10, abs=0.025)
    assert scores["id"].to_list() == book.roles["id"].to_list()
    assert scores["warnings"].str.contains("general population").all()


def test_its_offers_pass_the_training_runs_checks(model, lives):
    found = try_offers(model.bundle, lives, most=150)
    assert found.warnings == []
    assert found.changes.filter(pl.col("kind") != "birthday")["failed"].sum() == 0
    assert (found.by_kind["changes"] > 40).all()


def test_a_lacking_column_is_averaged_over_and_a_blank_is_asked_for(model, lives):
    few = lives.drop_nulls("albumin").select("age", "sex", "tobacco", "bmi", "sbp", "hdl", "albumin")
    whole, lacking = model.score(few), model.score(few.drop("albumin"))
    blank = model.score(few.with_columns(albumin=None))
    for other in (lacking, blank):
        assert np.log(other["hazard_10y"] / whole["hazard_10y"]).mean() == pytest.approx(0, abs=0.01)
    assert (lacking["risk_class"] == "refer").sum() <= (whole["risk_class"] == "refer").sum()
    assert (blank["risk_class"] == "refer").all()


def test_its_rates_are_multiples_of_the_users_table(model):
    assert model.score([COHORT])["q_1"][0] == pytest.approx(0.00035)  # the 2015 VBT's
    applicant, ratios = [{"age": 45, "sex": "male", "sbp": 165.0}], []
    for table in ("vbt2015", "897"):
        own, basis = qxflow.open_model(f"{NAME}#basis={table}").score(applicant), load_basis(table)
        ratios.append(np.log1p(-own["q_3"][0]) / -basis.force[basis.line(np.array([45.0]), 1, 2)[0], 2])
    assert 1.3 < ratios[0] == pytest.approx(ratios[1])


def test_a_table_that_does_not_tell_smokers_apart_is_split_as_the_vbt_is(tmp_path):
    (tmp_path / "rates.csv").write_text("age,q\n" + "".join(f"{age},0.004\n" for age in range(110)))
    own, vbt = qxflow.open_model(f"{NAME}#basis={tmp_path / 'rates.csv'}"), load_basis()
    found = own.score([COHORT, COHORT | {"smoker": "yes"}])
    wanted = [0.004 * vbt.q(45, 5, "male", status) / vbt.q(45, 5, "male") for status in ("nonsmoker", "smoker")]
    assert found["q_5"].to_list() == pytest.approx(wanted, rel=0.01)
    assert wanted[1] > 2 * wanted[0]


@pytest.mark.parametrize(
    ("key", "good", "bad"), [("bmi", 24.0, 38.0), ("diabetes", "no", "yes"), ("sbp", 115.0, 165.0)]
)
def test_with_one_input_a_life_with_nothing_against_it_is_never_substandard(model, key, good, bad):
    cohorts = [
        {"age": age, "sex": sex, "smoker": smoker}
        for age in range(20, 80)
        for sex in ("female", "male")
        for smoker in ("no", "yes")
    ]
    sound, ill = (model.score([one | {key: value} for one in cohorts]) for value in (good, bad))
    assert sound["life_score"].min() >= 50
    assert set(sound["risk_class"]) <= {"preferred", "standard"}
    assert (ill["life_score"] < sound["life_score"]).all()


def test_cotinine_stands_for_a_lacking_smoker_status(model):
    found = model.score([{"age": 45, "sex": "male", "cotinine": value} for value in (0.1, 250.0)])
    assert found["q_5"][1] > 2 * found["q_5"][0]


def test_other_names_and_units_give_the_same_rates(model, lives):
    given = lives.select(
        "age", "sex", "tobacco", "total_chol", "hba1c", "creatinine", "height_cm", "weight_kg", "smoking"
    )
    other = given.select(
        issue_age="age",
        gender="sex",
        smoker="tobacco",
        Cholesterol=pl.col("total_chol") * 0.02586,
        a1c=pl.col("hba1c") * 10.929 - 23.5,
        creat=(pl.col("creatinine") * 88.4).cast(pl.String) + " µmol/L",
        height=pl.col("height_cm") * 0.3937,
        weight_lb=pl.col("weight_kg") * 2.205,
        smoking_history="smoking",
    )
    one, another = model.score(given), model.score(other)
    assert another["hazard_10y"].to_numpy() == pytest.approx(one["hazard_10y"].to_numpy(), rel=1e-4)
    assert (one["risk_class"] == another["risk_class"]).mean() > 0.99


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"bilirubin": 8.0}, "Bilirubin is 4 mg/dL or more"),  # which would be usual in µmol/L
        ({"total_chol": 11.0}, "Cholesterol is 10.3 mmol/L or more"),
        ({"height_m": 1.6, "weight_lb": 300.0}, "BMI is 50"),
        ({"nt_probnp": 3000.0}, "NT-proBNP"),  # which NHANES lacks
        ({"height_m": 1.6, "weight_kg": 100.0, "bmi": 24.0}, "BMI does not agree"),
        ({"cotinine": 200.0}, "Declared a non-smoker"),
    ],
)
def test_one_ill_applicant_is_not_explained_away_by_a_unit(model, values, reason):
    found = model.score([COHORT | values]).row(0, named=True)
    assert (found["risk_class"], reason in found["rules"]) == ("refer", True), found


def test_columns_that_cannot_be_read_are_refused(model, lives):
    for frame, told in (
        (lives.select("sex", "bmi"), "column 'age'"),
        (lives.select("age", "bmi", body_mass_index="bmi"), "is BMI, as 'bmi' is"),
        (lives.select("age", weight="weight_exam_2yr"), "possible in no unit"),
        (lives.select("age", "tobacco", smoker=pl.lit("no")), "is named like smoker status"),
    ):
        with pytest.raises(InputError, match=told):
            model.score(frame)


def test_the_commands_need_no_training_and_say_where_it_comes_from(command, tmp_path, home):
    (tmp_path / "a.csv").write_text("age,sex,smoker,bmi,sbp,colour\n45,M,N,24,120,red\n45,M,N,24,168,blue\n")
    said = command(f"score {NAME} a.csv --out s.csv --reasons --intervals").said
    assert "general population" in said
    assert "no such inputs: colour" in said
    assert "Systolic pressure 168 raises" in pl.read_csv(tmp_path / "s.csv")["reasons"][1]
    priced = command(f"price {NAME} a.csv --out p.csv --term 10 --sum-assured 100000 --interest 0.015")
    assert "general population" in priced.out
    assert pl.read_csv(tmp_path / "p.csv")["net_single_premium"].is_sorted()
    assert not list(home.iterdir())


def test_the_service_scores_on_the_keys_that_it_is_sent_and_logs_them_in_its_own_units():
    with TestClient(create_app(NAME), "http://localhost") as client:
        plain = client.post("/v1/score", json=COHORT | {"total_chol": 232.02, "hdl": 60}).json()
        other = client.post("/v1/score", json=COHORT | {"chol_mmol_l": 6.0, "hdl": 60}).json()
        assert other["q"] == pytest.approx(plain["q"])
        assert not plain["referred"]
        assert any("general population" in text for text in plain["warnings"])
        logged = client.get(f"/v1/cases/{other['case']}").json()["inputs"]
        assert logged["total_chol"] == pytest.approx(232.02, abs=0.01)
        assert client.post("/v1/score", json=COHORT | {"hdl": None}).json()["needs"] == ["hdl"]
        uploaded = client.post("/v1/score/file", content="age,sex,smoker,chol,hdl\n45,M,N,6.0,60\n").json()[0]
        assert uploaded["q"] == pytest.approx(plain["q"])
        for wrong in (
            {},
            {"sex": "male"},
            {"age": 45, "sex": "male"},
            COHORT | {"bmi": "fat"},
            COHORT | {"bmi": [1]},
            COHORT | {"hdl": 1e400},
            [1],
        ):
            assert client.post("/v1/score", content=repr(wrong).replace("'", '"')).status_code == 422


def test_blood_pressure_as_a_pair_is_refused_rather_than_left_unread(model):
    lives = pl.DataFrame([COHORT | {"BP": "210/125", "vision": "20/20", "seen": "12/2020"}])
    with pytest.raises(InputError, match=r"column 'BP': looks like blood pressure.*`sbp` and `dbp`"):
        model.score(lives)
    assert model.score(lives.drop("BP"))["risk_class"][0] != "refer"
    assert model.score(lives.with_columns(sbp=210, dbp=125))["risk_class"][0] == "refer"
    with TestClient(create_app(NAME), "http://localhost") as client:
        for sent in ({"BP": "210/125"}, {"sbp": "210/125"}):
            reply = client.post("/v1/score", json=COHORT | sent)
            assert reply.status_code == 422 and "sbp" in reply.text
