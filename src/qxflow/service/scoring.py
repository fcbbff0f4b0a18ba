"""Scoring for the service: the model that is live, and its replies."""

import logging
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Any

from qxflow import registry
from qxflow.bundle import Applicants, Bundle, Stage
from qxflow.study import BUILTIN, REFER

log = logging.getLogger(__name__)

_POLL_SECONDS = 1.0


def replies(bundle: Bundle, applicants: Applicants) -> list[dict[str, Any]]:
    """A reply for each applicant. `proposed_class` is the class after rules that stands if a referral is confirmed."""
    found: dict[int, dict[str, Any]] = {}
    for stage in bundle.stages(applicants, reasons=True, intervals=len(bundle.neighbours.points) > 1):
        for place, (row, reply) in enumerate(zip(stage.rows.tolist(), _replies(stage), strict=True)):
            found[row] = reply | _path(bundle, stage, place)
    return [found[row] for row in range(len(applicants))]


def _path(bundle: Bundle, stage: Stage, place: int) -> dict[str, Any]:
    if not (bundle.programme and (paths := stage.found.paths)):
        return {}
    found = {"path": paths.path[place], "order": list(paths.order[place]), "held_out": bool(paths.held_out[place])}
    return found | {"shadow": bundle.programme.spec.shadow, "smoker_scale": bool(stage.applicants.smoker[place])}


def _replies(stage: Stage) -> list[dict[str, Any]]:
    bundle, applicants, found = stage.bundle, stage.applicants, stage.found
    q, proposed, how = found.q, bundle.scale.names(found.offer_rank, applicants.smoker), bundle.study.intervals
    return [
        {
            "id": found.ids[row],
            "life_score": int(found.life_score[row]),
            "risk_class": found.risk_class[row],
            "model_class": found.model_class[row],
            "proposed_class": proposed[row],
            "referred": found.risk_class[row] == REFER,
            "rules": [rule.model_dump() for rule in found.rules.get(row, ())],
            "hazard_10y": float(found.hazards[row].sum()),
            "q": q[row].tolist(),
            "q_lower": found.bounds.lower[row].tolist() if found.bounds else None,
            "q_upper": found.bounds.upper[row].tolist() if found.bounds else None,
            "interval": {"form": how.form, "level": how.level} if found.bounds else None,
            "stressed_score": None if found.stressed_score is None else int(found.stressed_score[row]),
            "reasons": [asdict(reason) for reason in found.reasons[row]] if found.reasons else [],
            "warnings": list(found.warnings.get(row, ())),
            "needs": list(found.needs.get(row, ())),
            "model": bundle.name,
            "model_version": bundle.version or "unregistered",
        }
        for row in range(len(applicants))
    ]


def application_inputs(bundle: Bundle, applicants: Applicants) -> list[dict[str, Any]]:
    """Each applicant's fields as they were understood, in the form that a request takes."""
    names, id_key = [field.name for field in bundle.form], bundle.study.data.id or "id"
    dated = {field.name for field in bundle.form if field.kind == "date"}
    return [
        bundle.as_requested(
            {id_key: own_id}
            | {name: row[name].isoformat() if name in dated and row[name] else row[name] for name in names}
        )
        for own_id, row in zip(applicants.ids, applicants.columns.iter_rows(named=True), strict=True)
    ]


class LiveModel:
    """The bundle that a reference means now. A new one is loaded and tried aside, then takes over in one step."""

    def __init__(self, reference: str) -> None:
        self.reference, self._stopped = reference, threading.Event()
        # When it was made, too: a model that is deleted in MLflow and trained again counts from version 1 again.
        fixed = reference.startswith(BUILTIN) or Path(reference, "bundle.json").is_file()
        self._created = None if fixed else registry.resolve(reference).created
        self.bundle = self._ready(registry.load_bundle(reference))

    @staticmethod
    def _ready(bundle: Bundle) -> Bundle:
        bundle.study.check_is_of_deaths("the service")
        bundle.model.n_jobs = bundle.accelerated.model.n_jobs = 1  # requests run side by side already
        examples = [
            {one.name: None if one.evidence and first else one.example for one in bundle.form} for first in (0, 1)
        ]
        replies(bundle, bundle.read(examples))
        return bundle

    def start(self) -> None:
        if self._created is not None:
            threading.Thread(target=self._follow, name="champion", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _follow(self) -> None:
        failure = ""
        while not self._stopped.wait(_POLL_SECONDS):
            try:
                version = registry.resolve(self.reference)
                if (str(version.version), version.created) != (self.bundle.version, self._created):
                    self.bundle, self._created = self._ready(registry.load_bundle(version)), version.created
                    log.info("Now serving %s", version)
                failure = ""
            except Exception as error:
                if failure != (failure := str(error)):
                    log.warning("Still serving %s: %s", self.bundle.title, error)
