"""Hashes that tell whether two runs are about the same thing."""

import hashlib
import json

from qxflow.study import Study
from qxflow.tables import basis_for
from qxflow.version import __version__

_SHAPES_A_FIT = {
    *("data", "features", "derived", "eligibility", "inputs", "input_dictionary"),
    *("parameters", "trend_adjust", "monotone", "seed"),
    *("start_from", "learn_from_classes"),
}


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def study_hash(study: Study) -> str:
    """Changes with any key of the study, or the rates of its basis. Where the data file lies does not count."""
    stated = study.model_dump(mode="json", exclude={"data": {"path"}}, exclude_defaults=True)
    return digest(stated, basis_for(study).to_dict())


def search_hash(study: Study, data_hash: str) -> str:
    """Changes with whatever could change a trial's score, so that trials are kept only while they still hold."""
    stated = study.model_dump(mode="json", include=_SHAPES_A_FIT, exclude={"data": {"path"}})
    stated |= study.model_dump(mode="json", include={"risk_classes"}) if study.learn_from_classes else {}
    splits = study.tuning.model_dump(exclude={"trials", "budget", "timeout_minutes"})
    return digest(__version__, study.name, data_hash, stated, splits, basis_for(study).to_dict())
