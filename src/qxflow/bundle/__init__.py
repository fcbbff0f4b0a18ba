"""A registered version: all that it takes to score an applicant, in one folder with no pickle."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.bundle.answers import level_of
    from qxflow.bundle.applicants import Applicants, assemble
    from qxflow.bundle.building import build_bundle, check_offers, dictionary_warnings
    from qxflow.bundle.builtin import open_builtin
    from qxflow.bundle.bundle import Bundle
    from qxflow.bundle.explaining import Explained, explain_lives
    from qxflow.bundle.files import read_lives, scored_batches
    from qxflow.bundle.reference import QUANTILES, Distribution, describe
    from qxflow.bundle.schema import OPEN_LIMITS, Field
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "OPEN_LIMITS",
    "QUANTILES",
    "Applicants",
    "Bundle",
    "Distribution",
    "Explained",
    "Field",
    "assemble",
    "build_bundle",
    "check_offers",
    "describe",
    "dictionary_warnings",
    "explain_lives",
    "level_of",
    "open_builtin",
    "read_lives",
    "scored_batches",
]
