"""The service's own audit: the cases that a programme held out, or only shadowed, once their evidence is in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle import NOT_RULED_OUT, Bundle, class_label
from qxflow.errors import InputError
from qxflow.records import audited_cases
from qxflow.slippage.cases import AUDITED, OFFERED, AuditedCases, table_q
from qxflow.study import DECLINE, REFER


def _audited(bundle: Bundle, case: Mapping[str, Any]) -> str | None:
    """The underwriter's class if one was given, and otherwise the full model's. None without all the evidence.

    In shadow mode the underwriter is taken to have had it.
    """
    reply, classes = case["reply"], bundle.scale.classes
    smoker = reply.get("smoker_scale", False)
    if case["status"] == "closed" and (reply.get("path") == "full" or reply.get("shadow")):
        decided = case["decisions"][-1]["risk_class"]
        own_scale = decided in classes.scales[smoker]
        return DECLINE if decided == DECLINE else class_label(classes, decided, smoker if own_scale else not smoker)
    if reply.get("path") != "full" or reply.get("shadow") or reply.get("amended"):
        return None
    by_a_limit = any(rule["refer"] and not rule["reason"].startswith(NOT_RULED_OUT) for rule in reply["rules"])
    if reply["needs"] and not by_a_limit:
        return None
    return class_label(classes, REFER if by_a_limit else reply["proposed_class"], smoker)


def _cause(first: Mapping[str, Any], last: Mapping[str, Any], waived: Mapping[str, str]) -> str:
    if last.get("smoker_scale") != first["smoker_scale"]:
        return "smoker status"
    before = {rule["reason"] for rule in first["rules"]}
    if found := [rule["reason"] for rule in last["rules"] if rule["reason"] not in before]:
        return found[0]
    return next(
        (waived[one["input"]] for one in last["reasons"] if one["input"] in waived and one["effect"] > 0), "other"
    )


def logged_cases(bundle: Bundle, relativities: Mapping[str, float] | None = None) -> AuditedCases:
    """Of every version of the model, at this one's relativities with any that are given laid over them."""
    if (programme := bundle.programme) is None:
        raise InputError(
            f"{bundle.title} is no accelerated programme", fix="Give an audit's file, or run `accelerate`."
        )
    known, lines, waiting = {**programme.relativities, **(relativities or {})}, [], 0
    waived = {one.name: one.label for one in bundle.form if one.evidence}
    for case in audited_cases(bundle.name):
        first, inputs = case["first_reply"], case["inputs"]
        if (audited := _audited(bundle, case)) is None:
            waiting += 1
            continue
        offered = class_label(bundle.scale.classes, first["proposed_class"], first["smoker_scale"])
        for name in (name for name in (offered, audited) if name not in known):
            fix = (
                "Give it under `accelerate.decline`, or in --relativities."
                if name == DECLINE
                else "Give it in --relativities."
            )
            raise InputError(f"Case {case['case']} has the class '{name}', which has no relative mortality", fix=fix)
        roles = {role: inputs.get(name) for role, name in bundle.labels.items() if role in ("age", "sex")}
        cause = _cause(first, case["reply"], waived)
        lines.append(
            {OFFERED: offered, AUDITED: audited, "cause": cause, "amount": inputs.get(programme.amount), **roles}
        )
    cases = pl.DataFrame(lines, infer_schema_length=None) if lines else pl.DataFrame(schema=[OFFERED, AUDITED])
    if lines and not cases["amount"].has_nulls():
        cases = cases.with_columns(weight=cases["amount"] * np.asarray(table_q(cases, bundle.model.basis_)))
    kept = cases.select(OFFERED, AUDITED, "^cause$", "^weight$")
    return AuditedCases(f"the service's log of {bundle.name}", kept, known, waiting, programme.spec.allowance)
