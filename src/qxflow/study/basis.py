"""Study keys for the expected table, exposure and experience studies."""

from qxflow.study.section import Section


class BasisKeys(Section):
    basis: str | int = "vbt2015"
