"""Mortality models behind one scikit-learn interface."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.models.base import MortalityModel
    from qxflow.models.cards.factors import ATTAINED_AGE, POLICY_YEAR, Factor, factor_name, levels_of
    from qxflow.models.catalogue import (
        BASELINE,
        GUIDED,
        MODEL_NAMES,
        check_model_keys,
        create,
        create_for_study,
        model_class,
        name_of,
    )
    from qxflow.models.competing import CauseSpecific, incidences_of
    from qxflow.models.encoding import Input, encode, learn_inputs
    from qxflow.models.fitting.cohorts import Cohorts
    from qxflow.models.fitting.newton import Fit, fit_penalised
    from qxflow.models.fitting.soundness import unseen_years, years_in_words
    from qxflow.models.groundwork import Groundwork
    from qxflow.models.guides.start import Start, open_start
    from qxflow.models.guides.trust import Trust
    from qxflow.models.reference.builtin import Builtin, load_builtin
    from qxflow.models.reference.fitting import fit_reference
    from qxflow.models.reference.model import Reference
    from qxflow.models.scales import find_scales
    from qxflow.models.scorecard import Scorecard
    from qxflow.models.shaping.holding import debits_of
    from qxflow.models.storage import load_model, save_model
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "MODEL_NAMES",
    "CauseSpecific",
    "MortalityModel",
    "create",
    "create_for_study",
    "load_model",
    "model_class",
    "save_model",
]
