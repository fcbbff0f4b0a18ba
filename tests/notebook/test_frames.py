"""Frames and arguments as a notebook really has them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import qxflow
from qxflow.models.cox import Cox

KEYS = {
    "data": {"age": "age", "sex": "sex", "event": "died", "duration": "years", "duration_unit": "years"},
    "features": ["job"],
    "tuning": {"folds": 2},
}
FORCES = {1: 0.01, 2: 0.04, 3: 0.01}


@pytest.fixture(scope="module")
def lives():
    random, count = np.random.default_rng(0), 6000
    job = random.choice([*FORCES], count)
    death = random.exponential(1 / np.vectorize(FORCES.get)(job))
    given = {"age": random.integers(60, 64, count), "sex": random.choice(["M", "F"], count), "job": job}
    return pd.DataFrame(given | {"died": (death < 8).astype(int), "years": death.clip(0.01, 8).round(2)})


def ae(data, keys=KEYS, **options):
    return qxflow.open_study(keys, data).experience(**options).table


@pytest.fixture(scope="module")
def model(lives):
    return qxflow.open_study(KEYS, lives.astype({"job": "category"})).train("poisson_glm", 0).model


def test_a_category_of_numbers_is_fitted_as_categories(lives, model):
    three = lives.iloc[[0, 0, 0]].assign(job=[1, 2, 3])
    hazards = model.score(three)["hazard_10y"].to_numpy()
    crude = (lives.groupby("job")["died"].sum() / lives.groupby("job")["years"].sum()).to_numpy()
    assert hazards / hazards[0] == pytest.approx(crude / crude[0], rel=0.15)
    assert model.score(three.astype({"job": float}).astype({"job": "category"}))["hazard_10y"].to_list() == [*hazards]
    alone = Cox().fit(
        lives[["age", "job"]].astype("category"), lives[["years", "died"]].set_axis(["duration", "event"], axis=1)
    )
    assert [one.levels and sorted(one.levels) for one in alone.encoding_] == [None, ["1", "2", "3"]]


@pytest.mark.parametrize("labels", [int, str])
def test_a_parquet_file_that_stores_codes_as_categories_says_how_they_were_read(labels, lives, tmp_path):
    lives.astype({"job": labels}).astype({"job": "category"}).to_parquet(path := tmp_path / "lives.parquet")
    told = "'job' is stored as categories, but was read as numbers"
    assert told in str(qxflow.open_study(KEYS, path).check().warnings)
    listed = KEYS | {"data": KEYS["data"] | {"categorical": ["job"]}}
    assert told not in str(qxflow.open_study(listed, path).check().warnings)


def test_columns_of_any_type_are_read_or_left_alone(lives):
    odd = lives.assign(
        band=pd.cut(lives["age"], [59, 61, 63]),
        span=pd.cut(lives["age"], 2).astype("interval"),
        year=pd.Period("2010", "Y"),
        huge=10**30,
        wave=1j,
        wait=pd.Timedelta(days=3),
        lists=[[1, 2]] * len(lives),
    )
    found = ae(odd, KEYS | {"data": KEYS["data"] | {"issue_year": "year"}}, by=["band", "issue_year"])
    older = lives["died"][lives["age"] > 61].sum()
    assert found["band", "issue_year", "deaths"].rows() == [
        ("(59, 61]", 2010, lives["died"].sum() - older),
        ("(61, 63]", 2010, older),
    ]


@pytest.mark.parametrize("unit", ["years", "months", "days"])
def test_a_length_of_time_needs_no_unit(unit, lives, tmp_path):
    timed = lives.assign(years=pd.to_timedelta(lives["years"] * 365.25, unit="D"))
    timed.to_parquet(tmp_path / "lives.parquet")
    for data in (timed, pl.from_pandas(timed), tmp_path / "lives.parquet"):
        assert_frame_equal(ae(data, KEYS | {"data": KEYS["data"] | {"duration_unit": unit}}), ae(lives))


def test_records_may_hold_the_gaps_of_pandas(lives):
    seen = pd.Series(pd.Timestamp("2020-01-01", tz="UTC"), lives.index).where(lives["died"] == 1)
    assert_frame_equal(ae(lives.assign(seen=seen).to_dict("records")), ae(lives))


def test_a_flag_among_numbers_is_no_number(lives):
    ages = lives["age"].astype(float).astype(object).where(lives.index != 4, True)
    (problem,) = qxflow.open_study(KEYS, lives.assign(age=ages)).check().problems
    assert (problem.column, problem.rows) == ("age", [5])


def test_arguments_in_the_forms_at_hand(lives, model):
    keys = KEYS | {"features": lives.columns[2:3], "data": KEYS["data"] | {"death_values": [np.int64(1)]}}
    halved = ae(lives, keys, by=lives.columns[1:2], basis={"table": "vbt2015", "multiple": np.float64(0.5)})
    assert halved["ae"].to_numpy() == pytest.approx(2 * ae(lives, by="sex")["ae"].to_numpy(), rel=0.02)
    few = lives.head(3)
    assert_frame_equal(model.price(few, lapse=0.05).table, model.price(few, lapse=np.array([0.05, 0.05])).table)
    for basis in (model, halved):
        with pytest.raises(qxflow.InputError, match="is no basis"):
            ae(lives, basis=basis)
    with pytest.raises(qxflow.InputError, match="1 or more"):
        model.explain(few, lives=0)


def test_importance_is_not_judged_on_a_handful_of_deaths(lives, model):
    few, many = (model.explain(lives.head(count), lives=5) for count in (60, 3000))
    assert 0 < lives["died"].head(60).sum() < 30
    assert_frame_equal(
        few.importance, model.explain(lives.head(60).drop(columns=["died", "years"]), lives=5).importance
    )
    assert f"on {lives['died'].head(3000).sum()} deaths" in many.plots["importance"].caption


def test_saving_replaces_no_file_that_was_read(lives, model, tmp_path):
    for name in ("experience", "prices", "findings"):
        lives.to_csv(tmp_path / f"{name}.csv", index=False)
    before = (tmp_path / "experience.csv").read_bytes()
    results = [
        qxflow.open_study(KEYS, tmp_path / "experience.csv").experience(),
        qxflow.open_study(KEYS, tmp_path / "findings.csv").check(),
        model.price(tmp_path / "prices.csv"),
    ]
    for result in results:
        with pytest.raises(qxflow.InputError, match="is also an input"):
            result.save(tmp_path)
    assert [path.read_bytes() for path in tmp_path.glob("*.csv")] == [before] * 3
