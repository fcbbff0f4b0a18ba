from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from qxflow.data import write_table
from qxflow.errors import InputError
from qxflow.tables import load_basis, load_improvement
from qxflow.transfer import TransferConfig, fit_lee_carter, read_population, transfer
from qxflow.transfer.agreement import agreement, drift_model
from qxflow.transfer.config import PopulationSpec
from qxflow.transfer.inputs import read_inputs
from qxflow.transfer.similarity import similarity

SMALL = {"name": "t", "target": "T", "year": 2020, "ages": (40, 60), "bootstrap": 0}


@pytest.fixture(scope="module")
def inputs():
    return read_inputs(TransferConfig(**SMALL, simulate={"countries": ["A", "B", "C"], "target_exposure": 3e5}))


@pytest.fixture(scope="module")
def found(inputs):
    return transfer(replace(inputs, config=inputs.config.changed(bootstrap=5, reference="vbt2015")))


@pytest.fixture
def files(inputs, tmp_path):
    """The same countries as a user's files."""
    roles = {
        "attained_age": "age",
        "sex": "sex",
        "deaths": "deaths",
        "exposure": "exposure",
        "exposure_kind": "central",
    }
    portfolios = {
        name: {
            "data": {"path": str(write_table(cells, tmp_path / f"{name}.csv")), **roles},
            "calendar_year": "year",
            "local": cells.columns[5],
        }
        for name, cells in inputs.sources.items()
    }
    paths = {
        name: {"path": str(write_table(frame, tmp_path / f"{name}.csv"))}
        for name, frame in (("population", inputs.population.frame), ("indicators", inputs.indicators))
    }
    return {**SMALL, **paths, "portfolios": portfolios, "features": inputs.features}


def test_lee_carter_recovers_known_parameters():
    ages, years, random = np.arange(50, 80), np.arange(1990, 2020), np.random.default_rng(0)
    a, b, k = -9.5 + 0.09 * ages, np.linspace(1.5, 0.5, 30) / 30, np.cumsum(random.normal(-0.6, 0.4, 30))
    k -= k.mean()
    fit = fit_lee_carter(random.poisson(2e6 * np.exp(a[:, None] + np.outer(b, k))), np.full((30, 30), 2e6), ages, years)
    assert (fit.a, fit.b, fit.k) == (
        pytest.approx(a, abs=0.005),
        pytest.approx(b, abs=0.001),
        pytest.approx(k, abs=0.1),
    )
    assert fit.force(ages, 2029) == pytest.approx(np.exp(a + b * (k[-1] + 10 * (k[-1] - k[0]) / 29)), rel=0.02)


def test_lee_carter_beats_frozen_rates(shared):
    path = str(shared / "data" / "europe14_deaths_exposures_1970_2018.csv.gz")
    whole, early, wins = (
        read_population(PopulationSpec(path=path)).frame,
        read_population(PopulationSpec(path=path, fit_to=2008)),
        0,
    )
    for country in early.countries:
        then, now = (whole.filter(country=country, year=year).sort("sex", "age") for year in (2008, 2018))
        projected, frozen = (
            (now["exposure"] * force - now["deaths"]).abs().sum()
            for force in (pl.Series(early.force(country, now)), then["deaths"] / then["exposure"])
        )
        wins += projected < frozen
    assert wins >= 12


def test_hmd_files_and_a_projection_as_a_table_and_a_scale(tmp_path):
    for name, value in (("deaths", lambda year: 100 * 0.98 ** (year - 2000)), ("exposures", lambda year: 10_000)):
        lines = [
            f"  {year}  {age}  {value(year)}  {2 * value(year)}  0"
            for year in range(2000, 2006)
            for age in ("109", "110+")
        ]
        (tmp_path / name).write_text(
            "\n".join(
                [
                    "Somewhere (period 1x1)",
                    "",
                    " Year Age Female Male Total",
                    *lines,
                    "2003- 109 9 9 9",
                    "2004 108 . . .",
                ]
            )
        )
    population = read_population(
        PopulationSpec(hmd={"X": {name: str(tmp_path / name) for name in ("deaths", "exposures")}})
    )
    path = str(write_table(population.projection("X", [2010]), tmp_path / "projected.csv"))
    assert load_basis(path).q(110, 1, "female") == pytest.approx(1 - np.exp(-0.01 * 0.98**10))
    assert load_improvement(path).factor(np.array([1]), np.array([110]), np.array([2012]), 2010) == pytest.approx(
        0.98**2
    )


def test_similarity_by_hand_with_a_missing_indicator():
    indicators, rates = (
        pl.DataFrame({"country": ["T", "A", "B"], "x": [0, 1, 2], "y": [0.0, None, 2**0.5]}),
        np.array([[0.0], [2], [1]]),
    )
    assert similarity(indicators, rates, "T")["country", "distance", "missing"].rows() == [
        ("B", pytest.approx((2 + 2**0.5 + 1) / 3), None),
        ("A", 1.5, "y"),
    ]
    assert similarity(indicators, rates, "T", "printed")["similarity"][1] == pytest.approx(np.exp(-4.5))


def test_the_synthetic_portfolio_has_the_targets_mix_and_population(found, inputs):
    rows = found.synthetic
    assert dict(rows.group_by("origin").agg(pl.col("exposure").sum()).rows()) == pytest.approx(
        dict(found.similarity["country", "weight"].rows())
    )
    cells = rows.group_by("sex", "age").agg(pl.col("exposure").sum(), pl.col("population").mean()).sort("sex", "age")
    assert cells["exposure", "population"].to_numpy() == pytest.approx(inputs.mix["exposure", "population"].to_numpy())
    assert rows["sum_assured"].n_unique() > 100


def test_rates_validation_and_the_update(found):
    assert found.rates["q"].is_between(found.rates["q_lower"], found.rates["q_upper"]).all()
    assert (found.rates.select(pl.col("q").diff().over("sex").min()).item()) > 0
    assert found.validation["method"].to_list() == ["transfer", "population", "pooled", "most_similar"] * 3
    assert (found.validation["deaths"] / found.validation["expected"]).is_between(0.6, 1.6).all()
    for sex in found.update.to_dicts():
        assert sex["factor"] == pytest.approx(1 + (sex["deaths"] / 1537) ** 0.5 * (sex["ae"] - 1))
    loadings = dict(found.drift.filter(column="smoker")["level", "effect"].rows())
    assert loadings["yes"] / loadings["no"] == pytest.approx(np.exp(0.65), rel=0.15)


def test_the_targets_deaths_reach_no_fit(found, inputs):
    other = transfer(replace(inputs, own=inputs.own.with_columns(pl.col("deaths") * 5)))
    assert other.rates["q"].equals(found.rates["q"])
    assert (other.rates["q_updated"] > 2 * found.rates["q_updated"]).all()


def test_files_give_what_the_same_cells_in_memory_give(files, found):
    assert transfer(TransferConfig(**files)).rates["q"].to_numpy() == pytest.approx(
        found.rates["q"].to_numpy(), rel=0.03
    )
    nearest = transfer(TransferConfig(**files, sources="most_similar"))
    assert nearest.synthetic["origin"].unique().to_list() == [found.similarity["country"][0]]


def test_the_drift_model_recovers_a_planted_effect_and_agreement_is_as_defined(found):
    rows = found.synthetic
    reference = (rows["exposure"] * rows["population"]).to_numpy()
    effects = drift_model(rows, reference * 0.5 * 1.3 ** (rows["sex"] == "male").to_numpy(), reference, ["age", "sex"])
    by_level = dict(effects["level", "effect"].rows())
    assert (by_level["male"] / by_level["female"], by_level["40s"], by_level[""] * by_level["female"]) == pytest.approx(
        (1.3, 1, 0.5), rel=1e-4
    )
    assert list(agreement(np.array([2.0, 4, 8]), np.array([1.0, 2, 4])).values()) == pytest.approx([1, 1, 0, np.log(2)])


def test_a_missing_country_or_age_gets_a_clear_error(files, inputs):
    with pytest.raises(InputError, match="the country 'Z' is missing from the indicators"):
        read_inputs(TransferConfig(**files | {"target": "Z"}))
    write_table(inputs.population.frame.filter(pl.col("age") != 45), files["population"]["path"])
    with pytest.raises(InputError, match="population for 'A' at ages 45"):
        read_inputs(TransferConfig(**files))
