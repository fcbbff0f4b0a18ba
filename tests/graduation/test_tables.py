"""`qxflow table`: its nearness to the truth, its shape, and its files."""

import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pymort import MortXML

import qxflow
from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.graduation.building import TableSpec, table_from_model, table_from_study
from qxflow.report import render
from qxflow.report.table import table_report, write_rates
from qxflow.study import load_study
from qxflow.tables import load_basis
from qxflow.tables.classes import ALL_CLASSES

PLACE = ["issue_age", "policy_year", "attained_age"]
CELLS = {name: name for name in ("age", "sex", "smoker", "policy_year", "deaths", "exposure")} | {
    "exposure_kind": "central"
}


@pytest.fixture(scope="module")
def study(save_simulated):
    return save_simulated()


@pytest.fixture(scope="module")
def table(study):
    return table_from_study(load_book(load_study(study)))


def faults_of_shape(rates, classes=()):
    """Each rule is checked on the rows as they are written, with no grid."""
    rows = rates.with_columns(year=pl.col("policy_year").fill_null(99))
    adults, group, q = rows.filter(pl.col("attained_age") >= 30), ["sex", "smoker", "class"], pl.col("q")
    rank = pl.col("class").replace_strict(list(classes), range(len(classes)), default=None)
    rules = {
        "age": (adults, [*group, "year"], "attained_age"),
        "duration at one attained age": (adults, [*group, "attained_age"], "year"),
        "duration": (adults.drop_nulls("issue_age"), [*group, "issue_age"], "year"),
        "sex": (rows.drop_nulls("sex"), ["smoker", "class", *PLACE], "sex"),
        "smoker": (rows.drop_nulls("smoker"), ["sex", "class", *PLACE], "smoker"),
        "class": (rows.filter(rank.is_not_null()), ["sex", "smoker", *PLACE], rank),
    }
    return [
        name
        for name, (own, by, order) in rules.items()
        if own.select((q.diff().over(by, order_by=order) < 0).any()).item()
    ]


def drawn_cells(multiple, size, seed=0):
    """Deaths at a `multiple` of the 2015 VBT, which is given each cell's age, policy year, and whether it is of men."""
    places = [
        (age, year, sex, smoker)
        for age in range(25, 76)
        for year in range(1, 21)
        for sex in ("female", "male")
        for smoker in ("nonsmoker", "smoker")
    ]
    cells, basis = pl.DataFrame(places, ["age", "policy_year", "sex", "smoker"], orient="row"), load_basis()
    force = basis.force[basis.lines(cells), cells["policy_year"] - 1] * multiple(
        *cells[:, :2].to_numpy().T, (cells["sex"] == "male").to_numpy()
    )
    return cells.with_columns(exposure=size, truth=force, deaths=np.random.default_rng(seed).poisson(force * size))


def graduated(cells, **options):
    return qxflow.open_study({"data": CELLS, "features": []}, cells).table(**options).found


def test_it_is_nearer_the_truth_than_the_raw_rates_and_the_scaled_basis():
    errors = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "tables.py"))["errors"](60_000, 5)
    for found in errors.values():
        assert found["graduated"] < 0.9 * found["scaled basis"] < found["raw"]


def test_where_the_scaled_basis_is_the_truth_it_finds_next_to_nothing_else():
    found = graduated(drawn_cells(lambda age, year, male: 0.8, 100.0))
    ratios = (found.cells["expected"] / found.cells["on_basis"]).to_numpy()
    assert np.sqrt(np.average((ratios - 1) ** 2, weights=found.cells["on_basis"])) < 0.04
    assert found.level == pytest.approx(0.8, rel=0.04) and found.chi_squares[0] > 0.85 * found.chi_squares[1]


def test_with_much_data_it_follows_both_dimensions():
    def multiple(age, year, male):
        return np.exp(-0.5 * np.exp(-year / 4) * (age - 20) / 50 + 0.15 * np.sin(age / 12) + 0.1 * male)

    cells = drawn_cells(multiple, 20_000.0).rename({"age": "issue_age"})
    both = cells.join(graduated(cells.rename({"issue_age": "age"})).rates, ["sex", "smoker", *PLACE[:2]])
    misses = -np.log1p(-both["q"].to_numpy()) / both["truth"].to_numpy() - 1
    assert np.sqrt(np.average(misses**2, weights=both["truth"])) < 0.015


def test_the_shape_and_the_deaths_are_kept_even_where_the_data_goes_against_them(table):
    cells = drawn_cells(lambda age, year, male: np.where(male, 0.4, 1.5) * (1 + 8 / year) * (1 + 5 * (age < 40)), 300.0)
    against = graduated(cells)
    assert (
        faults_of_shape(against.rates)
        == faults_of_shape(table.rates, ["UPNT", "SPNT", "NT", "<NT", "SPT", "T", "<T"])
        == []
    )
    assert against.cells["expected"].sum() == pytest.approx(cells["deaths"].sum())
    assert any("goes against the VBT's shape" in text for text in against.warnings)
    assert {*faults_of_shape(table.rates.with_columns(q=-pl.col("q")), ["UPNT", "NT"])} == {
        "age",
        "duration at one attained age",
        "duration",
        "sex",
        "smoker",
        "class",
    }


@pytest.mark.parametrize("ending", ["csv", "xlsx", "xml"])
def test_each_file_reads_back_as_the_same_basis(ending, table, study, tmp_path):
    write_rates(table, path := tmp_path / f"table.{ending}")
    whole, best = load_basis(str(path)), load_basis(f"{path}#part=UPNT")
    assert whole.notes == []
    for basis, name in ((whole, ALL_CLASSES), (best, "UPNT"), (whole.classes["<t"], "<T")):
        rows = table.rates.filter(
            pl.col("class") == name, pl.col("issue_age").is_not_null() | pl.col("attained_age").is_between(43, 120)
        )
        rows = rows.with_columns(
            age=pl.col("issue_age").fill_null(pl.col("attained_age") - 25), year=pl.col("policy_year").fill_null(26)
        )
        assert basis.rates[basis.lines(rows), rows["year"] - 1].tolist() == rows["q"].to_list()
    for keys in ({}, {"underwriter_class": None}):
        again = qxflow.open_study(load_study(study, **keys)).experience(basis=str(path))
        assert again.total["ae"][0] == pytest.approx(1, abs=1e-5)


def test_pymort_reads_the_same_rates(table, tmp_path):
    write_rates(table, tmp_path / "table.xml")
    parts = MortXML((tmp_path / "table.xml").read_text()).Tables
    assert np.concatenate([part.Values["vals"] for part in parts]).tolist() == table.rates["q"].to_list()
    select = table.rates.drop_nulls("policy_year").filter(sex="female", smoker="nonsmoker", **{"class": ALL_CLASSES})
    assert parts[0].Values.index.tolist() == select.select(PLACE[:2]).rows()
    assert parts[0].MetaData.TableDescription == "Select; sex: female; smoker: nonsmoker; class: All classes"


def test_awkward_classes_unknown_lives_and_a_short_select_period(simulated, save_simulated, command, tmp_path):
    names = {"UPNT": "=1+1", "SPNT": "<b>a/b</b> & é", "NT": "Smoker"}
    frame = simulated.frame.with_columns(
        pl.col("underwriter_class").replace_strict(names, default=None),
        smoker=pl.when(pl.int_range(pl.len()) % 9 > 0).then("smoker"),
    )
    study = save_simulated(frame, risk_classes=list(names.values()))
    for ending in ("xlsx", "xml", "csv"):
        command(f"table {study} --select-years 5 --out t.{ending}" + " --report t.html" * (ending == "csv"))
        command(f"experience {study} --basis t.{ending} --by underwriter_class --out ae.parquet")
        classed = pl.read_parquet(tmp_path / "ae.parquet").drop_nulls("underwriter_class")
        assert classed["deaths"].sum() == pytest.approx(classed["expected"].sum(), rel=1e-5)
    assert "<b>a/b" not in (tmp_path / "t.html").read_text() and ",=1+1" not in (tmp_path / "t.csv").read_text()
    (tmp_path / "lives.csv").write_text("age,sex,smoker,class\n50,M,no,=1+1\n50,M,no,Smoker\n")
    command("price t.xlsx lives.csv --term 1 --sum-assured 1 --interest 0 --out p.csv")
    rates = pl.read_csv(tmp_path / "t.csv").filter(sex="male", smoker="nonsmoker", issue_age=50, policy_year=1)["q"]
    assert pl.read_csv(tmp_path / "p.csv")["net_single_premium"].to_list() == pytest.approx([rates[1], rates[3]])


def test_cells_by_attained_age_on_initial_exposure_give_an_ultimate_table(write_study, command, tmp_path):
    cells = drawn_cells(lambda age, year, male: 1.0, 500.0).filter(policy_year=20, smoker="smoker")
    study = write_study(
        cells,
        {"attained_age": "age", "sex": "sex", "deaths": "deaths", "exposure": "exposure", "exposure_kind": "initial"},
    )
    for ending in ("csv", "xlsx", "xml"):
        assert "is ultimate" in command(f"table {study} --out t.{ending}").out
        assert "is 100.0%" in command(f"experience {study} --basis t.{ending} --out ae.csv").out


def test_a_models_table_gives_its_lives_the_deaths_that_it_does(bundle, simulated, tmp_path):
    found = table_from_model(bundle, spec=TableSpec(classes=True))
    write_rates(found, tmp_path / "table.csv")
    scores, basis = bundle.score(simulated.frame), load_basis(str(tmp_path / "table.csv"))
    roles = bundle.read(simulated.frame).roles
    assert basis.rates[basis.lines(roles), 1].mean() == pytest.approx(scores["q_2"].mean(), rel=0.05)
    best = (scores["risk_class"] == "UPNT").to_numpy()
    assert basis.classes["upnt"].rates[basis.lines(roles)[best], 4].mean() == pytest.approx(
        scores["q_5"].filter(best).mean(), rel=0.05
    )
    assert faults_of_shape(found.rates) == [] and "that the model expects" in render(table_report(found))
    with pytest.raises(InputError, match="too few to stand for a book"):
        table_from_model(bundle, simulated.frame.head(20))


def test_one_group_can_be_written_alone(study, command, tmp_path):
    command(f"table {study} --only male,UPNT --out one.xml")
    assert len(MortXML((tmp_path / "one.xml").read_text()).Tables) == 2
    assert "Did you mean 'UPNT'" in command(f"table {study} --only UPT --out one.xml", status=2).said


@pytest.mark.parametrize("options", [{"select_years": 0}, {"select_years": 1}, {"select_years": 2, "only": "UPNT"}])
def test_a_short_select_period_states_the_studys_own_level_and_its_workbook_reads_back(options, study, tmp_path):
    opened = qxflow.open_study(study)
    found = opened.table(**options, classes="only" in options).found
    assert found.level == pytest.approx(opened.experience().total["ae"][0])
    write_rates(found, path := tmp_path / "table.xlsx")
    rate = found.rates.filter(sex="male", smoker="nonsmoker", attained_age=60)["q"][-1]
    assert load_basis(str(path)).q(50, 11, "male", "nonsmoker") == rate


def test_no_smoker_is_below_the_best_class_and_all_classes_lie_among_their_own():
    cells = drawn_cells(lambda age, year, male: 1.0, 200.0)
    names = pl.format("{} {}", "smoker", pl.int_range(pl.len()) // 4 % 2)
    cells = cells.with_columns(
        kind=names, deaths=pl.when(smoker="smoker").then(pl.col("deaths") // 5).otherwise("deaths")
    )
    classes = {status: [f"{status} 0", f"{status} 1"] for status in ("nonsmoker", "smoker")}
    keys = {"data": CELLS | {"underwriter_class": "kind"}, "features": [], "risk_classes": classes}
    rates = qxflow.open_study(keys, cells).table().rates
    wide = rates.with_columns(name=pl.format("{}/{}", "smoker", "class")).pivot(
        "name", index=["sex", *PLACE], values="q"
    )
    assert (wide["smoker/smoker 0"] >= wide["nonsmoker/nonsmoker 0"]).all() and faults_of_shape(rates) == []
    lowest, highest = wide["nonsmoker/nonsmoker 0"] - 1e-8, wide["nonsmoker/nonsmoker 1"] + 1e-8
    assert wide[f"nonsmoker/{ALL_CLASSES}"].is_between(lowest, highest).all()


def test_a_table_is_not_quietly_taken_for_what_it_is_not(table, study, command, tmp_path):
    for ending in ("csv", "xml"):
        write_rates(table, tmp_path / f"t.{ending}")
    (tmp_path / "lives.csv").write_text("age,sex,smoker,class\n50,M,yes,UPNT\n")
    terms = "lives.csv --term 5 --sum-assured 1 --interest 0 --out p.csv"
    assert "no class 'UPNT' for that sex and smoker status" in command(f"price t.csv {terms}", 2).said
    assert "table of mortality" in command(f"price vbt2015 {terms} --lapse t.xml", 2).said
    assert "as mortality does" in command(f"price vbt2015 {terms} --lapse t.csv").said
    one_class = f"experience {study} --basis t.csv#part=UPNT --out ae.csv"
    assert (
        "extend" not in command(one_class, 2).said
        and "another group's" in command(f"{one_class} --outside extend").said
    )
    assert "is ALB, and `data.age_basis` is nearest" in command(f"experience {study} --basis 3269 --out ae.csv").said
