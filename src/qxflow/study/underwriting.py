"""Study keys for risk classes, thresholds, rules and intervals."""

from qxflow.study.section import FilePath, Section


class RiskClasses(Section):
    """Classes, best first."""

    nonsmoker: tuple[str, ...]
    smoker: tuple[str, ...]


class UnderwritingKeys(Section):
    risk_classes: RiskClasses | None = None
    points_manual: FilePath | None = None
