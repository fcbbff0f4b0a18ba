"""Every table that pymort has loads right, or is refused by what it is."""

import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pymort
import pytest

from qxflow.errors import InputError
from qxflow.pricing.premiums import premiums
from qxflow.study.pricing import Terms
from qxflow.study.reading import TableOptions
from qxflow.tables import load_basis, load_improvement
from qxflow.tables.joining import step_to_ultimate
from qxflow.tables.published import mortality_in
from qxflow.tables.xtbml import rate_table, read_xtbml

FOLDER = Path(pymort.__file__).parent / "table_xml"
MORTALITY = re.compile("Mortality|CSO|Group Life|Life Table|ADB")
# Labelled as mortality, but remarriage, factors, claims with disability, monthly rates, or survivors that rise.
NOT_USABLE = {950, 2835, 2855, 3139, 3140, *range(451, 457), 1473, 1489, 1554, 2034, 2035, 2718, 2829}


def premium(table, term):
    basis = load_basis(table)
    q = np.array([[basis.q(45, year, "male") for year in range(1, term + 1)]])
    return premiums(q, Terms(term=term, sum_assured=100_000, interest=0.04))["net_single_premium"][0]


def test_the_sweep():
    outcomes, refused = Counter(), set()
    for number in sorted(int(path.stem[1:]) for path in FOLDER.glob("t*.xml")):
        document, parts = read_xtbml(str(number)), [None]
        try:
            mortality_in(document, str(number), TableOptions())
        except InputError as error:
            if "`part`" not in str(error):
                assert re.search(r"\) holds ", error.problem), error
                refused |= {number} if MORTALITY.search(document.content) else set()
                outcomes["refused"] += 1
                continue
            parts = ["2000"] if len(document.parts) == 1 else [str(n + 1) for n in range(len(document.parts))]
        assert MORTALITY.search(document.content), number
        outcomes["read" if parts == [None] else "by part"] += 1
        for table in (mortality_in(document, str(number), TableOptions(part=part)) for part in parts):
            assert np.nanmin(table.grid()) >= 0 and np.nanmax(table.grid()) <= 1, number
            assert not (step := step_to_ultimate(table)) < 0.85 and not step > 2.2, number
            if "ADB" not in document.content:
                assert (
                    not table.ultimate[40] > 0.07 and not table.ultimate[70] < 0.0005 and not table.ultimate[70] > 0.2
                ), number
    assert refused == NOT_USABLE
    assert outcomes == {"read": 1815, "by part": 28, "refused": 1169}


def test_axes_that_differ_from_their_labels():
    assert premium("3601", 20) == pytest.approx(premium("363", 20)) == pytest.approx(7942.01, abs=0.005)
    assert premium("2362", 5) == pytest.approx(689.53, abs=0.005)
    assert "plus 15" in load_basis("3601").notes[0]
    assert load_basis("363").notes == load_basis("vbt2015").notes == []


def stated(number, part, age):
    """A value straight from the file."""
    table = ElementTree.parse(FOLDER / f"t{number}.xml").findall("Table")[part]
    return float(next(y.text for y in table.iter("Y") if y.get("t") == str(age)))


def test_parts_one_year_select_periods_bands_and_survivors():
    with pytest.raises(InputError, match=r"3 parts \(1: .*Employee.*2: .*Healthy Annuitant.*#part="):
        load_basis("3123")
    for basis in ("3123#part=2", "3123#part=healthy", {"table": 3123, "part": "Healthy Annuitant"}):
        assert load_basis(basis).q(70) == stated(3123, 1, 70)
    assert [load_basis("811").q(70, year) for year in (1, 2)] == [stated(811, 0, 70), stated(811, 1, 71)]
    assert load_basis("2332").q(70, 2) == stated(2332, 1, 71) > 1.2 * load_basis("2332").q(70, 1)
    assert 1 - np.prod(1 - rate_table("2965").ultimate[45:50]) == pytest.approx(stated(2965, 1, 45))
    assert load_basis("2745").q(60) == pytest.approx(1 - stated(2745, 0, 61) / stated(2745, 0, 60))
    assert 0.003 < load_basis("1577#part=1950").q(70) < load_basis("1578#part=1950").q(70) < 0.02


def test_scales():
    ages, sex = np.array([45]), np.array([1])
    assert load_improvement("1441").factor(sex, ages, np.array([2021]), 2020) == pytest.approx(1 + stated(1441, 0, 45))
    assert load_improvement("924").factor(sex, ages, np.array([2021]), 2020) == pytest.approx(1 - stated(924, 0, 45))
    for number in ("3139", "2963", "3265"):
        with pytest.raises(InputError, match=r"no improvement scale|no yearly rates"):
            load_improvement(number)


@pytest.mark.parametrize("number", [17, 3302])
def test_the_soas_exports_equal_their_tables(number, shared, tmp_path):
    export = shared / "data" / "format_samples" / f"soa_export_t{number}.csv"
    (tmp_path / "saved.csv").write_text(export.read_text("cp1252"), "utf-16")
    for path in (export, tmp_path / "saved.csv"):
        np.testing.assert_array_equal(load_basis(str(path)).rates, load_basis(str(number)).rates)
