"""What `blend` took from another model and from the underwriters' classes, in the training report."""

import polars as pl

from qxflow.models import Trust
from qxflow.report.page import Block, Note, Table, Text, interval
from qxflow.study import BUILTIN
from qxflow.training import Findings

_MOST_LISTED, _FAR = 25, 0.25
_OF_CLASSES = (
    "Each fit also learns which inputs go with the classes of its own lives. A class is never read when scoring. "
    "Biases in the classes can carry over."
)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def _about_start(start: Trust, labels: dict[str, str]) -> list[Block]:
    how = "are averaged over" if str(start.name).startswith(BUILTIN) else "get its own typical values"
    lacking = f" Its others {how}: {_listed(list(start.lacking))}." if start.lacking else ""
    text = f"{start.name} reads {len(start.shared)} of the inputs: {_listed([labels[one] for one in start.shared])}."
    general = f"{start.name} comes from a general population, and not from insured lives."
    return [Text(text + lacking), *([Note(general)] if str(start.name).startswith(BUILTIN) else [])]


def guide_blocks(findings: Findings) -> list[Block]:
    """Nothing, unless the model that takes guides was fitted with some."""
    if (guided := findings.guided) is None:
        return []
    guides, names = guided.model.guides, {"classes": "The classes given", "own": "Its own fit to the deaths"}
    lines, unsteady = [], list[Block]()
    for guide in guides:
        in_folds = [one.weight for fold in guided.fold_guides for one in fold if one.kind == guide.kind] or [0.0]
        if not min(in_folds) - _FAR <= guide.weight <= max(in_folds) + _FAR:
            unsteady = [Note("A final weight is far from the folds', so their figures may not hold for the final fit.")]
        lines.append(
            {
                "Score": guide.name or names[guide.kind],
                "Weight": interval(guide.weight, guide.lower, guide.upper, ".2f"),
                "In the folds' fits": f"{min(in_folds):.2f} to {max(in_folds):.2f}",
            }
        )
    blocks: list[Block] = [
        Text(
            f"{guided.name} mixes these scores in its log hazard. Each fit learns their weights from its own deaths: "
            "at 0 a score is ignored, and at 1 it is taken at its word."
        ),
        Table(pl.DataFrame(lines), "The final fit's weights, with 95% intervals."),
        *unsteady,
    ]
    for guide in guides:
        blocks += _about_start(guide, findings.book.labels) if guide.kind == "start" else []
        if guide.kind == "classes":
            blocks.append(Text(_OF_CLASSES))
    return blocks
