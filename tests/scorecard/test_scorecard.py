import itertools
from pathlib import Path

import books
import formulas
import numpy as np
import openpyxl
import polars as pl
import pytest

from qxflow.data import load_book
from qxflow.models import create
from qxflow.report.scorecard_workbook import write_scorecard
from qxflow.scorecard.building import build_scorecard, with_issue_year
from qxflow.study import load_study
from qxflow.tables import load_basis

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_score_is_the_product_of_its_weights():
    flags = np.array([[int(bit) for bit in f"{number:04b}"] for number in range(16)])
    exposure = 1e8 * 0.5 ** flags.sum(axis=1)
    deaths = 0.05 * exposure * np.prod(np.array([0.121, 0.619, 0.745, 0.866]) ** flags, axis=1)
    model = create("scorecard").fit(pl.DataFrame(flags, schema=list("abcd")), {"deaths": deaths, "exposure": exposure})
    assert model.weights().filter(level="yes").sort("factor")["weight"].to_list() == pytest.approx(
        [0.121, 0.619, 0.745, 0.866], rel=1e-4
    )
    assert model.predict_hazards(dict.fromkeys("abcd", 1), 1)[0, 0] / 0.05 == pytest.approx(0.0483, abs=5e-5)


@pytest.fixture
def planted(book_of):
    """Cells with a step in `lab`, an interaction of it with `kind`, 2% improvement a year, and noise."""
    random, size = np.random.default_rng(0), 6000
    cells = pl.DataFrame(
        {
            "age": random.integers(70, 90, size),
            "year": random.integers(2000, 2015, size),
            "lab": random.integers(10, size=size),
            "kind": random.choice(["=a", "b"], size),
            "noise": random.normal(size=size),
        }
    )
    high, b = (cells["lab"] >= 7).to_numpy(), (cells["kind"] == "b").to_numpy()
    rate = (
        0.02
        * 1.6 ** (cells["age"].to_numpy() // 5 - 14)
        * 2.0**high
        * 1.3**b
        * 1.5 ** (high & b)
        * 0.98 ** (cells["year"].to_numpy() - 2014)
    )
    roles = {
        "attained_age": "age",
        "issue_year": "year",
        "deaths": "deaths",
        "exposure": "exposure",
        "exposure_kind": "central",
    }
    book = book_of(
        cells.with_columns(deaths=random.poisson(100 * rate), exposure=100), roles, features=["lab", "kind", "noise"]
    )
    return build_scorecard(load_book(with_issue_year(book.study)))


def test_the_trees_find_the_drivers_the_band_and_the_interaction(planted):
    weights = {(factor, level): weight for factor, level, weight in planted.weights["factor", "level", "weight"].rows()}
    assert planted.drivers["driver"].head(2).to_list() == ["lab", "kind"]
    assert weights["improvement", "for each later calendar year"] == pytest.approx(0.98, abs=0.002)
    (crossed,) = {factor for factor, _ in weights if "×" in factor}
    assert set(crossed.split(" × ")) == {"lab", "kind"}
    lives = pl.DataFrame({"age": 72, "year": 2014, "lab": [0, 9, 0, 9], "kind": ["=a", "=a", "b", "b"], "noise": 0.0})
    assert planted.model.predict_hazards(lives, 1)[:, 0] == pytest.approx([0.02, 0.04, 0.026, 0.078], rel=0.06)


def _workbooks_rate(folder, entered):
    book = openpyxl.load_workbook(folder / "card.xlsx")
    rows = {row[0].value: row[1] for row in book["Score"].iter_rows() if row[1].data_type != "f"}
    for label, value in entered.items():
        rows[label].value = value
    assert {cell.data_type for column in book["Lookup"].iter_cols() for cell in column} <= {"s", "n"}
    book.save(folder / "filled.xlsx")
    found = formulas.ExcelModel().loads(str(folder / "filled.xlsx")).finish().calculate()
    return found[f"'[filled.xlsx]SCORE'!B{book['Score'].max_row}"].value[0, 0]


def test_the_workbooks_formulas_give_the_models_rate(planted, tmp_path):
    write_scorecard(planted, tmp_path / "card.xlsx")
    q = _workbooks_rate(tmp_path, {"attained age (70 or over)": 83, "lab": 7, "kind": "b", "calendar year": 2020})
    assert q == pytest.approx(
        planted.model.predict_q({"age": 83, "year": 2020, "lab": 7, "kind": "b", "noise": 0.0}, 1)[0, 0]
    )


def test_selection_is_not_priced_as_a_trend():
    book = books.no_trend(np.random.default_rng(0)).book(features=["x0", "issued"])
    card, table = build_scorecard(book), load_basis()
    trend = card.weights.filter(factor="improvement").row(0, named=True)
    assert trend["lower"] < 1 < trend["upper"]
    true = table.force[table.lines(book.roles), :10].sum(axis=1) @ book.columns["multiple"].to_numpy()
    assert card.model.predict(book.inputs().with_columns(issued=2020)).sum() == pytest.approx(true, rel=0.1)


def test_one_year_of_issue_gives_no_trend():
    made = books.no_trend(np.random.default_rng(0), 10_000).having(issued=2005)
    card = build_scorecard(made.book(features=["x0", "issued"]))
    assert "improvement" not in card.weights["factor"]
    assert any("no improvement can be told" in note for note in card.notes)


def test_the_trend_by_sex_and_age_and_the_duration_reach_the_workbook(book_of, tmp_path):
    grid = itertools.product(range(60, 85), "FM", range(2000, 2015), (1, 2, 3))
    cells = pl.DataFrame(list(grid), schema=["age", "sex", "year", "duration"], orient="row")
    attained, male, year = (
        pl.col("age") + pl.col("duration") - 1,
        pl.col("sex") == "M",
        pl.col("year") + pl.col("duration") - 2017,
    )
    rate = (
        0.01
        * 1.2 ** (attained // 5 - 12)
        * (0.4 + 0.2 * pl.col("duration"))
        * (0.99 * 0.98 ** male.cast(pl.Int8)) ** year
    )
    roles = {"age": "age", "sex": "sex", "issue_year": "year", "policy_year": "duration", "deaths": "deaths"}
    cells = cells.with_columns(deaths=1e4 * rate, exposure=1e4)
    book = book_of(
        cells, roles | {"exposure": "exposure", "exposure_kind": "central"}, scorecard={"trend_by": ["sex", "age"]}
    )
    card = build_scorecard(load_book(with_issue_year(book.study)))
    trends = card.weights.filter(factor="improvement by sex × attained age")
    assert len(trends) >= 4
    assert trends["weight"].to_list() == pytest.approx(
        np.where(trends["level"].str.starts_with("male"), 0.9702, 0.99), abs=1e-5
    )
    write_scorecard(card, tmp_path / "card.xlsx")
    entered = {"attained age (60 or over)": 72, "sex": "male", "policy year (1 to 3)": 2, "calendar year": 2021}
    assert _workbooks_rate(tmp_path, entered) == pytest.approx(1 - np.exp(-0.01 * 1.2**2 * 0.8 * 0.9702**5), rel=1e-4)


@pytest.mark.parametrize(
    ("study", "file", "min_age"),
    [("nhanes", "nhanes_applicants.csv.gz", 70), ("annuitants", "canlifins_annuitant_couples.csv.gz", 0)],
)
def test_the_hold_out_is_covered_in_nearly_every_age_band(study, file, min_age, shared):
    path = shared / "studies" / "nhanes.yaml" if study == "nhanes" else EXAMPLES / "annuitants.yaml"
    card = build_scorecard(
        load_book(with_issue_year(load_study(path, shared / "data" / file).with_options("scorecard", min_age=min_age)))
    )
    assert len(card.by_age) >= 5
    assert ((card.by_age["ae_lower"] > 1) | (card.by_age["ae_upper"] < 1)).sum() <= 1
    assert card.model.youngest_ >= min_age
