"""Calibration, against hazards that are known."""

import numpy as np
import polars as pl
import pytest

from qxflow import metrics
from qxflow.models import create, load_model, save_model


def lives(count, seed, effect=np.tanh, noise=12):
    """`X`, `y` and the true hazard. `marker` has a long tail, and by default an effect that levels off."""
    random = np.random.default_rng(seed)
    age, marker = random.integers(50, 80, count), random.lognormal(0, 0.9, count)
    hazard = 0.008 * np.exp(0.07 * (age - 65) + 2.5 * effect(marker / 3))
    time = random.exponential(1 / hazard)
    X = pl.DataFrame({"age": age, "marker": marker} | {f"noise_{n}": random.normal(size=count) for n in range(noise)})
    return X, pl.DataFrame({"duration": np.minimum(time, 10), "event": time < 10}), hazard


def true_ae(model, X, y, hazard):
    """Over all, and the worst of the fifths of its risk, with true expected deaths in place of actual ones."""
    hazards = model.predict_hazards(X, 10)
    actual, expected = hazard * y["duration"].to_numpy(), metrics.expected_from(hazards, y)
    fifth = hazards.sum(axis=1).argsort().argsort() * 5 // len(X)
    return actual.sum() / expected.sum(), np.abs(
        np.log(np.bincount(fifth, actual) / np.bincount(fifth, expected))
    ).max()


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("cox", {}),
        ("poisson_glm", {}),
        ("lightgbm", {"n_trees": 60, "learning_rate": 0.3, "depth": 6, "ridge": 3}),
        ("random_survival_forest", {"n_trees": 40, "leaf_deaths": 25, "max_features": 2}),
    ],
)
def test_new_lives_get_the_deaths_that_they_will_have(name, parameters):
    (X, y, hazard), new = lives(12_000, 0), lives(20_000, 1)
    luck = (hazard @ y["duration"].to_numpy()) / y["event"].sum()
    (_, before), (level, after) = (
        true_ae(create(name, calibrate=asked, **parameters).fit(X, y), *new) for asked in (False, True)
    )
    assert level == pytest.approx(luck, abs=0.025)
    assert after < min(0.2, before)


@pytest.mark.parametrize(
    ("name", "parameters", "worst"),
    [("neural_net", {"ridge": 400, "n_nets": 1, "max_rows": 4000}, 0.12), ("poisson_glm", {"max_rows": 3000}, 0.2)],
)
def test_a_pilots_own_level_and_weaker_effects_are_not_taken_for_overfitting(name, parameters, worst):
    """Each fit samples its own survivors, and the penalty weighs more on the pilot's fewer lives."""
    new, fifths = lives(20_000, 9), []
    for seed in range(4):
        X, y, hazard = lives(15_000, seed)
        level, fifth = true_ae(create(name, random_state=seed, **parameters).fit(X, y), *new)
        assert level == pytest.approx((hazard @ y["duration"].to_numpy()) / y["event"].sum(), abs=0.02)
        fifths.append(fifth)
    assert np.median(fifths) < worst


def test_a_model_that_is_right_is_left_as_it_is():
    fits = [create("poisson_glm").fit(*lives(2000, seed, lambda marker: 0 * marker, noise=1)[:2]) for seed in range(30)]
    assert sum(bool(fit.recalibration_) for fit in fits) <= 2
    assert all(bool(fit.recalibration_) == any("calibrated" in note for note in fit.notes_) for fit in fits)


def test_a_person_seen_twice_is_not_taken_for_two():
    (X, y, hazard), new = lives(6000, 2), lives(20_000, 1)
    X, y = pl.concat([X, X]), pl.concat([y.with_row_index("life")] * 2)
    luck, model = (
        2 * hazard @ y["duration"][:6000].to_numpy() / y["event"].sum(),
        create("lightgbm", learning_rate=0.3, n_trees=60),
    )
    known, unknown = (true_ae(model.fit(X, told), *new)[0] / luck for told in (y, y.drop("life")))
    assert abs(known - 1) < min(0.05, abs(unknown - 1))


@pytest.mark.parametrize("name", ["cox", "poisson_glm"])
def test_it_keeps_the_order_of_lives_and_the_tables_slope_and_is_stored(name, tmp_path):
    X, y, _ = lives(12_000, 0, noise=0)
    plain, model = (create(name, calibrate=asked).fit(X, y) for asked in (False, True))
    assert model.recalibration_
    rising = model.predict_hazards(pl.DataFrame({"age": 60, "marker": np.linspace(0, 30, 200)}), 30)
    assert (np.diff(rising, axis=0) >= 0).all()
    beyond = pl.DataFrame({"age": [30, 50, 79, 95], "marker": 2.0})
    multiple = model.predict_hazards(beyond, 20) / plain.predict_hazards(beyond, 20)
    assert multiple[:, 10:] == pytest.approx(multiple[:, [9] * 10])
    assert multiple[[0, 3]] == pytest.approx(multiple[[1, 2]])
    save_model(model, tmp_path)
    assert np.array_equal(load_model(tmp_path).predict(X), model.predict(X))


def test_a_shock_lapse_keeps_its_year():
    random, (X, _, _) = np.random.default_rng(0), lives(20_000, 3, noise=0)
    chances = np.outer(np.exp(2 * np.tanh(X["marker"].to_numpy() / 3) - 2), [0.3, 0.02, 0.25, 0.02, 0.9, 0.4])
    lapsed = random.random(chances.shape) < chances
    y = pl.DataFrame(
        {"duration": np.where(lapsed.any(axis=1), lapsed.argmax(axis=1) + 1, 6), "event": lapsed.any(axis=1)}
    )
    model = create("poisson_glm", yearly_chances=True).fit(X, y)
    assert model.recalibration_
    assert metrics.ae_by_duration(model.predict_hazards(X, 6), y)["ae"].to_list() == pytest.approx([1] * 6, abs=0.025)


def test_a_thin_sample_of_survivors_is_calibrated_by_its_real_deaths():
    (X, y, _), new = lives(2500, 4), lives(20_000, 1)
    kept = y["event"].to_numpy() | (np.arange(len(y)) % 25 == 0)
    sample = X.filter(kept), y.filter(kept).with_columns(weight=25.0 - 24 * pl.col("event"))
    before, after = (
        true_ae(create("xgboost", calibrate=one, min_deaths=2).fit(*sample), *new)[0] for one in (False, True)
    )
    assert abs(np.log(after)) < abs(np.log(before)) / 2
