"""Models against R, scikit-survival, worked values and the simulator's truth."""

import numpy as np
import polars as pl
import pytest

from qxflow import metrics
from qxflow.data.inputs import TREND_YEAR
from qxflow.errors import InputError
from qxflow.models import create

INPUTS = ["age", "bmi", "treated", "grade"]
LATE = pytest.mark.parametrize("late", ["", "_late"])


def fit(name, reference, late="", inputs=INPUTS, **parameters):
    y = reference.lives.select("duration", "event", *(["entry"] if late else []))
    return create(name, **parameters).fit(reference.lives.select(inputs), y)


def in_r_order(model):
    table = model.hazard_ratios().sort(pl.col("input").replace_strict(INPUTS, range(4)), "term")
    return table["coefficient"].to_list(), ((table["upper"] / table["ratio"]).log() / 1.959964).to_list()


@LATE
def test_cox_against_r(reference, late):
    model, life = (
        fit("cox", reference, late, ridge=0),
        pl.DataFrame({"age": [60], "bmi": 27.0, "treated": 0, "grade": "a"}),
    )
    coefficients, errors = in_r_order(model)
    assert coefficients == pytest.approx(reference.r[f"cox{late}"], abs=1e-5)
    assert errors == pytest.approx(reference.r[f"cox_errors{late}"], rel=1e-4)
    assert model.predict_cumulative_hazard(life, [1, 2, 3, 4, 5])[0] == pytest.approx(
        reference.r[f"cox_hazard{late}"], rel=1e-4
    )
    assert model.breslow_cumulative_hazard(life, [1, 2, 3, 4, 5])[0] == pytest.approx(
        reference.r[f"cox_hazard{late}"], rel=1e-4
    )
    assert in_r_order(fit("cox_net", reference, late, strength=0, clip=0))[0] == pytest.approx(
        reference.r[f"cox_breslow{late}"], rel=1e-4
    )


def test_the_lasso_against_scikit_survival_with_exact_zeros(reference):
    lasso = {"inputs": INPUTS[:3], "l1_ratio": 1, "clip": 0}
    assert in_r_order(fit("cox_net", reference, strength=3, **lasso))[0] == pytest.approx(
        reference.sksurv["lasso_of_strength_3"], abs=2e-4
    )
    assert [value == 0 for value in in_r_order(fit("cox_net", reference, strength=6, **lasso))[0]] == [
        False,
        True,
        True,
    ]


@LATE
def test_glms_against_r(reference, late):
    coefficients, errors = in_r_order(fit("poisson_glm", reference, late, ridge=0, use_basis=False))
    assert coefficients == pytest.approx(reference.r[f"poisson{late}"], rel=1e-4)
    assert errors == pytest.approx(reference.r[f"poisson_errors{late}"], rel=1e-3)
    assert in_r_order(fit("binomial_glm", reference, late, ridge=0, use_basis=False))[0] == pytest.approx(
        reference.r[f"binomial{late}"], rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "parameters"), [("poisson_glm", {"ridge": 0, "use_basis": False}), ("scorecard", {"min_deaths": 5})]
)
def test_the_worked_glm_of_guo(name, parameters):
    X = pl.DataFrame({"sex": ["male", "male", "female", "female"], "lower_income": [0, 1, 0, 1]})
    model = create(name, **parameters).fit(X, {"deaths": [50, 80, 20, 40], "exposure": [1000.0] * 4})
    deaths = 1000 * model.predict_hazards(X, 1)[:, 0]
    assert deaths == pytest.approx([47.89, 82.11, 22.11, 37.89], abs=0.006)
    assert np.log([deaths[0], deaths[2], deaths[1] / deaths[0]]) == pytest.approx([3.8690, 3.0958, 0.5390], abs=1e-4)


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "catboost", "poisson_glm"])
def test_twice_the_exposure_gives_twice_the_deaths(name):
    random = np.random.default_rng(0)
    kind, exposure = random.integers(2, size=600), random.choice([500.0, 1000.0], 600)
    X, y = (
        pl.DataFrame({"kind": kind, "size": exposure}),
        pl.DataFrame({"deaths": 0.01 * (1 + kind) * exposure, "exposure": exposure}),
    )
    assert metrics.expected_from(
        create(name, **({"feature_share": 1} if name != "poisson_glm" else {})).fit(X, y).predict_hazards(X, 1), y
    ) == pytest.approx(y["deaths"].to_numpy(), rel=0.02)


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "catboost", "cox_xgboost", "blend"])
def test_monotone_constraints_hold_even_against_the_data(name, reference):
    model = fit(name, reference, monotone={"bmi": "decreasing"})
    grid = (
        reference.lives.head(20)
        .drop("bmi")
        .join(pl.DataFrame({"bmi": np.linspace(15, 40, 30)}), how="cross", maintain_order="left_right")
    )
    assert (np.diff(model.predict(grid).reshape(20, 30)) <= 1e-12).all()
    assert (np.diff(fit(name, reference).predict(grid).reshape(20, 30)) > 0).any()


@pytest.mark.parametrize("name", ["survival_tree", "cox_tree"])
def test_a_stump_takes_the_cut_that_the_exact_log_rank_test_prefers(name, reference):
    lives = reference.lives
    model = fit(name, reference, inputs=["age"], max_depth=1, min_leaf=60)
    exact = max(range(46, 74), key=lambda age: metrics.log_rank(lives.drop("entry"), lives["age"] <= age).chi_square)
    assert model.forest_["cuts"][0, model.forest_["nodes"][0, 1]] == exact


def test_a_leaf_holds_its_own_deaths_over_its_time_at_risk(reference):
    model, treated = (
        fit("survival_tree", reference, "late", ["treated"], smoothing=0, min_score=0),
        reference.lives.filter(treated=1),
    )
    time = (treated["duration"].clip(1, 2) - treated["entry"].clip(1, 2)).sum()
    deaths = treated.filter(pl.col("duration").is_between(1, 2, closed="right"))["event"].sum()
    assert model.predict_hazards({"treated": [1]}, 2)[0, 1] == pytest.approx(deaths / time, rel=1e-5)


def test_the_forest_does_not_depend_on_its_threads(reference):
    one, two = (fit("random_survival_forest", reference, n_jobs=jobs).predict(reference.lives) for jobs in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_the_gam_bends_only_where_the_truth_does(family):
    random = np.random.default_rng(0)
    X = pl.DataFrame({"curved": random.normal(size=8000), "noise": random.normal(size=8000)})
    death = random.exponential(25 * np.exp(-0.3 * X["curved"].to_numpy() ** 2))
    model = create("gam", family=family).fit(X, {"duration": np.minimum(death, 5), "event": death < 5})
    curved, noise = (
        np.log(model.predict(pl.DataFrame({"curved": 0.0, "noise": 0.0, name: [-1.5, 0, 1.5]}))) for name in X.columns
    )
    assert curved[[0, 2]] - curved[1] == pytest.approx([0.675, 0.675], abs=0.15)
    assert np.ptp(noise) < 0.15


@pytest.mark.parametrize(
    ("name", "limit"),
    [("poisson_glm", "max_rows"), ("lightgbm", "max_rows"), ("blend", "max_rows"), ("cox", "max_lives")],
)
def test_sampling_survivors_keeps_the_level_and_says_so(name, limit, simulated):
    X, y = simulated.frame["age", "sex", "smoker", "ggt"], simulated.frame.select(duration="years", event="died")
    model = create(name, **{limit: 8000}).fit(X, y)
    assert "weighted to stand for them all" in " ".join(model.notes_)
    assert metrics.ae(y["event"], metrics.expected_from(model.predict_hazards(X, 18), y)).value == pytest.approx(
        1, abs=0.06
    )


def test_a_trending_lab_is_put_on_one_scale(reference):
    year = 2000 + np.arange(500) % 5
    X = reference.lives.select(pl.col("bmi") + 10 * pl.Series(year - 2000), pl.Series(TREND_YEAR, year))
    model = create("cox", trend_adjust=["bmi"]).fit(X, reference.lives)
    risks = model.predict(pl.DataFrame({"bmi": [27.0, 67.0, 67.0], TREND_YEAR: [2000, 2004, None]}))
    assert risks == pytest.approx(risks[1], rel=0.06)
    assert model.hazard_ratios()["coefficient"][0] > 0.03


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "blnd"}, "Did you mean 'blend'"),
        ({"name": "blend", "n_tree": 1}, "Did you mean 'n_trees'"),
        ({"name": "blend", "n_trees": 0}, "cannot be 0"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(InputError, match=message):
        create(**arguments)


def test_monotone_takes_the_boosters_own_signs_and_refuses_other_words(reference):
    lives = reference.lives.select("age", "bmi")

    def fitted(way):
        model = create("lightgbm", n_trees=20, monotone={"bmi": way})
        return model.fit(lives, reference.lives.select("duration", "event")).predict(lives)

    assert (fitted(-1) == fitted("decreasing")).all()
    assert (fitted(-1) != fitted(0)).any()
    with pytest.raises(InputError, match="monotone"):
        fitted("up")
    with pytest.raises(InputError, match="column 'bmi': 2 is no direction"):
        create("lightgbm").set_params(monotone={"bmi": 2}).fit(lives, reference.lives.select("duration", "event"))


def test_a_missing_openmp_is_told_with_its_fix(monkeypatch):
    def fail(name):
        raise OSError("dlopen(lib_lightgbm.dylib): Library not loaded: @rpath/libomp.dylib")

    monkeypatch.setattr("importlib.import_module", fail)
    with pytest.raises(OSError, match="brew install libomp"):
        create("blend")
