"""Lee-Carter on thin data, and on each of the Human Mortality Database's kinds of file."""

import numpy as np
import polars as pl
import pytest

from qxflow.transfer import fit_lee_carter

AGES, YEARS = np.arange(111), np.arange(2000, 2022)


def force(years):
    by_age = np.minimum(0.0004 + 0.00003 * np.exp(0.095 * AGES) + 0.004 * (AGES == 0), 0.8)
    return by_age[:, None] * np.exp(-np.outer(0.025 - 0.0002 * AGES, years - 2000))


@pytest.mark.parametrize(("births", "error"), [(400, 0.25), (30_000, 0.07)])
@pytest.mark.parametrize("seed", range(3))
def test_thin_ages_stay_near_the_truth(births, error, seed):
    exposure = births * np.exp(-force(YEARS).cumsum(axis=0))
    fit = fit_lee_carter(np.random.default_rng(seed).poisson(exposure * force(YEARS)), exposure, AGES, YEARS)
    gaps = np.log(fit.force(AGES, 2030) / force(np.array([2030]))[:, 0])[1:]
    assert np.sqrt(np.mean(gaps**2)) < error and np.abs(gaps).max() < 0.5
    assert fit.improvement.min() > -0.01 and fit.improvement.max() < 0.04


def test_a_small_country_is_read_back_by_price(case, command, tmp_path):
    case("studies/lee-carter-small")
    command("lee-carter pop.csv --country X --year 2030 --out x.csv")
    women = pl.read_csv("x.csv").filter(sex="female")
    assert women["q"][[23, 41]].to_list() == pytest.approx([0.00036, 0.0011], rel=0.2)
    (tmp_path / "lives.csv").write_text("age,sex\n23,F\n")
    said = command("price x.csv lives.csv --term 1 --sum-assured 1 --interest 0 --improvement x.csv --out p.csv").said
    assert (pl.read_csv("p.csv")["net_single_premium"][0], said) == (pytest.approx(women["q"][23]), "")
    assert "would be lost" in command("lee-carter pop.csv --year 2030 --out pop.csv", 2).said
    case("studies/abridged-ages")
    assert "bands, as in an abridged table" in command("lee-carter pop.csv --year 2030 --out y.csv", 2).said


def test_each_kind_of_hmd_file_is_known_by_its_title(command, tmp_path):
    exposure = 50_000 * np.exp(-force(YEARS).cumsum(axis=0))
    kinds = {
        "d": ("Deaths (period 1x1)", exposure * force(YEARS)),
        "e": ("Exposure to risk (period 1x1)", exposure),
        "m": ("Death rates (period 1x1)", force(YEARS)),
        "p": ("Population size (1-year)", exposure),
        "c": ("Exposure to risk (cohort 1x1)", exposure),
    }
    for name, (title, values) in kinds.items():
        rows = (
            f"  {year}  {age:>4}{'+' * (age == 110)}" + f"  {values[age, place]:.9f}" * 3
            for place, year in enumerate(YEARS)
            for age in AGES.tolist()
        )
        head = f"Atlantis, {title}, \tLast modified: 01 Jan 2020\n\n  Year  Age  Female  Male  Total\n"
        (tmp_path / f"{name}.txt").write_text(head + "\n".join(rows))
    run = "lee-carter {}.txt --exposures {}.txt --year 2030 --out x.csv"
    for first in "dm":
        command(run.format(first, "e"))
        assert pl.read_csv("x.csv")["q"][60] == pytest.approx(-np.expm1(-force(np.array([2030]))[60, 0]), rel=1e-3)
    for pair, told in {"ed": "holds exposure to risk", "dp": "holds population size", "dc": "cohort"}.items():
        assert told in command(run.format(*pair), 2).said
    assert "--exposures" in command("lee-carter d.txt --year 2030 --out x.csv", 2).said
