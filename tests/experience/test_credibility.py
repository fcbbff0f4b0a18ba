"""Credibility, controls, weights by year and late reports."""

import censuses
import numpy as np
import polars as pl
import pytest

import qxflow
from qxflow.errors import InputError
from qxflow.metrics import buhlmann_credibility, credibility_by_amount, limited_fluctuation
from qxflow.tables import load_basis
from qxflow.tables.xtbml import rate_table

BANDS = {
    "amount": [50_000, 100_000, 250_000, 500_000],
    "exposure": [12_800, 3200, 800, 200],
    "deaths": [210, 49, 11, 3],
}
PLAIN = {key: value for key, value in censuses.DATA.items() if key not in ("decrements", "cause")}


def opened(data, frame=None, **keys):
    return qxflow.open_study({"data": data, "features": [], **keys}, frame)


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    path = tmp_path_factory.mktemp("truth") / "truth.csv"
    pl.DataFrame({"age": (ages := np.arange(20, 100)), "q": -np.expm1(-censuses.forces(ages, 0))}).write_csv(path)
    return str(path)


def test_what_actxps_publishes(shared):
    data = {
        "path": str(shared / "data" / "actxps_census_SIMULATED.csv.gz"),
        "id": "pol_num",
        "age": "age",
        "status": "status",
    }
    data |= {"issue_date": "issue_date", "exit_date": "term_date", "study_end": "2019-12-31", "death_values": "Death"}
    study = opened(data | {"decrements": {"surrender": "Surrender"}})
    controlled = study.experience("inc_guar", decrement="surrender", control="policy_year")
    assert [float(f"{one:.3g}") for one in controlled.table["ae_control"]] == [1.47, 0.712]
    assert controlled.total["deaths"][0] == 2869 and controlled.total["ae_control"][0] == pytest.approx(1)
    first = study.experience(["policy_year", "inc_guar"], decrement="surrender", basis=0.005).table.row(0, named=True)
    assert (round(first["credibility"], 3), round(first["q_blended"], 5)) == (0.192, 0.00543)


def test_the_soas_credibility_by_amount():
    assert credibility_by_amount(**BANDS, probability=0.9) == pytest.approx(0.37644, abs=5e-6)
    cells = pl.DataFrame(BANDS).with_columns(age=50, amount=pl.col("amount") * pl.col("exposure"))
    data = {name: name for name in cells.columns} | {"exposure_kind": "initial"}
    found = opened(data, cells).experience(credibility="0.9,0.05").total.row(0, named=True)
    assert found["credibility_amount"] == pytest.approx(0.37644, abs=5e-6)
    assert found["ae_blended_amount"] == pytest.approx(0.37644 * found["ae_amount"] + 0.62356, rel=1e-4)


def test_vm20s_buhlmann_factor():
    assert buhlmann_credibility(np.full(100, 5000), 1, 0.1) == pytest.approx(0.1682, abs=5e-5)
    amount = np.repeat([1e5, 3e5], 50)
    lives = pl.DataFrame({"age": 85, "sex": "M", "amount": amount, "duration": 1, "event": np.arange(100) < 5})
    study = opened({name: name for name in lives.columns} | {"duration_unit": "years"}, lives)
    found, q = study.experience(credibility="buhlmann", exposure="initial").total, load_basis().q(85, 1, "male")
    assert found["credibility_amount"][0] == pytest.approx(buhlmann_credibility(amount, 1, q))
    assert found["credibility"][0] == pytest.approx(buhlmann_credibility(np.ones(100), 1, q))
    with pytest.raises(InputError, match="only for deaths on the 2015 VBT"):
        study.experience(credibility="buhlmann", basis=363)


def test_full_credibility_and_its_edge():
    assert limited_fluctuation(3006, 0.9, 0.03) < 1 == limited_fluctuation(3007, 0.9, 0.03)
    assert limited_fluctuation(1, trials=1) < 0.05


def test_a_control_removes_the_difference_that_it_causes_and_no_other():
    frame = censuses.census(40_000).with_columns(old=pl.col("age") >= 50)
    found = opened(censuses.DATA, frame).experience("old", basis="none", control="attained_age:2").table
    assert found["q_observed"][1] > 3 * found["q_observed"][0]
    assert (found["ae_lower_control"] < 1).all() and (found["ae_upper_control"] > 1).all()
    ratios = (
        opened(censuses.DATA, frame).experience("mode", decrement="lapse", control="policy_year").table["ae_control"]
    )
    assert ratios[0] / ratios[1] == pytest.approx(censuses.MONTHLY, rel=0.04)
    with pytest.raises(InputError, match="would explain everything"):
        opened(censuses.DATA, frame).experience(control="id")


@pytest.mark.parametrize(
    ("name", "sex", "smoker", "age_basis", "number"),
    [
        ("rr80", "male", "nonsmoker", "nearest", 3250),
        ("2015 VBT RR175", "female", "nonsmoker", "last", 3218),
        ("vbt2015-rr80-rr125", "female", "smoker", "nearest", 3235),
        ("rr75", "male", "smoker", "last", 3257),
        ("rr80", "male", "smoker", "nearest", 3267),
    ],
)
def test_the_relative_risk_tables_by_name(name, sex, smoker, age_basis, number):
    assert load_basis(name, age_basis).q(45, 3, sex, smoker) == rate_table(str(number)).select[45, 2]


def test_a_relative_risk_that_has_no_table_is_refused_and_one_that_is_half_there_is_told():
    with pytest.raises(InputError, match="nonsmokers have 50, 60"):
        load_basis("rr85")
    assert "no rates for smokers" in load_basis("rr80").notes[0]


@pytest.mark.parametrize("people", [{}, {"life": "id"}])
def test_years_count_by_their_weights_and_precision_by_the_squares(people, truth):
    study = opened(PLAIN | people, censuses.census(10_000), basis=truth)
    by_year = study.experience("calendar_year").table
    weight = by_year["calendar_year"].replace_strict({2020: 0.25, 2021: 0.0}, default=1.0)
    found = study.experience(year_weights="2020:0.25, 2021:0").total.row(0, named=True)
    for name in ("deaths", "expected", "deaths_amount", "expected_amount"):
        assert found[name] == pytest.approx(weight @ by_year[name])
    as_plain = (weight @ by_year["deaths"]) ** 2 / (weight**2 @ by_year["deaths"])
    assert found["credibility"] == pytest.approx(np.sqrt(as_plain / 1537))
    assert found["observed_deaths"] == by_year["deaths"].filter(weight > 0).sum()


def test_the_allowance_for_late_reports_finds_the_truth_and_adds_nothing_where_none_are_late(truth):
    late, prompt = (censuses.census(150_000, 1, mean_delay=days) for days in (200, 0))
    dated, last = PLAIN | {"report_date": "reported", "study_start": "2019-01-01"}, pl.col("calendar_year") == 2023
    raw, allowed, needless = (
        opened(data, frame, basis=truth).experience("calendar_year").table.row(by_predicate=last, named=True)
        for data, frame in ((dated | {"report_date": None}, late), (dated, late), (dated, prompt))
    )
    assert raw["ae_upper"] < 0.65 and allowed["ae_lower"] < 1 < allowed["ae_upper"]
    assert allowed["deaths"] + allowed["unreported"] == pytest.approx(needless["deaths"], rel=0.08)
    assert needless["unreported"] == 0 and needless["exposure"] == needless["central_exposure"]


def test_report_dates_that_cannot_be_are_refused():
    frame = censuses.census(3000, mean_delay=30)
    for change, told in (
        (pl.col("ended").dt.offset_by("-1d"), "reported before"),
        (pl.date(2999, 1, 1), "after the extract"),
    ):
        wrong = frame.with_columns(reported=pl.when(pl.col("reported").is_not_null()).then(change))
        with pytest.raises(InputError, match=told):
            opened(PLAIN | {"report_date": "reported"}, wrong).experience()


@pytest.mark.parametrize(
    ("function", "columns", "told"),
    [
        (buhlmann_credibility, ([1e5, 1e6], [1e4, 1e3], [0.003, 0.002]), "'exposure'.*each policy year"),
        (buhlmann_credibility, ([1e5, 1e6], 1, [3, 0.9]), "'q', row 1"),
        (buhlmann_credibility, ([1e5, None], 1, 0.1), "'amount', row 2"),
        (credibility_by_amount, ([1e5, 2e5], [100, 100], [-1, 2]), "'deaths', row 1"),
        (credibility_by_amount, ([1e5, 2e5], [100, 100], [1, 200]), "more deaths than"),
        (credibility_by_amount, ([1e5, 2e5], [100, 100, 100], 1), "as many of each"),
    ],
)
def test_input_that_would_give_a_wrong_factor_is_refused(function, columns, told):
    with pytest.raises(InputError, match=told):
        function(*columns)
