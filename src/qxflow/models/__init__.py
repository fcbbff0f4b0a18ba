"""Mortality models behind one scikit-learn interface."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.models.base import MortalityModel
    from qxflow.models.cards.factors import ATTAINED_AGE, POLICY_YEAR, Factor, factor_name, levels_of
    from qxflow.models.catalogue import MODEL_NAMES, check_model_keys, create, create_for_study, model_class, name_of
    from qxflow.models.encoding import Input, encode, learn_inputs
    from qxflow.models.fitting.newton import fit_penalised
    from qxflow.models.fitting.soundness import unseen_years, years_in_words
    from qxflow.models.scorecard import Scorecard
    from qxflow.models.shaping.holding import debits_of
    from qxflow.models.storage import load_model, save_model
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "ATTAINED_AGE",
    "MODEL_NAMES",
    "POLICY_YEAR",
    "Factor",
    "Input",
    "MortalityModel",
    "Scorecard",
    "check_model_keys",
    "create",
    "create_for_study",
    "debits_of",
    "encode",
    "factor_name",
    "fit_penalised",
    "learn_inputs",
    "levels_of",
    "load_model",
    "model_class",
    "name_of",
    "save_model",
    "unseen_years",
    "years_in_words",
]
