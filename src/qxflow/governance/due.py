"""Whether a model is due for retraining."""

from dataclasses import dataclass, field
from pathlib import Path

from qxflow import registry
from qxflow.files import source_hash
from qxflow.registry import CHALLENGER, CHAMPION, HELD_BACK, Version, aliases_locked, give_alias
from qxflow.study import Study
from qxflow.tuning import study_hash

PROGRAMME = "programme"
"""The tag of a version that `accelerate` registered."""


@dataclass(frozen=True)
class Job:
    """The arguments of a training run, and the study's `name` if it has been trained before.

    `share` is that of an accelerated programme.
    """

    study: str
    data: str | None = None
    models: list[str] | None = field(default=None)
    trials: int | None = None
    name: str | None = None
    share: float | None = None
    decrement: str | None = None
    budget: int | None = None

    def tags(self) -> dict[str, str]:
        """What a version records, so that a schedule can run the same job again."""
        stated = {
            "study_path": str(Path(self.study).resolve()),
            "data_option": self.data,
            "models_option": ",".join(self.models or ()),
            "trials_option": self.trials,
            "budget_option": self.budget,
            "share_option": self.share,
            "decrement": self.decrement,
        }
        return {key: str(value) for key, value in stated.items() if value not in (None, "")}


def champions() -> list[str]:
    """The models that have a champion of qxflow's. A shared store can hold others."""
    found = (registry.find(name, CHAMPION) for name in registry.model_names())
    return [version.name for version in found if version and "data_hash" in version.tags]


def _latest(name: str) -> Version | None:
    """Of those trained from a study's file, if any. A copy, or a notebook's version, must not end the schedule."""
    trained = [version for version in registry.versions(name) if version.is_trained]
    return max(trained, key=lambda version: ("study_path" in version.tags, version.version), default=None)


def is_accelerated(study: Study) -> bool:
    """Whether a retrain is to build a programme: the study lists evidence, and its latest version is one."""
    return bool(study.accelerate.evidence and (latest := _latest(study.name)) and PROGRAMME in latest.tags)


def last_job(name: str) -> Job | None:
    """The job that made the model's latest version, if a training run made it."""
    if (latest := _latest(name)) is None or "study_path" not in (tags := latest.tags):
        return None
    models, trials = tags.get("models_option"), tags.get("trials_option")
    return Job(
        tags["study_path"],
        tags.get("data_option"),
        models.split(",") if models else None,
        int(trials) if trials else None,
        latest.study,
        float(tags["share_option"]) if "share_option" in tags else None,
        tags.get("decrement"),
        int(tags["budget_option"]) if "budget_option" in tags else None,
    )


def up_to_date(study: Study, job: Job) -> Version | None:
    """The latest version, if it came from this very data and study. What counts is the file's content, not its path."""
    if (latest := _latest(study.name)) is None:
        return None
    asked = {
        key: value for key, value in job.tags().items() if key in ("models_option", "trials_option", "budget_option")
    }
    same = {"data_hash": source_hash(study.data.path), "study_hash": study_hash(study), **asked}
    if not same.items() <= latest.tags.items():
        return None
    if "study_path" in latest.tags and not Path(latest.tags["study_path"]).exists():
        registry.set_tags(latest, {"study_path": job.tags()["study_path"]})
    with aliases_locked(latest.name):
        latest = registry.resolve(str(latest))
        # A run that was killed as it registered leaves a version with no alias.
        return latest if latest.aliases or {"gate", "promoted_at", HELD_BACK} & {*latest.tags} else give_alias(latest)


def awaits_pilot(version: Version, automatic: bool = False) -> bool:
    """Whether it is a challenger that has not been through the gate against the present champion.

    If promotion is `automatic`, so is one that passed and was not promoted: its run was killed in between.
    """
    champion = registry.find(version.name, CHAMPION)
    if champion is None or CHALLENGER not in version.aliases or CHAMPION in version.aliases:
        return False
    stuck = automatic and version.tags.get("gate") == "passed"
    return stuck or version.tags.get("gate_champion") != str(champion.version)
