"""Study keys for validation, monitoring and promotion."""

from qxflow.study.section import Section


class GovernanceKeys(Section):
    pass
