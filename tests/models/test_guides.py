"""`blend` with a start and with the underwriters' classes, against known truths."""

import functools

import books
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone

from qxflow.data.outcome import as_outcome
from qxflow.errors import InputError
from qxflow.models import create, load_model, save_model
from qxflow.models.encoding import learn_inputs
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.smooth import smooth_terms
from qxflow.models.guides.classes import fit_classes
from qxflow.models.guides.links import linked_matrix
from qxflow.models.guides.start import open_start
from qxflow.models.guides.trust import learn_trust
from qxflow.tables import load_basis

EFFECTS = np.linspace(0.25, 0.05, 12)


@functools.cache
def lives(seed, count, effects=tuple(EFFECTS)):
    """X, y with classes that follow the true score, and that score."""
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(count, len(effects)))
    score = inputs @ np.array(effects)
    made = books.lives(random, count, score).frame
    X = made.select("age", "sex").hstack(pl.DataFrame(inputs, [f"x{place}" for place in range(len(effects))]))
    rank = np.searchsorted([-0.3, 0.1, 0.6], score + 0.3 * random.normal(size=count))
    return X, made.select(duration="years", event="died", class_rank=rank), score


def blend(**guides):
    return create("blend", n_trees=25, **guides).fit(*lives(0, 900)[:2])


def error(model):
    """Of its log hazards against the true ones, among lives of one age and sex."""
    X, _, score = lives(9, 2000)
    return np.std(np.log(model.predict(X.with_columns(age=60, sex=pl.lit("F")))) - score)


@pytest.fixture(scope="module")
def start():
    return create("poisson_glm").fit(*lives(1, 30_000)[:2])


@pytest.fixture(scope="module")
def guided(start):
    return blend(start_from=start)


def test_a_sound_start_is_trusted_and_a_wrong_one_costs_nothing(guided):
    turned = tuple(EFFECTS * np.resize([1, -1, -1, 1], 12))
    alone, misled = blend(), blend(start_from=create("poisson_glm").fit(*lives(1, 10_000, turned)[:2]))
    assert 80 < lives(0, 900)[1]["event"].sum() < 160
    assert error(guided) < error(alone) / 2
    assert error(misled) < error(alone) + 0.01
    assert guided.guides[0].lower < 1 < guided.guides[0].upper
    assert misled.guides[0].weight < 0.2
    assert alone.guides == []


def test_classes_teach_the_score_and_random_ones_do_not():
    X, y, _ = lives(0, 900)
    taught = blend(learn_from_classes=True)
    idle = clone(taught).fit(X, y.with_columns(pl.col("class_rank").shuffle(0)))
    assert error(taught) < 0.7 * error(blend())
    assert error(idle) < error(blend()) + 0.03
    assert "class_rank" not in taught.inputs_
    with pytest.raises(InputError, match="class_rank"):
        clone(taught).fit(X, y.drop("class_rank"))


def test_a_lifes_own_class_is_kept_out_of_the_score_that_its_death_judges():
    X, y, _ = lives(0, 400)
    ranks = np.random.default_rng(0).integers(0, 4, len(X))
    inputs, matrix = learn_inputs(X, (), ())
    own = Lives(matrix, as_outcome(y.with_columns(class_rank=ranks)), np.zeros(len(X), int), np.ones(len(X)))
    unseen = fit_classes(smooth_terms(inputs, matrix), own, np.zeros(len(X), bool))[1]
    assert np.corrcoef(unseen, ranks)[0, 1] < 0.1  # the fit's own values give 0.3


def test_the_start_is_stored_with_the_model_and_survives_a_clone(guided, tmp_path):
    save_model(guided, tmp_path)
    X, y, _ = lives(0, 900)
    again = load_model(tmp_path)
    assert np.array_equal(again.predict(X), guided.predict(X))
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".npz", ".booster"}
    assert clone(guided).fit(X, y).guides == guided.guides
    assert again.without(["x0"]).fit(X.drop("x0"), y).guides[0].lacking == ["x0"]


def test_a_start_is_fed_in_its_own_units_and_codes():
    random, y = np.random.default_rng(0), lives(0, 900)[1]
    diabetes, kind = random.choice(["no", "yes", "borderline"], 900, p=[0.8, 0.1, 0.1]), random.choice(["a", "b"], 900)
    theirs = lives(0, 900)[0].select("age", "sex", total_chol=200 + 30 * pl.col("x0"), income=5e4 + 1e3 * pl.col("x1"))
    theirs = theirs.with_columns(
        diabetes=diabetes, kind=kind, hba1c=5.5 + random.normal(size=900) / 3, own=random.random(900)
    )
    model = create("poisson_glm").fit(theirs, y)
    ours = theirs.select(
        "sex",
        "age",
        Kind=pl.col("kind").str.to_uppercase(),
        a1c=pl.col("hba1c") * 10.929 - 23.5,
        cholesterol=pl.col("total_chol") * 0.02586,
        diabetic=pl.col("diabetes") == "yes",
        income=pl.col("income") / 1000,
    )
    inputs, matrix = learn_inputs(ours, (), ())
    match = open_start(model).match(inputs, matrix, {}, load_basis())
    assert match.lacking == ["income", "own"]  # an income in thousands is not taken for one in units
    typical = {one.name: one.typical for one in model.encoding_ if one.name in match.lacking}
    meant = model.encode(theirs.with_columns(pl.col("diabetes").replace("borderline", "no"), **typical))
    assert linked_matrix(model, match.links, matrix) == pytest.approx(meant, rel=1e-5)


def test_the_interval_of_the_trust_covers_the_true_weight():
    random, covered = np.random.default_rng(0), []
    for _ in range(100):
        scores, expected = random.normal(size=(3000, 2)) / 2, np.full(3000, 0.1)
        deaths = random.poisson(expected * np.exp(scores @ [0.6, 0.4]))
        _, lower, upper = learn_trust(scores, deaths.astype(float), expected)[0]
        covered.append(lower <= 0.6 <= upper)
    assert np.mean(covered) >= 0.9


@given(st.integers(0, 100), st.floats(-3, 3), st.integers(2, 3))
def test_no_weight_is_negative_whatever_the_deaths_say(seed, slope, count):
    random = np.random.default_rng(seed)
    scores = random.normal(size=(200, count)) * random.integers(0, 2, count)
    deaths = (random.random(200) < 0.2 * np.exp(slope * scores[:, 0])) * 1.0
    weight, lower, upper = learn_trust(scores, deaths, np.full(200, 0.2)).T
    assert ((lower >= 0) & (lower <= weight) & (weight <= upper)).all()
