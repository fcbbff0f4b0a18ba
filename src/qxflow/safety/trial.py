"""Making each change to real applications, and counting the offers that it improves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import betaincinv

from qxflow.bundle import Bundle
from qxflow.files import as_polars
from qxflow.safety.changes import Change, changes_for
from qxflow.underwriting import serious_place

LIMITS = {"severe": 0.01, "worse": 0.01, "blank": 0.01, "birthday": 0.08}
"""The share of offers that each kind of change may improve; for a severe value, leave in the two best classes."""
MOST_REFERRED = 0.1

_LIVES, _BIRTHDAYS, _ROWS_A_CALL, _LEVEL = 400, 10_000, 30_000, 0.025
_A_SMOKER, _REFERRED = 1000, 9999
_SCHEMA = {"kind": pl.String, "input": pl.String, "value": pl.String, "tried": pl.Int64, "failed": pl.Int64}


@dataclass(frozen=True)
class Safety:
    """`changes` has `kind, input, value, tried, failed, share, limit, least` for each change, and each age's birthday.

    `least` is the share's lower bound, allowing for the number of changes. `referred` counts complete applications.
    """

    changes: pl.DataFrame
    complete: int
    referred: int

    @property
    def unsafe(self) -> pl.DataFrame:
        """The changes that are clearly over their limit, the worst first."""
        return self.changes.filter(pl.col("least") > pl.col("limit")).sort("least", descending=True)

    @property
    def by_kind(self) -> pl.DataFrame:
        """Each kind's number of changes and share over all, with the change that has the most evidence against it."""
        worst = pl.col("input", "value", "tried", "failed", "share").sort_by("least", "share").last()
        overall = pl.sum("failed") / pl.sum("tried")
        return self.changes.group_by("kind", maintain_order=True).agg(
            pl.len().alias("changes"), overall.alias("overall"), worst, pl.first("limit")
        )

    @property
    def warnings(self) -> list[str]:
        found = [f"Offers are not safe: {in_words(row)}." for row in self.unsafe.head(3).to_dicts()]
        if _least(self.referred, self.complete, _LEVEL) > MOST_REFERRED:
            share = self.referred / self.complete
            found.append(
                f"{share:.0%} of complete applications are referred. Check the limits under `inputs`, and the rules."
            )
        return found


def in_words(row: dict[str, Any]) -> str:
    count = f"{row['failed']:,} of {row['tried']:,}"
    return {
        "severe": f"{row['input']} {row['value']} leaves {count} in the two best classes, unreferred",
        "worse": f"a worse {row['input']}, {row['value']}, improves {count} offers",
        "blank": f"a blank {row['input']} improves {count} offers",
        "birthday": f"a birthday improves {count} offers at age {row['value']}",
    }[row["kind"]]


def _least(failed: Any, tried: Any, level: float) -> np.ndarray:
    """Clopper and Pearson's lower bound."""
    return np.where(failed > 0, betaincinv(np.maximum(failed, 1), tried - failed + 1, level), 0.0)


def complete_applications(bundle: Bundle, columns: pl.DataFrame) -> pl.DataFrame:
    """The lives that gave every usual input, in random order and with any age in place of a date of birth."""
    usual = [one.name for one in bundle.fields if (one.usual or one.required) and one.name in columns.columns]
    lives = columns.drop_nulls(usual).drop(bundle.study.data.birth_date or [], strict=False)
    lives = lives[np.random.default_rng(bundle.study.seed).permutation(len(lives))[:_BIRTHDAYS]]
    return lives.with_columns(pl.selectors.numeric().cast(pl.Float64), pl.col(pl.Boolean).cast(pl.Float64))


def _offers(bundle: Bundle, lives: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each life's place, with the smokers' classes and then a referral last; and whether it is in its best two."""
    ranks, best = [], []
    tops = np.array([min(serious_place(scale), 2) for scale in bundle.scale.classes.scales])
    for part in lives.iter_slices(_ROWS_A_CALL):
        found = bundle.assess(applicants := bundle.read(part, lenient=True))
        ranks.append(np.where(found.referred, _REFERRED, found.offer_rank + _A_SMOKER * applicants.smoker))
        best.append(~found.referred & (found.offer_rank < tops[applicants.smoker.astype(int)]))
    return np.concatenate([np.zeros(0, int), *ranks]), np.concatenate([np.zeros(0, bool), *best])


def _counted(change: Change, failed: np.ndarray, own: pl.Series) -> list[tuple]:
    """A line for the change, or for a birthday one for each age; none if it was tried on nobody."""
    if change.kind == "birthday":
        ages = own.to_numpy().astype(int)
        parts = {str(age): failed[ages == age] for age in np.unique(ages)}
        return [(change.kind, change.column, age, len(part), part.sum()) for age, part in parts.items()]
    value = f"{change.value:g}" if isinstance(change.value, float | int) else change.value
    return [(change.kind, change.column, value, len(failed), failed.sum())] if len(failed) else []


def try_changes(bundle: Bundle, lives: pl.DataFrame, changes: Sequence[Change], most: int = _LIVES) -> Safety:
    """On `complete_applications`: a birthday for all, and each other change for the first `most` that it applies to."""
    wanted = {one.name for one in bundle.fields} | {change.column for change in changes}
    lives, lines = lives.select(name for name in lives.columns if name in wanted), list[tuple]()
    before = _offers(bundle, lives)[0]
    todo = [change for change in changes if change.column in lives.columns and len(lives)]
    step = max(_ROWS_A_CALL // most, 1)
    for batch in (todo[start : start + step] for start in range(0, len(todo), step)):
        rows = [np.flatnonzero(one.applies(lives))[: None if one.kind == "birthday" else most] for one in batch]
        changed = pl.concat(one.made(lives[own]) for one, own in zip(batch, rows, strict=True))
        after, best = (np.split(found, np.cumsum(list(map(len, rows)))[:-1]) for found in _offers(bundle, changed))
        for one, own, rank, among_best in zip(batch, rows, after, best, strict=True):
            failed = among_best if one.kind == "severe" else rank < before[own]
            lines += _counted(one, failed, lives[one.column][own])
    table = pl.DataFrame(lines, schema=_SCHEMA, orient="row")
    table = table.with_columns(
        share=pl.col("failed") / pl.col("tried"),
        limit=pl.col("kind").replace_strict(LIMITS, return_dtype=pl.Float64),
        least=_least(table["failed"].to_numpy(), table["tried"].to_numpy(), _LEVEL / max(len(table), 1)),
    )
    order = pl.col("kind").replace_strict(list(LIMITS), range(len(LIMITS)), return_dtype=pl.Int64)
    return Safety(table.sort(order, maintain_order=True), len(lives), int((before == _REFERRED).sum()))


def try_offers(bundle: Bundle, columns: Any, most: int = _LIVES) -> Safety:
    """The bundle's own changes, on a frame of applications."""
    bundle = bundle.full.for_lives(columns := as_polars(columns))
    return try_changes(bundle, complete_applications(bundle, columns), changes_for(bundle), most)


def less_safe(challenger: Safety, champion: Safety) -> pl.DataFrame:
    """Of the same changes to the same lives, those where the challenger is clearly over the limit and the champion."""
    theirs = champion.changes.select("kind", "input", "value", champion_share="share")
    both = challenger.unsafe.join(theirs, on=["kind", "input", "value"], nulls_equal=True, maintain_order="left")
    return both.filter(pl.col("least") > pl.col("champion_share"))
