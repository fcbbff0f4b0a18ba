"""What every model promises."""

import functools

import books
import numpy as np
import polars as pl
import pytest
from optuna import create_study
from optuna.samplers import RandomSampler
from sklearn.base import clone

from qxflow import metrics
from qxflow.errors import InputError, UnsupportedError
from qxflow.models import MODEL_NAMES, create, load_model, model_class, save_model
from qxflow.tables import load_basis

pytestmark = pytest.mark.parametrize("name", [*MODEL_NAMES, "baseline", "scorecard"])


@functools.cache
def lives(size=3000, late=False):
    random = np.random.default_rng(5)
    age, lab, kind = random.integers(40, 75, size), random.normal(size=size), random.choice(["a", "b", "c"], size)
    rate = 0.03 * np.exp(0.06 * (age - 57) + 0.5 * lab + 0.5 * (kind == "b"))
    entry = random.uniform(0, 6, size) * late
    death, end = entry + random.exponential(1 / rate), entry + random.uniform(3, 8, size)
    inputs = {
        "age": age,
        "sex": random.choice(["F", "M"], size),
        "lab": lab,
        "kind": kind,
        "noise": random.normal(size=size),
    }
    X = pl.DataFrame(inputs).with_columns(pl.when(pl.col("noise") < 1.3).then(pl.col("lab", "kind")))
    return X, pl.DataFrame({"entry": entry, "duration": np.minimum(death, end), "event": death <= end}), rate


@functools.cache
def fitted(name):
    return create(name).fit(*lives()[:2])


def test_curves_are_monotone_and_in_range(name):
    model, X = fitted(name), lives()[0]
    survival, q = model.predict_survival(X, [0, 0.5, 1, 5, 10, 40]), model.predict_q(X, 10)
    assert survival.shape == (len(X), 6)
    assert (survival[:, 0] == 1).all()
    assert (np.diff(survival, axis=1) < 0).all()
    assert ((q > 0) & (q < 1)).all()
    assert (1 - q).prod(axis=1) == pytest.approx(survival[:, 4])


def test_it_is_calibrated_and_finds_the_signal(name):
    X, y, rate = lives()
    hazards = fitted(name).predict_hazards(X, 10)
    assert metrics.ae(y["event"], metrics.expected_from(hazards, y)).value == pytest.approx(1, abs=0.05)
    assert np.corrcoef(np.log(hazards[:, :5].sum(axis=1)), np.log(rate))[0, 1] > (
        0.7 if name in ("baseline", "cox_tree", "survival_tree") else 0.85
    )


def test_it_is_the_same_after_reloading_with_no_pickle(name, tmp_path):
    save_model(fitted(name), tmp_path)
    assert np.array_equal(
        load_model(tmp_path).predict_hazards(lives()[0], 30), fitted(name).predict_hazards(lives()[0], 30)
    )
    assert {path.suffix for path in tmp_path.iterdir()} <= {".json", ".npz", ".booster"}


def test_a_life_is_the_same_alone_as_in_any_batch(name):
    model, X = fitted(name), lives()[0]
    whole = model.predict_hazards(X, 12)
    for row in (0, 7, int(X["lab"].is_null().arg_max())):
        assert model.predict_hazards(X[row], 12)[0] == pytest.approx(whole[row], rel=1e-12)
    assert model.predict_hazards(X.to_pandas()[X.columns[::-1]].astype({"kind": "category"}), 12) == pytest.approx(
        whole, rel=1e-12
    )
    assert model.predict_hazards(X.with_columns(kind=pl.lit("new")), 5) == pytest.approx(
        model.predict_hazards(X.with_columns(kind=None), 5)
    )
    with pytest.raises(InputError, match="column 'lab'"):
        model.predict(X.drop("lab"))


def test_a_clone_fits_the_same_model(name):
    X, y, _ = lives()
    assert np.array_equal(clone(fitted(name)).fit(X.to_pandas(), y.to_pandas()).predict(X), fitted(name).predict(X))


def test_late_entry_is_honoured(name):
    X, y, rate = lives(late=True)
    # Ignoring entry would count years in which nobody could die, and all but halve these hazards.
    found = create(name).fit(X, y).predict_hazards(X, 6)[:, 1:].mean()
    assert found == pytest.approx(rate.mean(), rel=0.2)


def test_weights_make_a_case_cohort_sample_stand_for_the_book(name):
    X, y, rate = lives()
    kept = y["event"].to_numpy() | (np.arange(len(y)) % 4 == 0)
    sample = X.filter(kept), y.filter(kept).with_columns(weight=4.0 - 3 * pl.col("event"))
    model = create(name).fit(*sample)
    hazards, cautious = model.predict_hazards(X, 8), any("overstate" in note for note in model.notes_)
    assert cautious == ("tree" in name)
    assert metrics.model_ae(hazards, y).value == pytest.approx(1, abs=0.2 if cautious else 0.06)
    assert hazards[:, :5].mean() == pytest.approx(rate.mean(), rel=0.2)
    # The same weights in other units, by a factor that leaves no rounding.
    rescaled = create(name).fit(sample[0], sample[1].with_columns(pl.col("weight") * 1024))
    assert rescaled.predict_hazards(X, 8) == pytest.approx(hazards)


def test_it_follows_deaths_that_crowd_into_the_first_weeks(name, tmp_path):
    book, days = books.early_deaths(np.random.default_rng(0), 3000).book(), np.array([7, 30, 90, 365])
    X, y = book.inputs(), book.outcome()
    save_model(create(name).fit(X, y), tmp_path)
    model, dead = (
        load_model(tmp_path),
        (y["duration"].filter(y["event"]).to_numpy()[:, None] <= days / 365.25).sum(axis=0),
    )
    assert 1 - model.predict_survival(X, days / 365.25).mean(axis=0) == pytest.approx(dead / len(y), abs=0.015)
    assert metrics.ae(y["event"], metrics.expected_from(model.predict_hazards(X, 3), y)).value == pytest.approx(
        1, abs=0.06
    )
    assert fitted(name).clock is None


def test_years_before_anyone_was_observed_follow_the_basis_and_are_flagged(name):
    X, y, _ = lives()
    model = create(name).fit(X, y.with_columns(pl.col("entry", "duration") + 10))
    life = pl.DataFrame({"age": [50], "sex": "M", "lab": 0.0, "kind": "a", "noise": 0.0})
    table = -np.log1p(-np.array([load_basis().q(50, year, "male") for year in range(1, 12)]))
    hazards = model.predict_hazards(life, 11)[0]
    assert hazards / hazards[-1] == pytest.approx(table / table[-1])
    assert model.beyond_data(life, 1)[0]
    assert model.in_data(model.encode(life), 19)[0].tolist() == [False] * 10 + [True] * 8 + [False]


def test_it_is_finite_with_three_deaths_and_a_separating_input(name):
    died = np.arange(120) < 3
    X = pl.DataFrame({"age": 40 + np.arange(120) % 30, "marker": died * 1.0, "constant": 1.0, "empty": None})
    y = pl.DataFrame({"duration": np.where(died, np.arange(120), 5.0), "event": died})
    model = create(name).fit(X, y)
    assert np.isfinite(model.predict_cumulative_hazard(X, [1, 10, 30])).all()
    assert model.predict_q(X, 1)[3:].mean() < 0.05


def test_past_the_data_it_follows_the_basis_and_says_so(name):
    model, life = fitted(name), pl.DataFrame({"age": [50], "sex": "M", "lab": 0.0, "kind": "a", "noise": 0.0})
    table = -np.log1p(-np.array([load_basis().q(50, year, "male") for year in range(8, 31)]))
    hazards = model.predict_hazards(life, 30)[0, 7:]
    assert hazards / hazards[0] == pytest.approx(table / table[0])
    assert [
        model.beyond_data(life, 8)[0],
        model.beyond_data(life, 9)[0],
        model.beyond_data(life.with_columns(age=90), 1)[0],
    ] == [False, True, True]
    assert model.predict_q(life.with_columns(age=95), 1) > 2 * model.predict_q(life.with_columns(age=74), 1)


def test_cells_are_taken_or_declined_with_the_reason(name):
    age = np.tile(np.arange(40, 80), 2)
    X = pl.DataFrame({"age": age, "kind": np.repeat(["a", "b"], 40)})
    rate = 0.001 * np.exp(0.08 * (age - 40)) * np.repeat([1, 2], 40)
    y = pl.DataFrame({"deaths": rate * 20_000, "exposure": 20_000.0})
    if not model_class(name).takes_cells:
        with pytest.raises(UnsupportedError, match="grouped cells"):
            create(name).fit(X, y)
        return
    hazards = create(name).fit(X, y).predict_hazards(X, 6)
    assert hazards[:, 0].sum() == pytest.approx(rate.sum(), rel=0.02)
    assert hazards[0, 5] == pytest.approx(hazards[5, 0])
    assert name == "baseline" or np.abs(np.log(hazards[:, 0] / rate)).mean() < 0.12


def test_it_needs_no_age_and_its_search_space_fits(name):
    X, y, _ = lives(400)
    model, study = model_class(name), create_study(sampler=RandomSampler(0))
    study.enqueue_trial(model.default_trial())
    assert model.search_space(study.ask()) == model.default_trial()
    assert bool(model.space) == (name in MODEL_NAMES)
    assert np.isfinite(create(name, **model.search_space(study.ask())).fit(X.drop("age"), y).predict(X)).all()
