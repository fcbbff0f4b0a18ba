"""Proposing a study for a data file."""

from qxflow.proposal.keys import TODO
from qxflow.proposal.proposing import propose
from qxflow.proposal.text import study_text

__all__: list[str] = []
