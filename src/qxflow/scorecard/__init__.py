"""A multiplicative risk score (Guo, 2008). The model itself is `qxflow.models.create("scorecard")`."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.scorecard.building import Card, build_scorecard, scorecard_bundle, with_issue_year
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__: list[str] = []
