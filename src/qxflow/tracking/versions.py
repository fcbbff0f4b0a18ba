"""Registering what a job other than training has built."""

from collections.abc import Mapping

from qxflow import registry
from qxflow.acceleration import Acceleration
from qxflow.bundle import Bundle
from qxflow.fairness import Alternatives, alternative_bundle
from qxflow.governance import PROGRAMME
from qxflow.models import name_of
from qxflow.registry import Version
from qxflow.tracking.cards import write_model_card


def register_built(
    bundle: Bundle, conclusion: str, run_id: str, tags: Mapping[str, str], held_back: str | None
) -> Version:
    tags = {"model": name_of(bundle.model), "validation": conclusion[:4000], **tags}
    version = registry.register(bundle, run_id=run_id or None, tags=tags, held_back=held_back)
    write_model_card(version)
    return version


def register_programme(found: Acceleration, conclusion: str, run_id: str, tags: Mapping[str, str]) -> Version:
    waived = {PROGRAMME: ", ".join(found.book.study.accelerate.evidence)}
    return register_built(found.bundle, conclusion, run_id, {**tags, **waived}, found.hold_reason)


def register_alternative(found: Alternatives, point: str, run_id: str = "") -> Version:
    bundle, held_back = alternative_bundle(found, point)
    line = found.frontier.filter(point=point).row(0, named=True)
    about = (
        f"Out of fold, its same-age C is {line['same_age_c']:.4f} ({line['c_change']:+.4f}), and its adverse impact "
        f"ratio for {found.group} is {line['adverse_impact_ratio']:.2f}."
    )
    return register_built(bundle, about, run_id, {"alternative": point}, held_back)


def registered_as(version: Version, what: str = "It") -> str:
    role = f", the {version.aliases[0]}" if version.aliases else ""
    return f"{what} is registered as {version}{role}. {version.hold_notice or ''}".strip()
