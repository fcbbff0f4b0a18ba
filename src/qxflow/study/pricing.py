"""Study keys for the market game and the scorecard."""

from qxflow.study.section import Section


class PricingKeys(Section):
    pass
