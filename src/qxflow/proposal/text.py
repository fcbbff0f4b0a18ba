"""A proposed study as commented YAML."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

import yaml

from qxflow.proposal.keys import Proposal
from qxflow.study import shown


def _value(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10**6, sort_keys=False).strip()[
        1:-1
    ]


def _comment(text: str) -> str:
    return "# " + " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def study_text(proposal: Proposal, folder: Path | None) -> str:
    """The file's text, with the data's path relative to `folder`, where it will be saved, if that is known."""
    data, source = dict(proposal.data), Path(proposal.data["path"])
    if folder and source.is_absolute():
        with contextlib.suppress(ValueError):  # on Windows, a path on another drive cannot be relative
            relative = Path(os.path.relpath(source, folder.resolve()))
            data["path"] = (source if relative.parts.count("..") > 2 else relative).as_posix()
    name = re.sub(r"\W+", "_", Path(shown(str(proposal.data["path"]))).name.split(".")[0]).strip("_")[:100] or "study"
    lines = ["# Proposed by `qxflow init` from the columns' names and values. Check every line."]
    if proposal.problem:
        lines.append(_comment(f"Not ready: {proposal.problem}"))
    kept = dict(proposal.kept)
    lines += [f"name: {_value(kept.pop('name', name))}", "", "# The column that plays each role.", "data:"]
    for key, value in data.items():
        remark = f"  {_comment(proposal.remarks[key])}" if key in proposal.remarks else ""
        lines.append(f"  {key}: {_value(value)}{remark}")
    if proposal.risk_classes:
        lines += ["", "# Best first. Check the order.", "risk_classes:"]
        lines += [f"  {status}: {_value(scale)}" for status, scale in proposal.risk_classes.items()]
    if proposal.derived:
        lines += ["", "# Columns that are worked out from others.", "derived:"]
        lines += [f"  {_value(name)}: {_value(formula)}" for name, formula in proposal.derived.items()]
    if proposal.eligibility:
        lines += ["", "# Rows that fail these filters are left out, and counted.", "eligibility:"]
        lines += [f"  - {_value(test)}" for test in proposal.eligibility]
    lines += [
        "",
        "# Never inputs; `qxflow audit` compares offers across them.",
        f"protected: {_value(proposal.protected)}",
    ]
    lines += ["", "# Inputs beyond age, sex and smoker status. Keep only what was known at issue."]
    lines += [
        "features:" if proposal.features else "features: []",
        *(f"  - {_value(one)}" for one in proposal.features),
    ]
    if proposal.left_out:
        lines += [
            "",
            "# Left out:",
            *(_comment(f"- {column}: {reason}") for column, reason in proposal.left_out.items()),
        ]
    if proposal.start:
        name, why = proposal.start
        lines += ["", "# `blend` starts from this model of a general population, as far as the deaths bear it out."]
        lines += [_comment(why), f"start_from: {_value(name)}"]
    if kept:
        lines += ["", yaml.safe_dump(kept, allow_unicode=True, sort_keys=False, default_flow_style=None).rstrip()]
    return "\n".join(lines) + "\n"
