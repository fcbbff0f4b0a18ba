import numpy as np
import pytest
from pymort import MortXML

from qxflow.errors import InputError
from qxflow.tables import Basis, graduate, load_basis, load_improvement, whittaker_henderson


def test_the_worked_vbt_rates():
    basis = load_basis()
    assert [basis.q(45, year, "male", "nonsmoker") for year in (1, 10, 25, 26)] == [0.00035, 0.00165, 0.01021, 0.01147]


@pytest.mark.parametrize(("age_basis", "first", "unismoke"), [("nearest", 3265, 3273), ("last", 3269, 3275)])
def test_each_group_takes_its_own_table(age_basis, first, unismoke):
    groups = [(sex, smoker) for smoker in ("nonsmoker", "smoker", None) for sex in ("male", "female")]
    basis = Basis.from_dict(load_basis("vbt2015", age_basis).to_dict())
    for (sex, smoker), number in zip(groups, [*range(first, first + 4), unismoke, unismoke + 1], strict=True):
        select, ultimate = (table.Values["vals"] for table in MortXML.from_id(number).Tables)
        assert (basis.q(60, 3, sex, smoker), basis.q(60, 30, sex, smoker)) == (select[60, 3], ultimate[89])


def test_an_ultimate_table_and_its_edges():
    basis, published = load_basis(897), MortXML.from_id(897).Tables[0].Values["vals"]
    assert basis.q(60, 6) == basis.q(65, 1) == published[65]
    assert np.isnan(basis.q(119, 3))
    assert np.isnan(load_basis(3265).q(10, 1))


def test_users_files(shared, tmp_path):
    assert load_basis(shared / "data" / "format_samples" / "soa_xtbml_t3265.xml").q(45, 10) == 0.00165
    (tmp_path / "own.csv").write_text("Age;Sex;policy_year;qx\n40;M;1;0,001\n41;M;;0,003\n41;F;;0,002\n")
    own = load_basis(tmp_path / "own.csv")
    assert [own.q(40, 1, "male"), own.q(40, 2, "male"), own.q(41, 1, "female", "smoker")] == [0.001, 0.003, 0.002]


def test_what_is_no_table_is_refused(tmp_path):
    (tmp_path / "own.csv").write_text("age,q\n40,1.7\n")
    for given, message in {
        tmp_path / "own.csv": "not a rate from 0 to 1",
        3135: "holds an improvement scale",
        99999999: "no SOA table",
    }.items():
        with pytest.raises(InputError, match=message):
            load_basis(given)
    with pytest.raises(InputError, match=r"Write 1% a year as 0\.01"):
        load_improvement("1.5")


def test_improvement():
    male, age, year = np.array([1]), np.array([70]), np.array([2018])
    assert load_improvement(0.01).factor(male, age, year, 2015) == pytest.approx(0.99**3)
    published = MortXML.from_id(3135).Tables[0].Values["vals"]
    assert load_improvement("3135").factor(male, age, year, 2016) == pytest.approx(
        (1 - published[70, 2017]) * (1 - published[70, 2018])
    )


def test_whittaker_henderson_by_hand():
    # Minimising a² + (3 − b)² + c² + (a − 2b + c)² gives a = c = 6/7 and b = 9/7.
    assert whittaker_henderson(np.array([0, 3, 0]), np.ones(3), 1.0) == pytest.approx([6 / 7, 9 / 7, 6 / 7])


def test_graduation_keeps_the_deaths_and_nears_the_truth():
    force, exposure = 0.0005 + 0.00003 * np.exp(0.1 * np.arange(30, 90)), np.full(60, 3000.0)
    deaths = np.random.default_rng(0).poisson(force * exposure)
    smooth = -np.log1p(-graduate(deaths, exposure))
    assert smooth @ exposure == pytest.approx(deaths.sum())
    assert np.abs(smooth / force - 1).mean() < np.abs(deaths / exposure / force - 1).mean() / 2
