"""A user's rates, scales and curves in every layout give the same numbers."""

import numpy as np
import openpyxl
import polars as pl
import pytest

from qxflow.errors import InputError
from qxflow.tables import load_basis, load_improvement
from qxflow.tables.curves import read_curve

AGES, SELECTION = range(30, 71), (0.5, 0.7, 0.9)


def q(age, year=9, sex="male"):
    """At attained `age` in policy `year`."""
    return round(0.001 * 1.09 ** (age - 40) * (*SELECTION, 1)[min(year, 4) - 1] * (1 if sex == "male" else 0.6), 8)


def lines(header, row, ages=AGES):
    return "\n".join([header, *(",".join(map(str, one)) for age in ages for one in row(age))]) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, keys="", name="rates.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return f"{tmp_path / name}{keys}"

    return save


SELECT = {
    "wide": lines("age,1,2,3,ult", lambda x: [(x, *(q(x + t, t + 1) for t in range(4)))]),
    "wide, ultimate by attained age": lines(
        "age,1,2,3,Ultimate", lambda x: [(x, *(q(x + t, t + 1) for t in range(3)), q(x))]
    ),
    "wide, as the VBT is printed": lines(
        "Issue Age,Year 1,Year 2,Year 3,Ult.,Att. Age", lambda x: [(x, *(q(x + t, t + 1) for t in range(4)), x + 3)]
    ),
    "wide, by attained age": lines(
        "Age x,Duration 0,Duration 1,Duration 2,Durations 3+",
        lambda x: [(x, *(q(x, t + 1) if x - t >= 30 else "" for t in range(4)))],
    ),
    "wide, in notation": lines("[x],q[x],q[x]+1,q[x]+2,qx+3", lambda x: [(x, *(q(x + t, t + 1) for t in range(4)))]),
    "long": lines("age,duration,qx", lambda x: [*((x, t + 1, q(x + t, t + 1)) for t in range(3)), (x, "Ult", q(x))]),
    "long, from wide": lines(
        "issue_age,duration,q", lambda x: [(x, t + 1 if t < 3 else "Ult", q(x + t, t + 1)) for t in range(4)]
    ),
    "long, by attained age": lines(
        "attained_age,policy_year,q", lambda x: [*((x, t + 1, q(x, t + 1)) for t in range(3)), (x, "", q(x))]
    ),
    "long, both ages": lines(
        "issue_age,attained_age,policy_year,q",
        lambda x: [(x, x + t, t + 1 if t < 3 else "4+", q(x + t, t + 1)) for t in range(4)],
    ),
    "long, per mille": lines(
        "age,dur,1000qx", lambda x: [*((x, t + 1, 1000 * q(x + t, t + 1)) for t in range(3)), (x, "", 1000 * q(x))]
    ),
}


@pytest.mark.parametrize("layout", SELECT)
def test_select_tables(layout, saved):
    basis = load_basis(saved(SELECT[layout]))
    assert [basis.q(45, year) for year in range(1, 8)] == pytest.approx([q(44 + year, year) for year in range(1, 8)])


BY_SEX = {
    "columns": lines("Age,Male,Female", lambda x: [(x, q(x), q(x, sex="female"))]),
    "qx and qy": lines("x,qx,qy", lambda x: [(x, q(x), q(x, sex="female"))]),
    "mx and my": lines("x,mx,my", lambda x: [(x, *(-np.log1p(-q(x, sex=sex)) for sex in ("male", "female")))]),
    "px": lines("Age (years),px_male,px_female", lambda x: [(f"{x}-{x + 1}", 1 - q(x), 1 - q(x, sex="female"))]),
    "German": lines("Alter qx qy", lambda x: [(x, q(x), q(x, sex="f"))]).translate(str.maketrans(" ,.", ";;,")),
    "an unknown name": lines("age,table,q", lambda x: [(x, sex.title(), q(x, sex=sex)) for sex in ("male", "female")]),
    "per cent": lines(
        "age,gender,rate", lambda x: [(x, s[0], f"{100 * q(x, sex=s):.6f}%") for s in ("male", "female")]
    ),
    "groups": lines("age,MNS,MS,FNS,FS", lambda x: [(x, q(x), 0.5, q(x, sex="female"), 0.5)]),
}


@pytest.mark.parametrize("layout", BY_SEX)
def test_tables_by_sex(layout, saved):
    basis = load_basis(saved(BY_SEX[layout]))
    assert [basis.q(50, 1, sex, "nonsmoker") for sex in ("male", "female")] == pytest.approx([q(50), q(50, sex="f")])


def test_sheets_and_the_readers_keys(tmp_path, saved):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for sex in ("male", "female"):
        sheet = book.create_sheet(f"{sex.title()}s")
        for row in [["age", "q"], *([age, q(age, sex=sex)] for age in AGES)]:
            sheet.append(row)
    book.save(path := str(tmp_path / "rates.xlsx"))
    for basis in (
        path,
        {"male": f"{path}#sheet=Males", "female": f"{path}#sheet=Females"},
        {"table": path, "sheet": "Females"},
    ):
        assert load_basis(basis).q(50, sex="female") == q(50, sex="female")
    coded = saved("age;sex;q\n50;1;2,500\n50;2;1,500\n")
    with pytest.raises(InputError, match="FILE#sex_codes=male:1,female:2"):
        load_basis(coded)
    keys = {"decimal": ",", "rate_unit": "per_mille", "sex_codes": {"male": 1, "female": 2}}
    for basis in ({"table": coded, **keys}, f"{coded}#decimal=,#rate_unit=per_mille#sex_codes=male:1,female:2"):
        assert load_basis(basis).q(50, sex="female") == pytest.approx(0.0015)


@pytest.mark.parametrize("ages", [lambda x: ("Preferred", "Standard"), lambda x: [("Preferred", "Standard")[x % 2]]])
def test_a_column_that_splits_the_rates_must_be_chosen_from(ages, saved):
    text = lines("age,class,q", lambda x: [(x, name, q(x) * len(name) / 8) for name in ages(x)])
    with pytest.raises(InputError, match=r"column 'class': splits the rates \(Preferred, Standard\).*#part="):
        load_basis(saved(text))
    assert load_basis(saved(text, "#part=standard")).q(51) == pytest.approx(q(51))


def test_the_human_mortality_databases_tables(saved):
    def life_table(form, ages, years=(2018, 2019)):
        rows = (
            f"  {year}   {age:>5}   0.5   {q(start) * (year - 2017):.6f}  0.5  100  1  99  9  8.1"
            for year in years
            for start, age in ages
        )
        title = f"Atlantis, Life tables (period {form}), Females\tLast modified: 01 Jan 2020"
        return "\n".join([title, "", "  Year     Age    mx    qx    ax   lx  dx  Lx  Tx  ex", *rows])

    single = life_table("1x1", [*((age, age) for age in range(100)), (100, "100+")])
    with pytest.raises(InputError, match=r"column 'Year': splits the rates \(2018, 2019\)"):
        load_basis(saved(single, name="fltper_1x1.txt"))
    basis = load_basis(saved(single, "#part=2019", "fltper_1x1.txt"))
    assert (basis.q(60, sex="female"), np.isnan(basis.q(60, sex="male"))) == (pytest.approx(2 * q(60), abs=1e-6), True)
    bands = life_table(
        "5x1", [(0, 0), (1, "1-4"), *((x, f"{x}-{x + 4}") for x in range(5, 90, 5)), (90, "90+")], [2018]
    )
    assert 1 - (1 - load_basis(saved(bands, name="b.txt")).q(62, sex="female")) ** 5 == pytest.approx(q(60), abs=1e-6)
    rates = "Atlantis, {} (period 1x1)\n\n Year Age Female Male Total\n 2019 90 0.2 0.3 0.25\n 2019 91 . . ."
    assert load_basis(saved(rates.format("Death rates"))).q(90, sex="male") == pytest.approx(1 - np.exp(-0.3))
    with pytest.raises(InputError, match="file of deaths"):
        load_basis(saved(rates.format("Deaths")))


def test_doubtful_tables(saved):
    with pytest.raises(InputError, match="column 'third': holds rates"):
        load_basis(saved(SELECT["wide"].replace("age,1,2,3", "age,1.0,2.0,third")))
    with pytest.raises(InputError, match="column 'qx_Frauen': holds rates, and so does 'qx'"):
        load_basis(saved(BY_SEX["qx and qy"].replace("qy", "qx_Frauen")))
    for header in ("age,width_in_years,nqx", "age,width_in_years,5qx", "age,n,q"):
        bands = lines(header, lambda x: [(x, 5, 1 - (1 - q(x)) ** 5)], range(30, 71, 5))
        assert load_basis(saved(bands)).q(47, smoker="smoker") == pytest.approx(q(45))
    with pytest.raises(InputError, match="abridged"):
        load_basis(saved(lines("age,q", lambda x: [(x, q(x))], [0, 1, *range(5, 80, 5)])))
    assert "rate_unit" in load_basis(saved(lines("age,q", lambda x: [(x, 100 * q(x))], range(20, 55)))).notes[0]
    assert "age 50" in load_basis(saved(lines("age,q", lambda x: [(x, q(x) * (10 if x == 50 else 1))]))).notes[0]
    assert load_basis(saved(lines("age,q,lx,source", lambda x: [(x, q(x), 1000 - x, "CMI")]))).notes == []


@pytest.mark.parametrize(
    "text",
    [
        "age,gender,improvement\n50,M,2%\n50,F,1%\n",
        "Age,Male,Female\n50,0.02,0.01\n",
        "age,sex,2020,2021+\n50,M,0,0.02\n50,F,0,0.01\n",
    ],
)
def test_scales(text, saved):
    factor = load_improvement(saved(text)).factor(np.array([0, 1]), np.array([50, 50]), np.array([2022, 2022]), 2020)
    assert factor == pytest.approx([0.99**2, 0.98**2])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Tenor,Spot rate\n6M,1%\n1Y,2%\n2 years,3%\n36m,4%\n", ""),
        ("months,Rate (%)\n6,1\n12,2\n24,3\n36,4\n", ""),
        ("term,rate\n6,0.01\n12,0.02\n24,0.03\n36,0.04\n", "#term_unit=months"),
        ("term;rate\n0,5;1\n1;2\n2;3\n3;4\n", "#rate_unit=percent"),
        (
            lines(
                "currency,term,rate",
                lambda n: [(name, n or 0.5, (n + 1) / scale) for name, scale in (("EUR", 100), ("USD", 50))],
                range(4),
            ),
            "#part=EUR",
        ),
    ],
)
def test_curves(text, keys, saved):
    np.testing.assert_allclose(read_curve(saved(text, keys)), [[0.5, 1, 2, 3], [0.01, 0.02, 0.03, 0.04]])


def test_a_curve_of_high_rates_or_long_terms_is_still_read(saved, caplog):
    assert read_curve(saved("term,rate\n1,0.25\n5,0.2\n"))[1].tolist() == [0.25, 0.2]
    assert "reach 25.0% a year" in caplog.text
    assert read_curve(saved(pl.DataFrame({"term": range(1, 151), "rate": 0.03}).write_csv()))[0][-1] == 150
