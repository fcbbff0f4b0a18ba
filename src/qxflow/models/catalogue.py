"""The registry of models. Adding one takes a file and a line here."""

from __future__ import annotations

import functools
import importlib
import typing
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from qxflow.data import cohort_inputs, feature_inputs, sources
from qxflow.errors import InputError, UnsupportedError, suggest
from qxflow.study import Study
from qxflow.tables import basis_for

if typing.TYPE_CHECKING:
    from qxflow.models.base import MortalityModel

_COMPARED = {
    "cox": "cox:Cox",
    "cox_net": "cox_net:CoxNet",
    "cox_xgboost": "cox_xgboost:CoxXGBoost",
    "cox_tree": "cox_tree:CoxTree",
    "survival_tree": "survival_forest:SurvivalTree",
    "random_survival_forest": "survival_forest:RandomSurvivalForest",
    "binomial_glm": "glm:BinomialGLM",
    "poisson_glm": "glm:PoissonGLM",
    "gam": "gam:GAM",
    "random_forest": "random_forest:RandomForest",
    "lightgbm": "boosted_lightgbm:LightGBM",
    "xgboost": "boosted_xgboost:XGBoost",
    "catboost": "boosted_catboost:CatBoost",
    "neural_net": "neural_net:NeuralNet",
    "blend": "blend:Blend",
}
_ALL = {**_COMPARED, "baseline": "baseline:Baseline", "scorecard": "scorecard:Scorecard"}
_STORED = {**_ALL, "reference": "reference.model:Reference"}

MODEL_NAMES, BASELINE = tuple(_COMPARED), "baseline"
GUIDED, _GUIDES = "blend", ("start_from", "learn_from_classes")
"""The model that takes guides, and their keys in a study."""


def model_class(name: str) -> type[MortalityModel]:
    """The class of a model. Its library is imported only now."""
    if name not in _STORED:
        raise InputError(f"There is no model '{name}'", fix=suggest(name, _ALL))
    module, attribute = _STORED[name].split(":")
    try:
        return getattr(importlib.import_module(f"qxflow.models.{module}"), attribute)
    except (OSError, ValueError) as error:  # XGBoost's own error is a ValueError
        if "libomp" not in str(error):
            raise
        raise OSError(f"{name} needs OpenMP, which macOS lacks. Install it: brew install libomp") from error


def name_of(model: MortalityModel) -> str:
    place = f"{type(model).__module__.removeprefix('qxflow.models.')}:{type(model).__name__}"
    return next(name for name, entry in _STORED.items() if entry == place)


@functools.cache
def _checker(name: str, parameter: str) -> TypeAdapter:
    hint = typing.get_type_hints(model_class(name), include_extras=True)[parameter]
    return TypeAdapter(hint, config=ConfigDict(arbitrary_types_allowed=True))


def create(name: str, **parameters: Any) -> MortalityModel:
    """A new, unfitted model."""
    model = model_class(name)()
    known = model.get_params(deep=False)
    for key, value in parameters.items():
        if key not in known:
            raise InputError(f"{name} has no parameter '{key}'", fix=suggest(key, known))
        try:
            setattr(model, key, _checker(name, key).validate_python(value))
        except ValidationError as error:
            raise InputError(
                f"{name}'s parameter {key} cannot be {value!r}", fix=f"{error.errors()[0]['msg']}."
            ) from None
    return model


def _check_guides(study: Study) -> None:
    for key in _GUIDES:
        if key in study.parameters.get(GUIDED, {}):
            raise InputError(f"`{key}` is under `parameters`", fix="Put it at the top of the study.")
        if getattr(study, key) and study.data.shape == "cells":
            raise UnsupportedError(f"`{key}` needs individual lives, and these are grouped cells", fix="Remove it.")
    if study.learn_from_classes and not study.data.underwriter_class:
        raise InputError("`learn_from_classes` needs the classes that were given", fix="Map `data.underwriter_class`.")
    if (truth := study.simulation.true_deaths) in sources(feature_inputs(study).values(), study.derived):
        raise InputError("is `simulation.true_deaths`, which no model may see", column=truth, fix="Make it no input.")


def check_model_keys(study: Study) -> dict[str, str]:
    """Refuse keys, such as `monotone`, that cannot apply. Gives the model's name for each input's column."""
    if not study.data.has_ages:
        raise InputError(
            "A model needs each life's age", fix="Map `data.age`. A `derived` constant will do for lapses."
        )
    names = {label: input_name for input_name, label in (cohort_inputs(study) | feature_inputs(study)).items()}
    for key in ("trend_adjust", "monotone"):
        for column in getattr(study, key):
            if column not in names:
                raise InputError(f"`{key}` names '{column}', which is no input", fix=suggest(column, names))
    _check_guides(study)
    if study.trend_adjust and not (study.data.issue_year or study.data.issue_date):
        raise InputError("`trend_adjust` needs each life's issue year", fix="Map `data.issue_year`.")
    return names


def create_for_study(name: str, study: Study, **parameters: Any) -> MortalityModel:
    """A new model with the study's basis, seed, trend adjustment, constraints, dictionary and fixed parameters."""
    names = check_model_keys(study)
    from_study = {
        "basis": basis_for(study),
        "random_state": study.seed,
        "yearly_chances": not study.data.about.is_death,
        "trend_adjust": [names[column] for column in study.trend_adjust],
        "monotone": {names[column]: way for column, way in study.monotone.items()},
        "categorical": [names[column] for column in study.data.categorical if column in names],
        "dictionary": study.model_dump(mode="json", include={"inputs"})["inputs"] if study.input_dictionary else None,
    }
    from_study |= {key: getattr(study, key) for key in _GUIDES if name == GUIDED}
    return create(name, **{**from_study, **study.parameters.get(name, {}), **parameters})
