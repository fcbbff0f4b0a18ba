"""The audit of a model on a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow.bundle import Applicants, Bundle, as_read_by, read_lives
from qxflow.errors import InputError
from qxflow.fairness.alternatives import Alternatives, search_alternatives
from qxflow.fairness.columns import ColumnAudit, audit_column, decisions_of
from qxflow.fairness.groups import column_groups, probable_groups
from qxflow.files import Source


@dataclass(frozen=True)
class Audit:
    lives: int
    columns: list[ColumnAudit]
    alternatives: Alternatives | None = None
    notes: tuple[str, ...] = ()

    def table(self, part: str) -> pl.DataFrame | None:
        """The `gaps`, `ae`, `drivers`, `costs` or `accelerated` of all the protected columns together."""
        found = [(one, table) for one in self.columns if (table := getattr(one, part)) is not None]
        tables = [
            table.select(pl.lit(one.column).alias("protected"), pl.lit(one.reference).alias("reference"), pl.all())
            for one, table in found
        ]
        return pl.concat(tables, how="diagonal_relaxed") if tables else None


def _accelerated(bundle: Bundle, applicants: Applicants) -> np.ndarray | None:
    """Who would be, on the declared answers alone."""
    if bundle.programme is None:
        return None
    own, quick = as_read_by(bundle.accelerated, applicants), bundle.accelerated
    amount = applicants.columns[bundle.programme.amount].to_numpy()
    return bundle.programme.triaged(own, quick.model.encode(own.inputs), quick.assess(own), amount).chosen


def audit(
    bundle: Bundle,
    path: Source,
    protected: Sequence[str] = (),
    sheet: str | None = None,
    *,
    probabilities: Sequence[str] = (),
    alternatives: bool = False,
) -> Audit:
    """Each group is compared with the largest. A/E and the cost of dropping inputs need the file to have outcomes.

    `probabilities` are columns of each life's chance of being in a group. `alternatives` are sought for the first
    column, or for those.
    """
    bundle.study.check_is_of_deaths("an audit of offers")
    names = list(protected or (() if probabilities else bundle.study.protected))
    if not (names or probabilities):
        raise InputError(
            f"The study of {bundle.title} names no `protected` column", fix="Name one: --protected COLUMN."
        )
    table, applicants, book = read_lives(bundle := bundle.for_lives(path, sheet), path, sheet=sheet)
    groups = [probable_groups(table, probabilities)] if probabilities else []
    for name in names:
        groups.append(
            column_groups(
                table,
                applicants.columns[name] if name in applicants.columns.columns else table.column(name, "the audit"),
            )
        )
    chosen, notes = _accelerated(bundle, applicants), list[str]()
    if bundle.programme:
        without = bundle.programme.lacking(applicants.columns, bundle.study.data.smoker).any(axis=1).mean() > 0.5
        notes.append(
            f"The classes that are audited are those {'without' if without else 'with'} the evidence, for every life."
        )
        applicants = as_read_by(bundle := bundle.accelerated if without else bundle.full, applicants)
    decisions = decisions_of(bundle, applicants, table)
    columns = [audit_column(bundle, applicants, book, one, decisions, chosen, costs=not alternatives) for one in groups]
    found = Audit(len(applicants), columns, notes=tuple(notes))
    if not alternatives:
        return found
    return replace(found, alternatives=search_alternatives(bundle, path, sheet, columns[0], groups[0], table.rows))
