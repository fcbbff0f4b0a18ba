"""The main job: choose, tune and judge models, bundle the best, and sum up the result. `run` has its steps."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.training.candidates import Candidate, risk_of
    from qxflow.training.chance import chance_share
    from qxflow.training.findings import Findings
    from qxflow.training.leaderboard import Leaderboard, Scores, measure
    from qxflow.training.offers import OfferChecks
    from qxflow.training.plan import (
        BASELINE,
        DEFAULT_MODELS,
        asked_models,
        check_model,
        check_search,
        models_to_fit,
        refusal,
        with_overrides,
    )
    from qxflow.training.power import book_power
    from qxflow.training.profile import MISSING, ScoreProfile
    from qxflow.training.run import Trained, conclude, prepare
    from qxflow.training.summary import summarise
    from qxflow.training.suspicion import leaks_behind, review
    from qxflow.training.tuning import in_this_process, outcome_of, tune_models
    from qxflow.training.verdict import conclusion, data_warnings, held_back, hold_reason, leak_warning, model_warnings
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__: list[str] = []
