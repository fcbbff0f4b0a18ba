"""The groups of a protected column, or each life's probabilities of being in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from qxflow.errors import InputError
from qxflow.files import RawTable, parse_categories, parse_numbers, typed

SMALL_GROUP, _MOST_GROUPS, _ROUNDING = 100, 30, 0.02
PROBABILITIES = "group probabilities"


@dataclass(frozen=True)
class Groups:
    """`shares` has a column for each of the `names`, the largest group first. `labels` is None for probabilities."""

    column: str
    names: list[str]
    shares: np.ndarray
    labels: pl.Series | None
    read: Sequence[str]

    @property
    def reference(self) -> str:
        return self.names[0]

    @property
    def lives(self) -> np.ndarray:
        return self.shares.sum(axis=0)

    def __getitem__(self, rows: np.ndarray) -> "Groups":
        places = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Groups(
            self.column,
            self.names,
            self.shares[places],
            None if self.labels is None else self.labels[places],
            self.read,
        )


def column_groups(table: RawTable, given: pl.Series) -> Groups:
    """A number with many values is cut into quarters."""
    name, values = given.name, typed(table, given, strict=False)
    if values.dtype.is_numeric() and values.n_unique() > _MOST_GROUPS:
        cuts = np.unique(np.quantile(values.drop_nulls().to_numpy(), [0.25, 0.5, 0.75]))
        bands = [*(f"up to {cut:.4g}" for cut in cuts), f"over {cuts[-1]:.4g}"]
        values = pl.Series(name, bands).gather(np.searchsorted(cuts, values.to_numpy())).set(values.is_null(), None)
    labels = parse_categories(table, values).fill_null("(not stated)")
    if not 2 <= labels.n_unique() <= _MOST_GROUPS:
        raise InputError(
            f"has {labels.n_unique():,} groups",
            file=table.source,
            column=name,
            fix=f"An audit needs 2 to {_MOST_GROUPS}.",
        )
    names = labels.alias("group").value_counts().sort("count", "group", descending=[True, False])["group"].to_list()
    return Groups(name, names, np.column_stack([labels == one for one in names]).astype(np.float32), labels, [name])


def probable_groups(table: RawTable, columns: Sequence[str]) -> Groups:
    """What the columns leave of 1 is a group of its own."""
    given = {name: parse_numbers(table, table.column(name, "the audit")) for name in columns}
    for values in given.values():
        if (odd := ~values.is_between(0, 1).fill_null(False)).any():
            table.refuse(values, odd, "a probability is missing, or not from 0 to 1", "Correct it: 40% is 0.4.")
    shares, names = pl.DataFrame(given).to_numpy(), list(given)
    if (over := (rest := 1 - shares.sum(axis=1)) < -_ROUNDING).any():
        table.refuse(given[names[-1]], over, "the probabilities add up to more than 1", "Correct them.")
    if rest.max() > _ROUNDING:
        shares, names = np.column_stack([shares, rest.clip(min=0)]), [*names, "(the rest)"]
    shares = shares / shares.sum(axis=1, keepdims=True)
    if not 2 <= len(names) <= _MOST_GROUPS or np.linalg.matrix_rank(shares, tol=1e-3) < len(names):
        raise InputError(
            "the probabilities do not tell the groups apart",
            file=table.source,
            column=names[0],
            fix="Give a column for each group, which differs among lives.",
        )
    order = np.argsort(-shares.sum(axis=0), kind="stable")
    return Groups(PROBABILITIES, [names[place] for place in order], shares[:, order], None, list(given))
