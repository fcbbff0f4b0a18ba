"""Trying a bundle's offers as an applicant who games the form would."""

from qxflow.safety.changes import Change, changes_for
from qxflow.safety.pulls import find_pulls
from qxflow.safety.trial import (
    MOST_REFERRED,
    Safety,
    complete_applications,
    in_words,
    less_safe,
    try_changes,
    try_offers,
)

__all__ = ["try_offers"]
