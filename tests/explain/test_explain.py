import numpy as np
import polars as pl
import pytest
import shap
from scipy.stats import spearmanr
from scipy.stats.contingency import association, crosstab

from qxflow.explain import associations, contributions, explain, partial_dependence
from qxflow.explain.contributions import log_risk
from qxflow.models import MODEL_NAMES, create
from qxflow.report import render
from qxflow.report.explanation import explanation_report

INPUTS = ["age", "bmi", "treated", "grade"]


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_every_model_is_explained_in_the_users_names(name, reference):
    X, y = reference.lives[INPUTS], reference.lives["duration", "event"]
    model = create(name).fit(X, y)
    found = explain(model, X, y, labels={"age": "Age at entry"}, lives=30, paths=4)
    table = found.contribution_table(pl.int_range(500, eager=True))
    assert table.drop("id", "log_hazard_10y").sum_horizontal().to_numpy() == pytest.approx(
        np.log(model.predict(X[found.rows]))
    )
    assert found.importance["input"][0] == "Age at entry"
    assert (found.tree is not None) == name.endswith("_tree")
    assert (found.ratios is not None) == (name in ("cox", "cox_net", "poisson_glm", "binomial_glm"))
    if name in ("cox", "cox_net", "survival_tree"):
        assert render(explanation_report(found, "m", "f", 500)).count("<img") == 6 + (name == "survival_tree")


def test_contributions_near_the_exact_shapley_values(reference):
    model = create("lightgbm").fit(reference.lives[INPUTS], reference.lives)
    matrix = model.encode(reference.lives).astype(float)
    exact = shap.ExactExplainer(lambda rows: log_risk(model, rows.astype(np.float32)), matrix[:100])(matrix[100:110])
    ours = contributions(model, matrix[100:110], matrix[:100], paths=100)
    assert ours.base == pytest.approx(exact.base_values[0])
    assert ours.values == pytest.approx(exact.values, abs=0.03)


def test_partial_dependence_of_a_linear_model_is_its_coefficient(reference):
    model = create("cox").fit(reference.lives[INPUTS], reference.lives)
    curve = partial_dependence(model, model.encode(reference.lives), ["bmi"])
    slope = np.polyfit(curve.grids[0].astype(float), np.log(curve.ratio), 1)[0]
    assert slope == pytest.approx(model.hazard_ratios().filter(input="bmi")["coefficient"][0])


def test_associations_against_scipy(reference):
    lives, model = reference.lives, create("baseline").fit(reference.lives[INPUTS], reference.lives)
    found = {(row[0], row[1]): row[2:] for row in associations(model.encoding_, model.encode(lives)).rows()}
    assert found["age", "bmi"][0] == pytest.approx(spearmanr(lives["age"], lives["bmi"]).statistic)
    assert found["treated", "grade"] == (
        None,
        pytest.approx(association(crosstab(lives["treated"], lives["grade"]).count)),
    )
