import books
import numpy as np
import polars as pl
import pytest

from qxflow import metrics
from qxflow.models import MODEL_NAMES, create, load_model, model_class, save_model
from qxflow.safety import find_pulls
from qxflow.study.inputs import InputSpec

COUNT = 6000


def book_with(log_multiple, random, **columns):
    return books.lives(random, COUNT, log_multiple, ages=(60, 80)).having(**columns).book(features=list(columns))


@pytest.fixture(scope="module")
def contrary():
    """Risk falls with ALT and with a stroke, and is lowest at a high pulse after rising: all against the dictionary."""
    random = np.random.default_rng(0)
    alt, pulse = np.exp(random.normal(3.2, 0.55, COUNT)).round(), random.normal(78, 15, COUNT).round()
    stroke, diabetes = (
        random.random(COUNT) < 0.1,
        random.choice(["no", "borderline", "yes"], COUNT, p=[0.7, 0.15, 0.15]),
    )
    truth = -0.6 * np.log(alt / 25) - 0.5 * stroke + 0.6 * (np.abs(pulse - 100) < 8) + 0.7 * (diabetes == "borderline")
    return book_with(truth, random, alt=alt, pulse=pulse, stroke=stroke.astype(int), diabetes=diabetes)


def hazards_at(model, X, column, values):
    return np.array([model.predict_hazards(X.with_columns(pl.lit(value).alias(column)), 25) for value in values])


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_no_model_lets_a_more_abnormal_value_lower_any_years_hazard(name, contrary):
    small = {"n_trees": 20} if hasattr(model_class(name), "n_trees") else {}
    X = contrary.inputs()
    model = create(name, dictionary={}, **small).fit(X, contrary.outcome())
    for column, values in (
        ("alt", [56, 70, 100, 200, 1000]),
        ("pulse", [96, 100, 110, 125, 200]),
        ("stroke", [0, 1]),
        ("diabetes", ["no", "borderline", "yes"]),
    ):
        assert np.diff(np.log(hazards_at(model, X.head(200), column, values)), axis=0).min() > -1e-9, column
    normal, high = hazards_at(model, X.head(200), "alt", [20, 200])[:, :, :10].sum(axis=2)
    assert np.mean(high < 0.99 * normal) < 0.15
    assert metrics.model_ae(model.predict_hazards(X, 15), contrary.outcome()).value == pytest.approx(1, abs=0.12)


def test_without_the_dictionary_it_does_and_the_pull_is_reported(contrary):
    X, y = contrary.inputs(), contrary.outcome()
    free, held = (create("poisson_glm", dictionary=one).fit(X, y) for one in (None, {}))
    assert (np.diff(hazards_at(free, X.head(9), "alt", [20, 200]), axis=0) < 0).all()
    found = hazards_at(held, X.head(200), "alt", [12, 20, 55, 56])
    assert (found[-1] >= found[:-1] * (1 - 1e-6)).all(), (
        "a linear model's abnormal value is no safer than any normal one"
    )
    known = {"alt": InputSpec(label="ALT", normal=(12, 55), worse="higher")}
    (pull,) = find_pulls(held, contrary, held.predict_hazards(X, 15), known).to_dicts()
    assert pull["values"] == "over 55"
    assert pull["ae_upper"] < 1
    assert pull["fall"] > 0.3
    own = create("poisson_glm", dictionary={"alt": {"worse": "free"}}).fit(X, y)
    assert (np.diff(hazards_at(own, X.head(9), "alt", [20, 200]), axis=0) < 0).all()


def test_data_that_agrees_with_the_dictionary_is_fitted_as_before(tmp_path):
    random = np.random.default_rng(1)
    ggt, cancer = np.exp(random.normal(3.3, 0.7, COUNT)).round(), (random.random(COUNT) < 0.1).astype(int)
    book = book_with(0.006 * ggt + 0.7 * cancer - 0.3, random, ggt=ggt, cancer=cancer)
    X, y = book.inputs(), book.outcome()
    free, held = (create("poisson_glm", dictionary=one).fit(X, y) for one in (None, {}))
    assert held.predict_hazards(X, 20) == pytest.approx(free.predict_hazards(X, 20), rel=1e-4)
    known = {"ggt": InputSpec(normal=(5, 65), worse="higher"), "cancer": InputSpec(normal=(0, 0), worse="higher")}
    assert find_pulls(held, book, held.predict_hazards(X, 15), known).is_empty()
    save_model(held, tmp_path)
    assert np.array_equal(load_model(tmp_path).predict(X), held.predict(X))


@pytest.mark.parametrize("effect", [-0.8, 0.8])
def test_a_blank_history_is_never_better_than_no(effect):
    random = np.random.default_rng(3)
    asthma = random.choice([0, 1, np.nan], COUNT, p=[0.6, 0.1, 0.3])
    book = book_with(np.where(np.isnan(asthma), effect, 0.3 * asthma), random, asthma=pl.Series(asthma).fill_nan(None))
    model = create("poisson_glm", dictionary={}).fit(book.inputs(), book.outcome())
    no, blank = hazards_at(model, book.inputs().head(5), "asthma", [0, None])
    assert blank / no == pytest.approx(max(np.exp(effect), 1), rel=0.15)


@pytest.mark.parametrize(("slope", "levelled"), [(-0.05, 1), (0.05, 0)])
def test_normal_values_count_alike_only_where_risk_falls_across_them(slope, levelled):
    random = np.random.default_rng(2)
    bmi = random.normal(28, 5, COUNT).round(1)
    book = book_with(slope * (bmi - 28), random, bmi=bmi)
    model = create("poisson_glm", dictionary={}).fit(book.inputs(), book.outcome())
    lean, heavy = hazards_at(model, book.inputs().head(5), "bmi", [22, 33])
    assert len(model.levelled_) == levelled
    assert heavy / lean == pytest.approx(1 if levelled else np.exp(11 * slope), rel=0.15)
    assert (heavy >= lean).all()
