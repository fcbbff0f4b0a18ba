"""A registered version: all that it takes to score an applicant, in one folder with no pickle."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.bundle.answers import level_of
    from qxflow.bundle.applicants import Applicants, assemble, with_answers, with_typical
    from qxflow.bundle.assessment import NO_OFFER_YET, NOT_RULED_OUT, REFERRED, Assessment
    from qxflow.bundle.building import build_bundle, check_offers, dictionary_warnings, offer_classes
    from qxflow.bundle.builtin import open_builtin
    from qxflow.bundle.bundle import Bundle, Stage
    from qxflow.bundle.explaining import Explained, explain_lives
    from qxflow.bundle.files import read_lives, scored_batches
    from qxflow.bundle.incidence import incidence_batches
    from qxflow.bundle.offers import verdicts_on
    from qxflow.bundle.programme import ACCELERATED, EVIDENCE, Programme, Triaged, class_label
    from qxflow.bundle.reference import QUANTILES, Distribution, describe
    from qxflow.bundle.schema import OPEN_LIMITS, Field, describe_fields
    from qxflow.bundle.staging import as_read_by
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["Bundle", "build_bundle"]
