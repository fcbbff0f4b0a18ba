"""The steps of the main job that need no server: choose, cross-validate and judge models, and sum up the result."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.training.candidates import Candidate, build_candidate, risk_of
    from qxflow.training.experience import BookExperience, book_experience
    from qxflow.training.findings import Findings
    from qxflow.training.leaderboard import Leaderboard, Scores, judge, measure
    from qxflow.training.offers import OfferChecks, check_bundle
    from qxflow.training.plan import BASELINE, asked_models, check_model, models_to_fit, refusal, with_overrides
    from qxflow.training.profile import MISSING, ScoreProfile, profile_scores
    from qxflow.training.rankings import replay_board
    from qxflow.training.summary import summarise
    from qxflow.training.suspicion import CheckedBook, leaks_behind, review
    from qxflow.training.verdict import conclusion, data_warnings, held_back, hold_reason, leak_warning, model_warnings
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "BASELINE",
    "MISSING",
    "BookExperience",
    "Candidate",
    "CheckedBook",
    "Findings",
    "Leaderboard",
    "OfferChecks",
    "ScoreProfile",
    "Scores",
    "asked_models",
    "book_experience",
    "build_candidate",
    "check_bundle",
    "check_model",
    "conclusion",
    "data_warnings",
    "held_back",
    "hold_reason",
    "judge",
    "leak_warning",
    "leaks_behind",
    "measure",
    "model_warnings",
    "models_to_fit",
    "profile_scores",
    "refusal",
    "replay_board",
    "review",
    "risk_of",
    "summarise",
    "with_overrides",
]
