"""Measurements as they are typed, in a study's file and in an application."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.data import RawTable
from qxflow.errors import InputError
from qxflow.files.values import typed


def read(words, name="x"):
    table = RawTable.of({name: words})
    return typed(table, table.frame[name]).to_list(), " ".join(table.notes)


@pytest.mark.parametrize(
    ("words", "numbers"),
    [
        (["5'10\"", "6 ft", "5 ft 4.5 in", "5’ 2”"], [70, 72, 64.5, 62]),
        (["82 kg", "70kg", "75.5 Kg", "220.462 lbs"], [82, 70, 75.5, 100]),
        (["11 st 4 lb", "12st", "10 stone 1"], [158, 168, 141]),
        (["<0,5", "< 0,5", "1,2", "3,4", ">10"], [0.5, 0.5, 1.2, 3.4, 10]),
        (["5.3%", "6.1 %", "5.9", "[Not Available]"], [5.3, 6.1, 5.9, None]),
        (["118K", "$1.2M", "73k", "95000"], [118e3, 1.2e6, 73e3, 95e3]),
        (["1.82 m", "1.7m", "165 cm"], [1.82, 1.7, 1.65]),
        (["5.2 mmol/L", "4.1 mmol/l", "6 mmol/L"], [5.2, 4.1, 6]),
    ],
)
def test_forms(words, numbers):
    found, said = read(words)
    assert found == [number and pytest.approx(number, rel=1e-5) for number in numbers]
    assert "Column 'x'" in said


@given(st.lists(st.integers(48, 84), min_size=3, max_size=30, unique=True))
def test_feet_and_inches_come_out_in_the_unit_that_the_name_gives(inches):
    found = read([f"{one // 12}'{one % 12}\"" for one in inches], "height_cm")[0]
    assert found == pytest.approx([2.54 * one for one in inches])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([f"{n} kg" for n in range(60, 80)] + [str(n) for n in range(150, 170)], "names no unit"),
        ([f"5.{n}%" for n in range(9)] + ["0.053", "0.061"], "names no unit"),
        (["5.2 mmol/L", "4.1 mmol/L", "190 mg/dL"], "is in mg/dl"),
        ([f"{n} kg" for n in range(60, 80)] + ["refused"], "'refused' is not a number"),
        (["120/80", "130/85", "140 / 90"], r"pair of numbers.*part\(x, 1\)"),
    ],
)
def test_what_cannot_be_told_stops(words, message):
    with pytest.raises(InputError, match=message):
        read(words)


@pytest.mark.parametrize(
    ("words", "noted"),
    [
        (["<=20", "20-50", ">50"] * 9, False),
        (["1A", "2B", "3M", "4A"] * 9, False),
        (["2019/20", "2020/21"] * 9, False),
        (["10 years", "20 years", "30 years"] * 9, True),
        ([f"{n}M" for n in range(30)], True),
        ([f"{n} furlongs" for n in range(30)], True),
    ],
)
def test_codes_and_bands_stay_categories_and_a_doubt_is_told(words, noted):
    found, said = read(words)
    assert (found, bool(said)) == (words, noted)


@pytest.fixture(scope="module")
def typed_bundle(simulated, save_simulated, bundle_of):
    frame = simulated.frame.head(12_000).drop_nulls(["sbp", "dbp"])
    whole = {name: pl.col(name).cast(pl.Int32) for name in ("sbp", "dbp")}
    frame = frame.with_columns(
        bp=pl.format("{}/{}", *whole.values()), mass=pl.format("{} lb", (pl.col("bmi") * 6).round())
    )
    derived = {"sbp": "part(bp, 1)", "dbp": "part(bp, 2)"}
    return bundle_of(save_simulated(frame.drop(*whole), features=["mass", "hba1c"], derived=derived))


def test_a_limit_that_is_open_on_the_healthy_side_is_scored(save_simulated, bundle_of):
    model, life = (
        bundle_of(save_simulated(features=["hdl", "crp"], trend_adjust=[])),
        {"age": 50, "sex": "M", "smoker": 0},
    )
    given = [(">60", "<0.5"), ("60", "0.5"), ("<60", "0.5"), ("60", ">0.5")]
    classes = model.score([life | {"hdl": hdl, "crp": crp} for hdl, crp in given])["risk_class"].to_list()
    assert classes == [classes[1], classes[1], "refer", "refer"] and classes[1] != "refer"


def test_m_is_millions_for_money():
    assert read(["1.2M", "2M", "0.5M"], "net_worth")[0] == [1.2e6, 2e6, 0.5e6]


def test_an_application_is_read_in_the_unit_of_training(typed_bundle):
    def score(**changes):
        life = {"age": 50, "sex": "M", "smoker": 0, "bp": "120/80", "mass": "165", "hba1c": "5.3"}
        return typed_bundle.score([life | changes]).row(0, named=True)

    plain = score()
    assert plain["risk_class"] != "refer" == score(bp="210/125")["risk_class"]
    for changes in ({"mass": "165 lbs"}, {"mass": "74.8427 kg"}, {"hba1c": "5.3%"}):
        assert np.isclose(score(**changes)["hazard_10y"], plain["hazard_10y"], rtol=1e-4)
    assert "hba1c '>5' is a limit" in score(hba1c=">5")["warnings"]
    assert {score(**one)["risk_class"] for one in ({"hba1c": ">5"}, {"mass": "<170 lb"})} == {"refer"}
    refused = {"mass": "180 cm", "hba1c": "34 mmol/mol", "bp": "high"}
    for name, value in [*refused.items(), ("mass", "120/80"), ("age", "<50")]:
        with pytest.raises(InputError, match=f"column '{name}'"):
            score(**{name: value})
