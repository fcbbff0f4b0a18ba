"""A multiplicative risk score (Guo, 2008). The model itself is `qxflow.models.create("scorecard")`."""

from qxflow.scorecard.building import Card, build_scorecard, scorecard_bundle, with_issue_year

__all__ = ["Card", "build_scorecard", "scorecard_bundle", "with_issue_year"]
