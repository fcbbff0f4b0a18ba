from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

from qxflow import metrics, registry
from qxflow.data import load_book, write_table
from qxflow.errors import InputError
from qxflow.experience import experience_study, graduated_table
from qxflow.report.experience_files import write_experience
from qxflow.study import load_study

EXAMPLES = Path(__file__).parents[2] / "examples"
LIVES = {
    "age": "age",
    "amount": "sum",
    "issue_year": "year",
    "event": "died",
    "duration": "years",
    "duration_unit": "years",
}
TWO = "age,sum,year,died,years,kind\n40,100,2020,1,1.5,=a\n40,300,2020,0,2,<b>\n"


@pytest.fixture
def flat(tmp_path):
    (tmp_path / "flat.csv").write_text("age,q\n" + "".join(f"{age},0.1\n" for age in range(100)))
    return str(tmp_path / "flat.csv")


def test_by_hand(book_of, flat):
    force = -np.log(0.9)
    total = experience_study(book_of(TWO, LIVES, basis=flat)).total.row(0, named=True)
    assert (total["exposure"], total["expected"], total["ae"]) == pytest.approx((3.5, 3.5 * force, 1 / (3.5 * force)))
    assert (total["expected_amount"], total["ae_amount"]) == pytest.approx((750 * force, 100 / (750 * force)))
    assert (total["credibility"], total["ae_upper"] * total["expected"]) == pytest.approx((1537**-0.5, 5.571643))
    initial = experience_study(book_of(TWO, LIVES, basis=flat, experience={"exposure": "initial"})).total
    assert initial.select("exposure", "expected").row(0) == pytest.approx((4, 0.4))


def test_several_bases_at_once(book_of, flat):
    bases = {
        "improved": {"table": flat, "improvement": 0.1, "base_year": 2020},
        "double": {"table": flat, "multiple": 2},
    }
    table = experience_study(
        book_of(TWO, LIVES, basis=flat, experience={"exposure": "initial"}), ["policy_year"], bases
    ).table
    assert table.select("expected", "expected_improved", "expected_double").to_numpy() == pytest.approx(
        np.array([[0.2, 0.2, 0.4], [0.2, 0.18, 0.4]])
    )


def test_the_soas_own_expected_deaths(shared, book_of):
    roles = {
        "age": "Issue_Age",
        "sex": "Sex",
        "smoker": "Smoker_Status",
        "policy_year": "Duration",
        "age_basis_column": "Age_Ind",
    }
    roles |= {
        "deaths": "Death_Count",
        "exposure": "Policies_Exposed",
        "exposure_kind": "initial",
        "amount": "Amount_Exposed",
    }
    book = book_of((shared / "data" / "ilec_2012_2019_sample_100_rows.csv").read_bytes(), roles)
    table = experience_study(book, ["ExpDth_VBT2015_Cnt", "ExpDth_VBT2015_Amt"]).table
    assert table["expected"].sum() == pytest.approx(book.columns["ExpDth_VBT2015_Cnt"].sum(), rel=1e-5)
    assert table["expected_amount"].sum() == pytest.approx(book.columns["ExpDth_VBT2015_Amt"].sum(), rel=1e-5)
    assert np.median(table["expected"] / table["ExpDth_VBT2015_Cnt"]) == pytest.approx(1, rel=1e-5)


def test_groups_and_bands_add_up_to_the_whole(nhanes):
    found = experience_study(nhanes, ["bmi:25/30", "attained_age:10", "Sex"])
    assert found.table["bmi"].unique(maintain_order=True).to_list() == [
        "under 25",
        "25 to under 30",
        "30 and over",
        None,
    ]
    assert found.table["deaths"].sum() == 5781
    assert found.table["exposure"].sum() == pytest.approx(nhanes.roles["duration"].sum())
    with pytest.raises(InputError, match="Did you mean 'bmi'"):
        experience_study(nhanes, ["bmii"])


@pytest.mark.parametrize(
    ("example", "file", "deaths"),
    [("austria", "austria_insured_2012_2016.csv", 155_850), ("annuitants", "canlifins_annuitant_couples.csv.gz", 1554)],
)
def test_a_graduated_table_reads_back_as_a_basis(example, file, deaths, shared, tmp_path):
    book = load_book(load_study(EXAMPLES / f"{example}.yaml", shared / "data" / file))
    write_table(graduated_table(book), tmp_path / "own.csv")
    total = experience_study(book, ["attained_age:10"], {"own": tmp_path / "own.csv"}).total
    assert total["deaths"][0] == pytest.approx(deaths, abs=1)
    assert total["ae_own"][0] == pytest.approx(1, abs=0.005)


def test_a_registered_model_as_a_basis(bundle):
    registry.register(bundle)
    book = load_book(bundle.study)
    own = metrics.expected_from(bundle.model.predict_hazards(book.inputs(), 20), book.outcome()).sum()
    assert experience_study(book, [], {"model": "model:simulated"}).total["expected_model"][0] == pytest.approx(own)


def test_the_workbook_and_the_report(book_of, flat, tmp_path):
    found = experience_study(book_of(TWO, LIVES, basis=flat), ["kind"])
    write_experience(found, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["Experience"]
    assert (sheet["A3"].value, sheet["A3"].data_type, sheet["E3"].number_format) == ("=a", "s", "0.0%")
    write_experience(found, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Log-rank test across kind" in page
    assert '<td class="short">&lt;b&gt;</td>' in page
    assert pl.read_excel(tmp_path / "a.xlsx")["deaths"].to_list() == [0, 1]
