"""An audit's slippage, its confusion matrix and its causes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from qxflow.bundle import Bundle
from qxflow.errors import InputError
from qxflow.files import Source
from qxflow.ledger import one_job, warn_once
from qxflow.slippage.cases import AUDITED, OFFERED, AuditedCases, file_cases, read_relativities
from qxflow.slippage.logged import logged_cases
from qxflow.slippage.ratio import Slippage, slippage_of
from qxflow.study import is_file_name
from qxflow.underwriting import is_no_offer

BY_COUNT = "slippage"


@dataclass(frozen=True)
class AuditedSlippage:
    """`figures` has `slippage`, `…_without_declines` and, where there are amounts, both `…_by_amount`.

    `matrix` counts the cases by both classes. Each of `causes` has the `points` of the slippage that it accounts for.
    """

    audit: AuditedCases
    figures: dict[str, Slippage]
    matrix: pl.DataFrame
    causes: pl.DataFrame
    precision: float

    @property
    def slippage(self) -> float:
        return self.figures[BY_COUNT].value

    @property
    def cases_needed(self) -> int:
        return self.figures[BY_COUNT].cases_for(self.precision)


def _kind_of_move(cases: pl.DataFrame) -> pl.Expr:
    return (
        pl.when(cases["declined"]).then(pl.lit("missed decline"))
        .when(cases["now"] > cases["then"]).then(pl.format("worse: {}", AUDITED))
        .otherwise(pl.lit("a better class"))
    )  # fmt: skip


def measure_audit(audit: AuditedCases, precision: float = 0.02) -> AuditedSlippage:
    if not 0 < precision < 1:
        raise InputError(f"A precision of {precision:g} is no share", fix="Write two points as 0.02.")
    if audit.cases.is_empty():
        raise InputError(f"{audit.source} has no audited case yet ({audit.waiting:,} wait for one)", fix="Try later.")
    known = audit.relativities
    declines = [name for name in known if is_no_offer(name)]
    then, now = (pl.col(name).replace_strict(known, return_dtype=pl.Float64) for name in (OFFERED, AUDITED))
    cases = audit.cases.with_columns(then=then, now=now, declined=pl.col(AUDITED).is_in(declines))
    if rows := (cases[OFFERED].is_in(declines).arg_true() + 1).to_list():
        fix = "An audit is of cases that had an offer. Check that the two columns are not swapped."
        raise InputError("the class offered is a decline", file=audit.source, column=OFFERED, rows=rows, fix=fix)
    figures = {}
    for by in ("", "_by_amount") if "weight" in cases.columns else ("",):
        for without in ("", "_without_declines"):
            own = cases.filter(~pl.col("declined")) if without else cases
            possible = [value for name, value in known.items() if not (without and name in declines)]
            weight = own["weight"].to_numpy() if by else np.ones(len(own))
            ends = min(possible), max(possible)
            figures[f"{BY_COUNT}{by}{without}"] = slippage_of(
                own["then"].to_numpy(), own["now"].to_numpy(), weight, ends
            )
    cause = pl.coalesce("cause", pl.lit("not stated")) if "cause" in cases.columns else _kind_of_move(cases)
    causes = (
        cases.with_columns(cause=cause, points=(pl.col("now") - pl.col("then")) / pl.sum("then"))
        .filter(pl.col("points") != 0)
        .with_columns(cause=pl.when(pl.col("points") > 0).then("cause").otherwise(pl.lit("a better class")))
        .group_by("cause")
        .agg(cases=pl.len(), points=pl.sum("points"))
        .sort("points", "cause", descending=[True, False])
    )
    matrix = cases.group_by(OFFERED, AUDITED, "then", "now").len("cases").sort("then", OFFERED, "now", AUDITED)
    return AuditedSlippage(audit, figures, matrix.select(OFFERED, AUDITED, "cases"), causes, precision)


@one_job()
def measure_slippage(
    audit: Source | Bundle,
    relativities: Source | Mapping[str, float] | None = None,
    *,
    precision: float = 0.02,
    allowance: float | None = None,
    basis: str | None = None,
    sheet: str | None = None,
) -> AuditedSlippage:
    """`audit` is a file or a frame of `offered_class, audited_class`; or a programme, for its service's hold-outs.

    `precision` is the half-width of interval that the audit's size is worked out for.
    """
    known = None if relativities is None else read_relativities(relativities)
    if names_a_model(audit):
        from qxflow.registry import load_bundle

        audit = load_bundle(str(audit))
    if isinstance(audit, Bundle):
        cases = logged_cases(audit, known)
    elif known is None:
        raise InputError("An audit's file needs its classes' relative mortalities", fix="Give --relativities FILE.")
    else:
        cases = file_cases(audit, known, basis, sheet)
    if allowance is not None and not 0 <= allowance < 1:
        raise InputError(f"An allowance of {allowance:g} is no share", fix="Write 10% as 0.1.")
    warn_once(cases.notes)
    return measure_audit(cases if allowance is None else replace(cases, allowance=allowance), precision)


def names_a_model(audit: object) -> bool:
    return isinstance(audit, str) and not is_file_name(audit) and not Path(audit).is_file()
