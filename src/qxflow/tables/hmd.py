"""What the title of a Human Mortality Database file says that it holds."""

import re
from dataclasses import dataclass

from qxflow.files import RawTable

_KINDS = "life tables|death rates|deaths|exposure to risk|exposures|population size|births|life expectancy"


@dataclass(frozen=True)
class Title:
    """As in 'Sweden, Life tables (period 1x1), Females'. `form` is what stands in the brackets."""

    country: str
    kind: str
    form: str
    sex: str | None


def title_of(table: RawTable) -> Title | None:
    pattern = rf"(?i)\s*(.+?),\s*({_KINDS})\s*\(([^)]*)\)[,\s]*((?:fe)?male)?"
    found = next(filter(None, (re.match(pattern, line) for line in table.titles)), None)
    if not found:
        return None
    kind = found[2].lower().replace("exposures", "exposure to risk")
    return Title(found[1], kind, found[3].lower(), found[4] and found[4].lower())
