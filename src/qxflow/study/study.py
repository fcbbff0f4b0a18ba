"""The whole study, put together from the keys of each subject."""

import re
from pathlib import Path
from typing import Any

from pydantic import Field

from qxflow.errors import InputError
from qxflow.ledger import record_input
from qxflow.study.acceleration import AccelerationKeys
from qxflow.study.basis import TABLE_KEYS, BasisKeys, is_file_name
from qxflow.study.data import DataKeys
from qxflow.study.governance import GovernanceKeys
from qxflow.study.inputs import InputKeys
from qxflow.study.modelling import ModellingKeys
from qxflow.study.pricing import PricingKeys
from qxflow.study.scorecard import ScorecardKeys
from qxflow.study.section import beside, parse_section, read_yaml
from qxflow.study.underwriting import UnderwritingKeys


class Study(
    DataKeys,
    InputKeys,
    BasisKeys,
    ModellingKeys,
    UnderwritingKeys,
    GovernanceKeys,
    PricingKeys,
    ScorecardKeys,
    AccelerationKeys,
):
    """Everything about a study. `name` is also the registered model's name."""

    name: str = Field(pattern=r"^\w([\w .-]*\w)?$", max_length=100)
    seed: int = Field(default=0, ge=0, lt=2**31)

    def files(self) -> list[str]:
        """The data's file, and those of its tables, scales and curves."""
        names = [self.market.yield_curve, self.impaired.yield_curve, self.accelerate.yield_curve]
        for spec in (self.basis, *self.experience.bases.values()):
            scales = spec.improvement.values() if isinstance(spec.improvement, dict) else [spec.improvement]
            names += [*(getattr(spec, key) for key in TABLE_KEYS), *scales]
        return [self.data.path, *(name for name in names if name and is_file_name(name))]

    def named_columns(self) -> list[str]:
        """The words under the keys that can name a column which is no input."""
        rules = [word for rule in self.rules if not isinstance(rule, str) for word in re.findall(r"\w+", rule.when)]
        rules += re.findall(r"\w+", self.accelerate.declared_smoker or "")
        return [*rules, *filter(None, (self.market.weight, self.impaired.diagnosis, self.simulation.true_deaths))]

    def check_is_of_deaths(self, job: str) -> None:
        """Refuse a study or a model of another decrement."""
        if self.data.subject:
            problem = f"{self.name} is about {self.data.about.many}, and {job} needs mortality from all causes"
            raise InputError(problem, fix="Use a study or a model with no decrement as its subject.")

    def worded(self, text: str) -> str:
        """A text that was written for deaths, in the subject's own words."""
        names = [self.name, *self.features, *self.derived, *self.data.mapped.values()]
        return self.data.about.worded(text, [*names, *(name.replace("_", " ").capitalize() for name in names)])

    def with_options(self, section: str, **options: object) -> "Study":
        """A copy with those of a command's `options` that were given in force under `section`."""
        given = {key: value for key, value in options.items() if value is not None}
        return self.model_copy(update={section: getattr(self, section).changed(**given)})


def load_study(path: str | Path, data: str | Path | None = None, **data_keys: object) -> Study:
    """Read a study file. `data` replaces its `data.path`, and is relative to the current folder.

    `data_keys` replace other keys under `data`.
    """
    return parse_section(study_content(path, data, **data_keys), Study, path)


def study_content(path: str | Path, data: str | Path | None = None, **data_keys: object) -> Any:
    """What `load_study` reads, not yet checked."""
    content = read_yaml(path)
    if data is not None:
        data_keys["path"] = str(data) if "://" in str(data) else str(Path(data).expanduser().resolve())
    if isinstance(content, dict) and isinstance(content.get("data"), dict):
        if isinstance(own := content["data"].get("path"), str) and "://" not in own:
            record_input(beside(own, Path(path).resolve().parent))  # it is no less precious for being stood in for
        content["data"] |= data_keys
    return content
