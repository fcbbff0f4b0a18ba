"""A registered version: all that it takes to score an applicant, in one folder with no pickle."""

from qxflow.bundle.building import build_bundle
from qxflow.bundle.bundle import Bundle

__all__ = ["Bundle", "build_bundle"]
