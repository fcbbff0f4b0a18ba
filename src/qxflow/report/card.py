"""The model card of a version, from its bundle, its training summary and what is recorded on it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import polars as pl

from qxflow import registry
from qxflow.bundle import Bundle
from qxflow.governance import VersionRecord, move_in_words
from qxflow.registry import Version
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Items, Report, Section, Table, Text, interval
from qxflow.report.safety import trial_conclusion, trial_table, unheld_blocks
from qxflow.report.wording import in_own_words
from qxflow.study import Verbatim

_PURPOSE = "Ranks life applicants by mortality within their age, sex and smoker cohort, and proposes a risk class."


def _measures(name: str, figures: Mapping[str, Any]) -> dict[str, str]:
    def stated(key: str, spec: str) -> str:
        return interval(figures[key], figures[f"{key}_lower"], figures[f"{key}_upper"], spec)

    names = {"c_index": "Harrell's C", "within_cohort_c": "Within-cohort C", "same_age_c": "Same-age C"}
    concordance = {name: stated(key, ".3f") for key, name in names.items() if key in figures}
    return {"Lives": name, "Deaths": f"{figures['deaths']:,.0f}", **concordance, "A/E": stated("ae", ".0%")}


def _validation(summary: Mapping[str, Any] | None, tags: Mapping[str, str]) -> list[Block]:
    gate = [Text(f"Gate: {tags['gate']}. {tags.get('gate_detail', '')}")] if "gate" in tags else []
    if summary is None:
        return [Text(tags.get("validation", "No validation is recorded for this version.")), *gate]
    sets = {
        "Out of fold": summary["models"][summary["best_model"]],
        "Hold-out": summary["holdout"],
        "Out of time": summary["out_of_time"],
    }
    table = pl.DataFrame([_measures(name, figures) for name, figures in sets.items() if figures])
    return [Text(summary["conclusion"]), Table(table, "With 95% intervals."), *gate]


def _safety(summary: Mapping[str, Any] | None) -> list[Block]:
    if not (found := summary and summary.get("safety")):
        return [Text("No trial of birthdays, blanks and worse values is recorded for this version.")]
    conclusion = Text(trial_conclusion(found["complete_applications"], found["referred"], len(found["unsafe"])))
    table = [trial_table(pl.DataFrame(found["by_kind"]))] if found["by_kind"] else []
    return [conclusion, *table, *unheld_blocks(found["unheld_inputs"])]


def _of_a_programme(bundle: Bundle) -> list[str]:
    if bundle.programme is None:
        return []
    pieces = "; ".join(f"{piece} ({', '.join(names)})" for piece, names in bundle.programme.evidence.items())
    return [
        f"It is an accelerated programme{' in shadow mode' * bundle.programme.spec.shadow}, which can waive {pieces}."
    ]


def _limits(bundle: Bundle, summary: Mapping[str, Any] | None) -> list[str]:
    model = bundle.model
    ages = f"issue ages {model.ages_[0]:.0f} to {model.ages_[1]:.0f} and " if model.ages_ else ""
    return [
        f"It was fitted on {ages}{model.years_} policy years. Past those it follows the slope of {model.basis_.name}.",
        "It describes the lives that it was fitted on. Another market or "
        "distribution channel needs its own validation.",
        "The bundle holds the banded inputs and predictions of "
        f"{len(bundle.neighbours.points):,} training lives, with no ids.",
        *_of_a_programme(bundle),
        *model.notes_,
        *bundle.notes,
        *map(Verbatim, summary["warnings"] if summary else []),
    ]


def model_card(record: VersionRecord) -> Report:
    version, bundle, summary, study = record.version, record.bundle, record.summary, record.bundle.study
    size = (
        f"{summary['lives']:,} rows with {summary['deaths']:,.0f} deaths in {summary['exposure']:,.0f} years, from "
        if summary
        else ""
    )
    removed = (
        [f"{line['filter']}: {line['removed']:,} rows removed" for line in summary["eligibility"]]
        if summary
        else list(study.eligibility)
    )
    decisions = [f"{one.at}: {one.action} by {one.by}. {one.reason}" for one in record.approvals]
    held_back = f"Held back. {version.tags[registry.HELD_BACK]} " if registry.HELD_BACK in version.tags else ""
    purpose = f"Gives each life's yearly chance of {study.data.about.one}. It makes no offers."
    card = Report(
        title=f"Model card: {version}",
        subtitle=f"A {version.tags.get('model', type(bundle.model).__name__)} model.",
        conclusion=held_back + (purpose if study.data.subject else study.purpose or _PURPOSE),
        sections=[
            Section("Data", [Text(f"{size}{PurePath(study.data.path).name} (SHA-256 {bundle.data_hash[:16]}).")]),
            Section("Exclusions", [Items(removed or ["No rows were excluded."])]),
            Section(
                "Inputs",
                [
                    Text(", ".join(bundle.labels.values())),
                    Text(f"Protected, and never inputs: {', '.join(study.protected) or 'none named'}."),
                ],
            ),
            Section("Validation", _validation(summary, version.tags)),
            Section("Safety of offers", _safety(summary)),
            Section("Limits", [Items(_limits(bundle, summary))]),
            Section("Fairness audit", [Text(version.tags.get("audit", "Not audited yet; see `qxflow audit`."))]),
            Section("Approvals", [Items(decisions or ["Not promoted."])]),
        ],
    )
    of_offers = ("Safety of offers", "Fairness audit") if study.data.subject else ()
    return in_own_words(replace(card, sections=[one for one in card.sections if one.title not in of_offers]), study)


def move_outputs(kind: str, champion: VersionRecord, former: Version | None) -> Outputs:
    """A promotion or a rollback, with the new champion's card."""
    version, approval = champion.version, champion.approvals[-1]
    return Outputs(
        Report(f"{kind.capitalize()}: {version}", move_in_words(version, former), model_card(champion).sections),
        parameters={"champion": version, "former": former, **vars(approval)},
        version=version.version,
    )
