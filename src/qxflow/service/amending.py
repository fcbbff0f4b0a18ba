"""What is already on record holds a case back: an answer or a result cannot be withdrawn to win an offer."""

from typing import Any

from qxflow.bundle import ACCELERATED, EVIDENCE, NO_OFFER_YET, REFERRED, Bundle
from qxflow.study import PENDING, REFER

Reply = dict[str, Any]


def not_accelerated(bundle: Bundle, reply: Reply, why: str) -> Reply:
    if reply.get("path") != ACCELERATED or not bundle.programme:
        return reply
    order = list(bundle.programme.evidence)
    warning = f"{NO_OFFER_YET}order {' and '.join(order)}, since {why}"
    return reply | {"path": EVIDENCE, "order": order, "risk_class": PENDING, "warnings": [warning, *reply["warnings"]]}


def after_evidence(bundle: Bundle, reply: Reply, inputs: dict[str, Any], case: dict[str, Any]) -> Reply:
    """`amended` lists the fields whose values have ever been replaced. Only an underwriter offers on such a case."""
    replaced = [
        name for name, value in case["inputs"].items() if value is not None and inputs.get(name, value) != value
    ]
    amended = list(dict.fromkeys([*case["reply"].get("amended", ()), *replaced]))
    if case.get("first_reply", case["reply"]).get("held_out") and reply.get("path") == ACCELERATED:
        reply = not_accelerated(bundle, reply, "the case is held out") | {"held_out": True}
    if not amended:
        return reply
    why = f"{', '.join(amended)} had another value before"
    if (reply := not_accelerated(bundle, reply | {"amended": amended}, why)).get("path") == EVIDENCE:
        return reply
    return reply | {"risk_class": REFER, "referred": True, "warnings": [REFERRED + why, *reply["warnings"]]}
