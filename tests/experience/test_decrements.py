"""Studies of lapses and of causes of death, against the SOA's worked example, published figures and a known truth."""

import re
from dataclasses import replace
from datetime import date

import censuses
import numpy as np
import polars as pl
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import qxflow
from qxflow.errors import InputError
from qxflow.report import render
from qxflow.study.subject import Subject

DATED = {"id": "id", "age": "age", "issue_date": "issued", "exit_date": "ended", "status": "status"}
SMALL = {**DATED, "death_values": ["D"], "decrements": {"lapse": ["L"]}, "study_end": "2023-12-31"}


def opened(data, frame=None, **keys):
    return qxflow.open_study({"data": data, "features": [], **keys}, frame)


def policies(*rows):
    return pl.DataFrame(
        [(n, 40, *row) for n, row in enumerate(rows)], ["id", "age", "issued", "ended", "status"], orient="row"
    )


@pytest.fixture(scope="module")
def census():
    return censuses.census(40_000)


def test_the_six_lives_of_the_soa(shared):
    data = {
        "path": str(shared / "data" / "soa_six_lives.csv"),
        **DATED,
        "issue_date": "issue_date",
        "exit_date": "exit_date",
    }
    data |= {
        "death_values": "Death",
        "decrements": {"lapse": "Lapse"},
        "study_start": "2010-01-01",
        "study_end": "2013-12-31",
    }

    def last_years(decrement):
        rows = opened(data).expose(decrement=decrement).group_by("id").last()
        return {one["id"]: (round(one["initial_exposure"], 3), one["deaths"]) for one in rows.to_dicts()}

    deaths, lapses = last_years(None), last_years("lapse")
    assert (deaths["B"], deaths["C"]) == ((1, 1), (0.301, 0))
    assert (lapses["B"], lapses["C"]) == ((0.388, 0), (1, 1))


def test_the_shock_lapse_of_the_post_level_term_cells(shared):
    data = {"path": str(shared / "data" / "soa_2014_post_level_term_lapses.csv.gz"), "amount": "exposure_amount"}
    data |= {
        "exposure": "exposure_count",
        "exposure_kind": "initial",
        "decrements": {"lapse": ["lapse_count", "lapse_amount"]},
    }
    found = {one["duration"]: one for one in opened(data).experience("duration", decrement="lapse").table.to_dicts()}
    assert [round(found[year]["q_observed"], 5) for year in ("6-9", "10", "11")] == [0.06612, 0.6029, 0.30462]
    assert (found["10"]["deaths"], round(found["10"]["q_observed_amount"], 5), found["10"]["ae"]) == (
        533_416,
        0.67388,
        None,
    )


@pytest.mark.parametrize("death_values", [["Lapse"], ["Death"], None])
def test_a_lapse_on_an_anniversary_is_in_the_year_that_ends(death_values, case, command, tmp_path):
    case("studies/lapse-anniversary")
    study = yaml.safe_load((tmp_path / "study.yaml").read_text())
    study["data"] |= {"death_values": death_values, "decrements": {"lapse": ["Lapse"]}}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    done = command("experience study.yaml --decrement lapse --by policy_year --out q.csv")
    assert pl.read_csv(tmp_path / "q.csv")["q_observed"].to_list() == [0] * 9 + [0.6, 0]
    assert done.out.startswith("60 lapses; the yearly lapse rate is") and "death" not in done.out


def test_the_days_at_the_edges():
    frame = policies(
        ("2020-03-01", "2021-03-01", "D"),  # a death on an anniversary is in the new year
        ("2020-03-01", "2020-03-01", "L"),  # a lapse on the day of issue is kept
        ("2020-01-01", "2024-01-01", "L"),  # its last day in force is the study's last
        ("2020-01-01", "2024-01-02", "L"),
    )
    ends = {
        name: opened(SMALL, frame).expose(decrement=name).group_by("id", maintain_order=True).last()
        for name in (None, "lapse")
    }
    assert ends[None].select("policy_year", "deaths").rows() == [(2, 1), (1, 0), (4, 0), (4, 0)]
    assert ends["lapse"].select("policy_year", "deaths", "initial_exposure").rows() == [
        (1, 0, 1),
        (1, 1, 1),
        (4, 1, 1),
        (4, 0, 1),
    ]


@given(st.integers(0, 3000), st.sampled_from(["lapse", "cancer", None]))
def test_two_windows_that_meet_hold_every_exit_and_day_once(days, decrement):
    frame, cut = censuses.census(150, seed=days % 3), date.fromordinal(censuses.END.toordinal() - 300 - days)
    windows = [{}, {"study_end": cut}, {"study_start": date.fromordinal(cut.toordinal() + 1)}]
    whole, *parts = (
        opened(censuses.DATA | keys, frame)
        .expose(decrement=decrement)
        .select(pl.sum("deaths", "central_exposure"))
        .row(0)
        for keys in windows
    )
    assert np.sum(parts, axis=0) == pytest.approx(whole)


def test_the_rates_are_the_true_ones_in_whole_years_and_a_cut_year_is_warned_of(census):
    cut = opened(censuses.DATA, census).experience(["mode", "policy_year"], decrement="lapse")
    whole = opened(censuses.DATA | {"whole_years": True}, census).experience(["mode", "policy_year"], decrement="lapse")
    rates = whole.table.filter(pl.col("policy_year") <= 12)
    truth = np.append(censuses.MONTHLY * censuses.LAPSES[:12], censuses.LAPSES[:12])
    assert ((rates["q_observed_lower"] < truth) & (rates["q_observed_upper"] > truth)).sum() >= 21
    assert cut.table.row(9, named=True)["q_observed_upper"] < 0.69 < rates["q_observed"][9] + 0.02
    assert any("whole_years: true" in text for text in cut.warnings)
    assert not any("whole_years: true" in text for text in whole.warnings)
    assert any(re.search(r"\d lapses in part years are left out", text) for text in whole.warnings)


def test_a_calendar_split_does_not_move_a_lapse_rate_and_central_exposure_is_warned_of(census):
    study = opened(censuses.DATA | {"whole_years": True}, census)
    plain, split = (study.experience(by, decrement="lapse", basis=0.1).total for by in ([], ["calendar_year"]))
    assert split.select("exposure", "q_observed", "ae").row(0) == pytest.approx(
        plain.select("exposure", "q_observed", "ae").row(0)
    )
    assert plain["q_expected"][0] == pytest.approx(0.1)
    assert any("too low" in text for text in study.experience(decrement="lapse", exposure="central").warnings)


def test_dependent_rates_are_shares_of_those_who_start_the_year():
    rows = [("2020-01-01", "2020-07-01", "D")] * 10 + [("2020-01-01", "2020-04-01", "L")] * 30
    study = opened(SMALL | {"study_end": "2020-12-31"}, policies(*rows, *[("2020-01-01", None, "A")] * 60))
    deaths, lapses = (
        study.experience(decrement=name, exposure="initial").total.row(0, named=True) for name in (None, "lapse")
    )
    assert (deaths["q_dependent"], lapses["q_dependent"]) == pytest.approx((0.1, 0.3))
    assert (deaths["q_observed"], lapses["q_observed"]) == pytest.approx(
        (10 / (70 + 30 * 91 / 366), 30 / (90 + 10 * 182 / 366))
    )


def test_causes_share_the_exposure_of_all_deaths_and_have_no_mortality_basis_unasked(census):
    study = opened(censuses.DATA, census)
    found = {name: study.experience(decrement=name).total.row(0, named=True) for name in (None, "cancer", "heart")}
    assert len({round(one["central_exposure"], 6) for one in found.values()}) == 1
    counts = dict(census["cause"].value_counts().rows())
    assert [one["deaths"] for one in found.values()] == [
        counts["C"] + counts["H"] + counts["X"],
        counts["C"],
        counts["H"],
    ]
    assert found["cancer"]["ae"] is None and found[None]["ae"] > 0
    assert any("share" in text for text in study.experience(decrement="cancer", basis="vbt2015").warnings)


def test_a_study_takes_only_its_own_subjects_bases(census, tmp_path):
    (tmp_path / "lapses.csv").write_text("duration,lapse rate\n1,10%\n2-9,5%\n10+,50%\n")
    (tmp_path / "own.csv").write_text("age,q\n" + "".join(f"{age},0.01\n" for age in range(20, 100)))
    lapses = {"table": str(tmp_path / "lapses.csv"), "decrement": "lapse"}
    study = opened(censuses.DATA, census, basis=str(tmp_path / "own.csv"), experience={"bases": {"priced": lapses}})
    by_year = study.experience("policy_year", decrement="lapse")
    assert by_year.bases == {"": "lapses"} and study.experience().bases == {"": "own"}
    assert by_year.table["q_expected"].to_list()[:11] == pytest.approx([0.1] + [0.05] * 8 + [0.5] * 2)
    assert opened(censuses.DATA, census, basis=[0.1, 0.05]).experience(decrement="lapse").bases == {
        "": "10%, 5% a year"
    }
    with pytest.raises(InputError, match="table of mortality, and no basis for lapses"):
        study.experience(decrement="lapse", basis="vbt2015")


@pytest.mark.parametrize(
    ("keys", "decrement", "told"),
    [
        ({}, "lapsed", "Did you mean 'lapse'"),
        (
            {"decrements": {"lapse": ["Lapsed"]}},
            "lapse",
            "no row has a value of `data.decrements.lapse`.*Did you mean 'Lapse'",
        ),
        ({"decrements": {"lapse": ["Lapse"], "other": ["lapse"]}}, None, "twice"),
        ({"decrements": {"death": ["Death"]}}, None, "no name for a decrement"),
        (
            {"decrements": {"left": ["Lapse", "C"]}},
            None,
            r"column 'cause', rows .*no cause of death, yet these lives died",
        ),
    ],
)
def test_mistakes_are_named(keys, decrement, told, census):
    with pytest.raises(InputError, match=told):
        opened(censuses.DATA | keys, census.head(2000)).experience(decrement=decrement)


def test_a_lapse_needs_its_date_and_a_cause_is_no_input(census):
    frame = policies(("2020-03-01", "2021-03-01", "L"), ("2020-03-01", None, "L"))
    with pytest.raises(InputError, match="row 2: these lapses have no exit date"):
        opened(SMALL, frame).experience(decrement="lapse")
    with pytest.raises(InputError, match="is the outcome"):
        opened(censuses.DATA, census, features=["cause"])


def test_with_no_ages_nothing_is_read_by_age(census):
    study = opened({key: value for key, value in censuses.DATA.items() if key != "age"}, census.head(3000))
    assert study.experience().total["ae"][0] is None and not study.check().problems
    assert study.expose(decrement="lapse")["attained_age"].count() == 0
    for work in (
        lambda: study.experience(basis="vbt2015"),
        lambda: study.experience("attained_age"),
        study.train,
        study.table,
    ):
        with pytest.raises(InputError, match=r"data\.age"):
            work()


def test_the_report_of_lapses_is_about_lapses(census):
    report = opened(censuses.DATA, census.head(5000)).experience("mode", decrement="lapse").report
    prose = render(
        replace(report, sections=[one for one in report.sections if one.title not in ("Incidence", "Explore")])
    )
    assert report.conclusion.startswith("The yearly lapse rate was")
    assert not re.search(r"(?i)\bdeath|died|mortality", re.sub(r'"data:[^"]*"', "", prose))


@pytest.mark.parametrize(
    ("subject", "said"),
    [
        (Subject("lapse", False), "Lapses: 3 lapses, and a lapse"),
        (Subject("maturity", False), "Maturities: 3 maturities, and a maturity"),
        (Subject("other", False), "Other exits: 3 other exits, and an other exit"),
        (Subject("cancer", True), "Cancer deaths: 3 cancer deaths, and a cancer death"),
    ],
)
def test_words_are_changed_once_and_never_the_users_own(subject, said):
    own = " in 'death', `data.death_values`, /srv/deaths/a.csv, deaths.csv and Death benefit"
    assert subject.worded("Deaths: 3 deaths, and a death" + own, ["Death benefit"]) == said + own
    assert subject.worded(said) == said


def test_weights_and_calendar_years_leave_a_shock_lapse_as_it_is():
    days = [date.fromordinal(date(2010, 1, 1).toordinal() + day) for day in range(0, 730, 5)]
    rows = [
        (day, day.replace(year=day.year + 10) if n < 3 else None, "L" if n < 3 else "A")
        for day in days
        for n in range(5)
    ]
    study = opened(SMALL | {"whole_years": True, "report_date": "ended"}, policies(*rows))
    for options in ({"year_weights": "2020:0.5,2021:0"}, {"year_weights": "2020:0"}, {}):
        found = study.experience(["calendar_year", "policy_year"][bool(options) :], decrement="lapse", **options)
        assert found.table.filter(policy_year=10)["q_observed"].to_numpy() == pytest.approx(0.6)
    assert any(
        "no exposure in 1999" in text for text in study.experience(decrement="lapse", year_weights="1999:0").warnings
    )


def test_lapses_are_counted_by_policy_and_lapses_listed_as_deaths_are_pointed_out():
    frame = policies(*[("2020-01-01", "2021-04-01", "Lapse")] * 4).with_columns(who=1)
    both = opened(SMALL | {"decrements": {"lapse": ["Lapse"]}, "life": "who"}, frame).experience(decrement="lapse")
    assert "4 lapses" in both.conclusion
    as_deaths = opened(SMALL | {"decrements": {}, "death_values": ["Lapse"]}, frame).experience()
    assert any("list it under `data.decrements`" in text for text in as_deaths.warnings)


def test_cells_of_lapses_are_never_studied_as_deaths_and_their_causes_lie_within_the_deaths():
    cells = pl.DataFrame({"age": [50], "years": [1000], "all": [30], "cancer": [10], "left": [170]})
    data = {"age": "age", "exposure": "years", "exposure_kind": "central"}
    with pytest.raises(InputError, match="hold no deaths"):
        opened(data | {"deaths": "left", "decrements": {"lapse": "left"}}, cells).experience()
    data |= {"deaths": "all", "decrements": {"lapse": "left", "cancer": "cancer"}, "causes_of_death": "cancer"}
    study = opened(data, cells, experience={"credibility": {"method": "buhlmann"}})
    shares = [study.experience(decrement=name).total["q_dependent"][0] for name in (None, "cancer", "lapse")]
    assert shares == pytest.approx(np.array([0.15, 0.05, 0.85]) * -np.expm1(-0.2))
