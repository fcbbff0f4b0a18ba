import polars as pl
import pytest
import yaml

from qxflow.data import likely_leaks, load_book
from qxflow.proposal.proposing import propose
from qxflow.proposal.text import study_text
from qxflow.study import load_study


def proposed(path, folder):
    (folder / "proposed.yaml").write_text(text := study_text(propose(path), folder), encoding="utf-8")
    return text, load_book(load_study(folder / "proposed.yaml"))


def test_nhanes(shared, tmp_path):
    text, book = proposed(shared / "data" / "nhanes_applicants.csv.gz", tmp_path)
    stated = load_study(shared / "studies" / "nhanes.yaml")
    assert book.study.data == stated.data
    assert book.study.risk_classes == stated.risk_classes
    assert book.study.protected == ("race_ethnicity",)
    assert set(book.study.features) - set(stated.features) == {"cancer_site"}
    assert set(stated.features) <= set(book.study.features)
    assert "# - cause_of_death: it leaks the outcome" in text


def test_rotterdam(shared, tmp_path):
    text, book = proposed(shared / "data" / "rotterdam.csv", tmp_path)
    assert book.study.features == ("meno", "size", "grade", "nodes", "pgr", "er", "hormon", "chemo")
    assert (book.study.data.duration_unit, book.roles["event"].sum()) == ("days", 1272)
    assert "# - recur: it leaks" in text
    assert "# - rtime: it leaks" in text


@pytest.mark.parametrize(
    ("file", "shape", "rows"),
    [
        ("seer_breast_4024.csv.gz", "lives", 4024),
        ("metabric_clinical.csv.gz", "lives", 1981),
        ("actxps_census_SIMULATED.csv.gz", "census", 20_000),
        ("austria_insured_2012_2016.csv", "cells", 1745),
        ("ilec_2012_2019_sample_100_rows.csv", "cells", 100),
    ],
)
def test_other_files_give_a_study_that_loads(file, shape, rows, shared, tmp_path):
    book = proposed(shared / "data" / file, tmp_path)[1]
    assert (book.shape, len(book)) == (shape, rows)


def test_leaks_are_found_by_their_values_too(simulated, book_of):
    frame = simulated.frame.head(10_000)
    frame = frame.with_columns(a=frame["years"] * 0.9, b=frame["died"].replace_strict({0: None, 1: "x"}))
    roles = {"age": "age", "event": "died", "duration": "years", "duration_unit": "years"}
    book = book_of(frame, roles, file="a.parquet", features=[*simulated.features, "issue_year", "a", "b"])
    assert [leak.column for leak in likely_leaks(book)] == ["a", "b"]


def test_odd_names_stay_text_and_gaps_are_marked(tmp_path):
    (tmp_path / "a.csv").write_text('sex,"a: #b",no\n1,1,2\n2,2,3\n')
    study = yaml.safe_load(study_text(propose(tmp_path / "a.csv"), tmp_path))
    assert study["features"] == ["a: #b", "no"]
    assert study["data"]["age"] == study["data"]["sex_codes"]["male"] == "CHOOSE"


@pytest.fixture
def cohort(simulated, tmp_path):
    """Nothing in it is named as usual."""
    frame, low = simulated.frame.head(12_000), pl.col("age") // 5 * 5
    frame.select(
        "bmi",
        "issue_year",
        male=(pl.col("sex") == "male").cast(pl.Int8),
        risk_state=pl.col("smoker").replace_strict({0: "NonSmoker", 1: "Smoker"}),
        agegrp=pl.format("{}-{}", low, low + 4),
        span=pl.col("years") * 4,
        outcome=pl.col("died") + 1,
        autopsy=pl.when(died=1).then(pl.col("age") % 2),
    ).write_csv(tmp_path / "cohort.csv")
    return frame


def test_roles_by_their_values_and_as_flags(cohort, command):
    command("init cohort.csv --event outcome --death-values 2 --duration span --out study.yaml")
    book = load_book(load_study("study.yaml"))
    assert book.study.features == ("bmi",)
    assert book.roles["sex"].equals(cohort["sex"]) and (book.roles["smoker"] == "smoker").equals(cohort["smoker"] == 1)
    assert book.roles["duration"].to_numpy() == pytest.approx(cohort["years"].clip(0.5 / 365.25).to_numpy(), abs=2e-3)
    assert (book.roles["age"] - cohort["age"]).abs().max() == 2


def test_leaks_are_checked_while_something_is_still_to_choose(cohort, command):
    text = command("init cohort.csv --event outcome --death-values 2").out
    assert "duration: CHOOSE" in text and "# - autopsy: it leaks" in text


def test_an_outcome_that_is_open_is_not_settled_unsaid(command, tmp_path):
    rows = "\n".join(f"{40 + n},{n % 2},{n % 2 + 1},{{{n % 3}}}" for n in range(30))
    (tmp_path / "a.csv").write_text("age,start,stop,vital_status\n" + rows.format("Alive", "Dead", "DOD"))
    text = command("init a.csv").out
    assert "death_values: [dead, CHOOSE]" in text and "entry: start" in text
    (tmp_path / "a.csv").write_text("age,start,stop,status\n" + rows.format(1, 1, 0))
    assert "1 or yes is taken as a death, of 0 (10), 1 (20)" in command("init a.csv").said


def test_a_study_is_refined_and_keeps_what_it_says(cohort, command, tmp_path):
    assert "not checked for leaks" in command("init cohort.csv --out first.yaml").said
    text = (tmp_path / "first.yaml").read_text().replace("event: CHOOSE", "event: outcome\n  death_values: 2")
    (tmp_path / "first.yaml").write_text(text.replace("  sex: male\n", "") + "tuning: {trials: 1}\n")
    command("init first.yaml --duration span --out second.yaml")
    study = load_study("second.yaml")
    assert (study.features, study.data.duration_unit, study.tuning.trials, study.data.sex) == (
        ("bmi",),
        "quarters",
        1,
        None,
    )
    assert "unknown key 'evnt'" in command("init cohort.csv --set evnt=outcome", 2).said


@pytest.mark.parametrize(
    ("pair", "names"),
    [((120, 70), ["sbp", "dbp"]), ((185, 100), ["sbp", "dbp"]), ((92, 130), ["reading_1", "reading_2"])],
)
def test_pairs_are_called_blood_pressure_only_if_they_could_be(pair, names, simulated, tmp_path):
    lives = simulated.frame.head(200).select("id", "age", "sex", "years", "died")
    readings = [f"{pair[0] + row % 23}/{pair[1] + row % 17}" for row in range(len(lives))]
    lives.with_columns(reading=pl.Series(readings)).write_csv(tmp_path / "lives.csv")
    assert [*propose(tmp_path / "lives.csv").derived] == names
