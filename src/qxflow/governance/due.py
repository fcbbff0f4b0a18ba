"""Whether a model is due for retraining."""

from dataclasses import dataclass, field

from qxflow import registry
from qxflow.data import source_hash
from qxflow.registry import CHALLENGER, HELD_BACK, Version
from qxflow.study import Study
from qxflow.tuning import study_hash


@dataclass(frozen=True)
class Job:
    """The arguments of a training run."""

    study: str
    data: str | None = None
    models: list[str] | None = field(default=None)
    trials: int | None = None

    def tags(self) -> dict[str, str]:
        """What a version records, so that a schedule can run the same job again."""
        stated = {
            "study_path": self.study,
            "data_option": self.data,
            "models_option": ",".join(self.models or ()),
            "trials_option": self.trials,
        }
        return {key: str(value) for key, value in stated.items() if value not in (None, "")}


def last_job(name: str) -> Job | None:
    """The job that made the model's latest version, if a training run made it."""
    tags = registry.versions(name)[-1].tags if registry.versions(name) else {}
    if "study_path" not in tags:
        return None
    models, trials = tags.get("models_option"), tags.get("trials_option")
    return Job(
        tags["study_path"],
        tags.get("data_option"),
        models.split(",") if models else None,
        int(trials) if trials else None,
    )


def up_to_date(study: Study, job: Job) -> Version | None:
    """The latest version, if it came from this very data and study. What counts is the file's content, not its path."""
    versions = registry.versions(study.name)
    if not versions or not (registry.find(study.name, registry.CHAMPION) or HELD_BACK in versions[-1].tags):
        return None
    asked = {key: value for key, value in job.tags().items() if key in ("models_option", "trials_option")}
    same = {"data_hash": source_hash(study.data.path), "study_hash": study_hash(study), **asked}
    return versions[-1] if same.items() <= versions[-1].tags.items() else None


def awaits_pilot(version: Version) -> bool:
    """Whether it is a challenger that has not been through the gate against the present champion."""
    champion = registry.find(version.name, registry.CHAMPION)
    return (
        champion is not None
        and CHALLENGER in version.aliases
        and version.tags.get("gate_champion") != str(champion.version)
    )
