import calendar
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.errors import InputError
from qxflow.exposure import expected_deaths, policy_years, pseudo_table
from qxflow.tables import basis_for, load_basis

CENSUS = {"age": "age", "issue_date": "issued", "exit_date": "left", "status": "status", "death_values": ["Death"]}
LIVES = {
    "age": "age",
    "sex": "sex",
    "smoker": "smoker",
    "event": "died",
    "duration": "months",
    "duration_unit": "months",
}
SPLITS = [(split, period) for split in ("policy", "calendar", "both") for period in ("year", "quarter", "month")]


@pytest.fixture
def census(book_of):
    def make(issued, left=None, **window):
        row = f"40,{issued},{left or ''},{'Death' if left else 'Active'}"
        return book_of(f"age,issued,left,status\n{row}\n", {**CENSUS, "study_end": "2030-12-31", **window})

    return make


def test_issued_on_a_leap_day(census):
    table = pseudo_table(census("2020-02-29", study_end="2024-02-28"))
    assert table["start_date"].cast(pl.String).to_list() == ["2020-02-29", "2021-02-28", "2022-02-28", "2023-02-28"]
    assert table["central_exposure"].sum() == 4.0


def test_a_death_on_an_anniversary(census):
    table = pseudo_table(census("2000-01-01", "2001-01-01"))
    assert table.select("policy_year", "attained_age", "deaths").rows() == [(1, 40, 0), (2, 41, 1)]
    assert (table["initial_exposure"].sum(), table["central_exposure"].sum()) == pytest.approx((2, 1 + 1 / 365))


def test_a_study_window(census):
    book = census("2019-07-01", study_start="2020-01-01", study_end="2021-06-30")
    assert pseudo_table(book)["central_exposure"].sum() == pytest.approx(1 + 182 / 366)
    assert pseudo_table(census("2019-07-01", "2021-07-01", study_end="2021-06-30"))["deaths"].sum() == 0


def test_a_death_with_no_follow_up_is_kept(census, book_of):
    for book in (census("2020-05-05", "2020-05-05"), book_of("age,sex,smoker,died,months\n40,m,0,1,0\n", LIVES)):
        ((deaths, central, initial),) = (
            pseudo_table(book).select("deaths", "central_exposure", "initial_exposure").rows()
        )
        assert (deaths, initial) == (1, 1)
        assert 0 < central < 0.003


@pytest.mark.parametrize(("basis", "ages"), [("last", [39, 39, 40]), ("nearest", [39, 40, 40])])
def test_age_from_the_date_of_birth(basis, ages, book_of):
    rows = "".join(f"1980-06-15,{issued},,Active\n" for issued in ("2019-12-14", "2019-12-15", "2020-06-15"))
    roles = {**CENSUS, "age": None, "birth_date": "born", "age_basis": basis, "study_end": "2021-01-01"}
    assert book_of(f"born,issued,left,status\n{rows}", roles).roles["age"].to_list() == ages


def test_expected_deaths_by_hand(book_of):
    book = book_of("age,sex,smoker,died,months\n45,m,0,1,6\n", LIVES)
    assert expected_deaths(book, load_basis()) == pytest.approx([-0.5 * np.log(1 - 0.00035)])


def test_an_age_outside_the_table_is_reported(book_of):
    book = book_of("age,sex,smoker,died,months\n45,m,0,0,6\n10,m,0,0,6\n", LIVES, basis=3265)
    with pytest.raises(InputError, match=r"row 3: outside the table.*ages 10 to 10"):
        pseudo_table(book, basis_for(book.study))
    assert pseudo_table(book, basis_for(book.study), outside="blank")["expected"].is_null().to_list() == [False, True]


def test_against_r_survsplit(reference):
    lives = reference.lives
    table = policy_years(lives["entry"].to_numpy(), lives["duration"].to_numpy(), lives["event"].to_numpy() == 1)
    by_year = table.group_by("policy_year").agg(pl.col("central_exposure").sum()).sort("policy_year")
    assert [len(table), *by_year["central_exposure"]] == pytest.approx(reference.r["split_late"])


def test_against_the_published_results_of_actxps(shared, book_of):
    roles = {
        **CENSUS,
        "issue_date": "issue_date",
        "exit_date": "term_date",
        "death_values": ["Surrender"],
        "study_end": "2019-12-31",
    }
    book = book_of((shared / "data" / "actxps_census_SIMULATED.csv.gz").read_bytes(), roles)
    table = pseudo_table(book)
    table = table.with_columns(
        inc_guar=book.columns["inc_guar"].gather(table["life"]), issued=book.roles["issue_date"].gather(table["life"])
    )
    # actxps leaves out policies issued on the study's last day; here they have one day of exposure.
    assert len(table) == 141_257
    table = table.filter(pl.col("issued") < date(2019, 12, 31))
    assert len(table) == 141_252
    ours = (
        table.group_by("policy_year", "inc_guar")
        .agg(pl.col("deaths", "initial_exposure").sum())
        .sort("policy_year", "inc_guar")
    )
    published = pl.read_csv(shared / "data" / "actxps_published_results.csv")
    assert ours["deaths"].head(10).to_list() == published["n_claims"].to_list()
    assert ours["initial_exposure"].head(10).to_list() == pytest.approx(
        published["exposure_rounded"].to_list(), abs=0.51
    )


def day_by_day(issued, first, last):
    def anniversary(years):
        year = issued.year + years
        return date(year, issued.month, min(issued.day, calendar.monthrange(year, issued.month)[1]))

    spans = [(anniversary(years), anniversary(years + 1)) for years in range(last.year - issued.year + 1)]
    return sum(
        max((min(end, last + timedelta(1)) - max(start, first)).days, 0) / (end - start).days for start, end in spans
    )


ISSUES = st.dates(date(2011, 1, 1), date(2017, 1, 1)) | st.sampled_from(
    [date(2012, 2, 29), date(2015, 1, 31), date(2015, 12, 31)]
)


@given(
    st.lists(st.tuples(ISSUES, st.integers(0, 2500) | st.sampled_from([0, 364, 365, 366]), st.booleans()), max_size=6)
)
def test_exposure_adds_up_across_any_split_and_each_death_counts_once(book_of, policies):
    start, end = date(2013, 3, 10), date(2018, 8, 20)
    policies = [(issued, issued + timedelta(days), died) for issued, days, died in [(start, 5, True), *policies]]
    rows = "".join(f"40,{issued},{left},{'Death' if died else 'Lapse'}\n" for issued, left, died in policies)
    book = book_of(f"age,issued,left,status\n{rows}", {**CENSUS, "study_start": start, "study_end": end})
    inside = [(issued, left, died) for issued, left, died in policies if left >= start]
    exposures = [day_by_day(issued, max(issued, start), min(left, end)) for issued, left, _ in inside]
    for split, period in SPLITS:
        table = pseudo_table(book, load_basis(), split=split, period=period)
        totals = table.group_by("life").agg(pl.col("central_exposure", "deaths", "expected").sum()).sort("life")
        assert totals["central_exposure"].to_list() == pytest.approx(exposures)
        assert totals["deaths"].to_list() == [int(died and left <= end) for _, left, died in inside]
        assert totals["expected"].to_numpy() == pytest.approx(expected_deaths(book, load_basis()))
        assert (table["initial_exposure"] >= table["central_exposure"] - 1e-12).all()
        assert table.select(
            ((pl.col("start_date") - pl.col("end_date").shift().over("life")).dt.total_days() == 1).all()
        ).item()


@given(
    st.lists(st.tuples(st.integers(0, 60), st.integers(1, 200), st.booleans()), min_size=1, max_size=20),
    st.sampled_from([1, 4, 12]),
)
def test_durations_add_up_too(lives, a_year):
    entry, time, event = map(np.array, zip(*lives, strict=True))
    table = policy_years(entry / 12, (entry + time) / 12, event, a_year)
    assert np.bincount(table["life"], table["central_exposure"]) == pytest.approx(time / 12)
    assert np.bincount(table["life"], table["deaths"]).tolist() == event.tolist()
    assert table["central_exposure"].min() > 0.08
