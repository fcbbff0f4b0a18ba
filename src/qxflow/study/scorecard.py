"""Study keys for the scorecard."""

from qxflow.study.section import Section


class ScorecardKeys(Section):
    pass
