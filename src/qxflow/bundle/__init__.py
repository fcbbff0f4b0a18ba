"""A registered version: all that it takes to score an applicant, in one folder with no pickle."""

from qxflow.bundle.answers import level_of
from qxflow.bundle.applicants import Applicants, assemble
from qxflow.bundle.building import build_bundle, check_offers, dictionary_warnings
from qxflow.bundle.bundle import Bundle
from qxflow.bundle.files import read_lives, score_file
from qxflow.bundle.reference import QUANTILES, Distribution, describe
from qxflow.bundle.schema import OPEN_LIMITS, Field

__all__ = [
    "OPEN_LIMITS",
    "QUANTILES",
    "Applicants",
    "Bundle",
    "Distribution",
    "Field",
    "assemble",
    "build_bundle",
    "check_offers",
    "describe",
    "dictionary_warnings",
    "level_of",
    "read_lives",
    "score_file",
]
