"""The safety of offers in the training report: the changes tried, and the dictionary against the data."""

import math

import polars as pl

from qxflow.report.page import Block, Note, Table, Text
from qxflow.report.ratios import ratio_texts
from qxflow.safety import MOST_REFERRED, Safety
from qxflow.study import TIERS, InputSpec
from qxflow.training import OfferChecks

_KINDS = {
    "severe": "A severe value keeps one of the two best classes",
    "worse": "A worse value improves the offer",
    "blank": "A blank improves the offer",
    "birthday": "A birthday improves the offer",
}


def trial_table(by_kind: pl.DataFrame) -> Table:
    """From `Safety.by_kind`."""
    worst = [
        f"{' '.join(filter(None, (row['input'], row['value'])))}: {row['failed']:,} of {row['tried']:,}"
        if row["failed"]
        else "–"
        for row in by_kind.to_dicts()
    ]
    table = by_kind.select(
        pl.col("kind").replace(_KINDS).alias("Failure"),
        Changes="changes",
        Overall="overall",
        Limit="limit",
        Worst=pl.Series(worst, dtype=pl.String),
    )
    caption = "The limit is for each change, and each age. The worst of many is high by chance."
    return Table(table, caption, {"Overall": ".1%", "Limit": ".0%"})


def trial_conclusion(complete: int, referred: int, unsafe: int) -> str:
    if not complete:
        return "The hold-out has no complete application to try changes on."
    verdict = {0: "none is", 1: "one is"}.get(unsafe, f"{unsafe} are") + " clearly over the limit"
    return (
        f"Changes were made to the hold-out's complete applications, one at a time, and {verdict}. Unchanged, "
        f"{referred / complete:.1%} of those {complete:,} are referred; the aim is {MOST_REFERRED:.0%} at most."
    )


def _trial_blocks(safety: Safety) -> list[Block]:
    blocks: list[Block] = [Text(trial_conclusion(safety.complete, safety.referred, len(safety.unsafe)))]
    if not safety.complete:
        return blocks
    every = safety.changes.filter(pl.col("failed") > 0).sort("least", "share", descending=True)
    every = every.select("kind", "input", "value", "tried", "failed", "share").rename(str.capitalize)
    listed = [Table(every, "Every change that failed at all", {"Share": ".1%"}, folded=True)] if len(every) else []
    return [*blocks, trial_table(safety.by_kind), *listed]


def _left_alone(fall: float, levelled: bool) -> str:
    if levelled:
        return "risk falls across the normal range, so those values count alike"
    return f"risk would fall by up to {fall:.0%}" if fall >= 0.01 else "–"


def _pull_blocks(pulls: pl.DataFrame) -> list[Block]:
    if pulls.is_empty():
        return [Text("The data does not clearly pull against the input dictionary anywhere.")]
    alone = [_left_alone(*row) for row in pulls["fall", "levelled"].rows()]
    table = pulls.select(
        Input="label",
        Values="values",
        Lives="lives",
        Deaths="deaths",
        **{"A/E on the model": ratio_texts(pulls), "Without the dictionary": pl.Series(alone)},
    )
    caption = (
        "An A/E under 100% is the price of holding to the dictionary; out of fold, with 95% intervals. To follow the "
        "data, give the input `worse: free` under `inputs`."
    )
    lead = Text("The data pulls against the input dictionary at these values. The model is held to the dictionary.")
    return [lead, Table(table, caption, {"Lives": ",", "Deaths": ",.0f"})]


def _normal(entry: InputSpec) -> str:
    low, high = entry.ends("normal")
    if entry.answers and entry.normal:
        return ", ".join(word for word, number in entry.answers.items() if low <= number <= high)
    return " ".join(f"{word} {end:g}" for word, end in (("from", low), ("to", high)) if math.isfinite(end))


def _beyond(entry: InputSpec, tier: str) -> str:
    low, high = entry.ends(tier)
    if entry.answers:
        return ", ".join(word for word, number in entry.answers.items() if not low <= number < high)
    return ", ".join(f"{word} {end:g}" for word, end in (("under", low), ("from", high)) if math.isfinite(end))


def _dictionary_table(known: dict[str, InputSpec]) -> Table:
    rows = [
        {
            "Column": name,
            "Taken as": entry.label,
            "Unit": entry.unit or "",
            "Normal": _normal(entry),
            "Worse": entry.worse or ("both" if entry.normal else "free"),
            **{key.capitalize(): _beyond(entry, key) for key in TIERS},
        }
        for name, entry in known.items()
    ]
    return Table(
        pl.DataFrame(rows), "What the dictionary took each column for. Its ranges are illustrative", folded=True
    )


def unheld_blocks(names: list[str]) -> list[Block]:
    text = (
        f"No worse direction is known for {', '.join(names)}. The model follows the data there, and no worse or severe "
        "value was tried. `inputs` in the study can give one."
    )
    return [Text(text)] if names else []


def safety_blocks(checks: OfferChecks) -> list[Block]:
    blocks = _trial_blocks(checks.safety) if checks.safety else [Note("Grouped cells hold no applications to change.")]
    blocks += unheld_blocks(checks.unheld)
    return [*blocks, *_pull_blocks(checks.pulls), _dictionary_table(checks.known)] if checks.known else blocks
