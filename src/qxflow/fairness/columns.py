"""The audit of a model on a file, for each protected column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.bundle import Applicants, Bundle, read_lives
from qxflow.data import Book, as_outcome
from qxflow.errors import InputError
from qxflow.fairness.drivers import dropping_costs, gap_drivers
from qxflow.fairness.gaps import compare_groups, compare_referrals
from qxflow.files import RawTable, Source, category_key, fold_name, key_of, parse_categories, typed
from qxflow.replay import history_label

MODEL, RAW, CONTROLLED = "the model", "raw", "controlled"
SMALL_GROUP, SMALLEST_GAP, SMALLEST_REFERRAL_GAP, LEVEL = 100, 0.1, 0.02, 0.01
_MOST_GROUPS, _DROPPED = 30, 3


@dataclass(frozen=True)
class ColumnAudit:
    """`gaps` has a row for each group, decider and view. `costs` is about the group `widest` from the reference."""

    column: str
    reference: str
    gaps: pl.DataFrame
    ae: pl.DataFrame | None
    drivers: pl.DataFrame
    widest: str
    costs: pl.DataFrame | None

    @property
    def flagged(self) -> pl.DataFrame:
        """The model's controlled gaps that are clear and large enough to matter."""
        return self.gaps.filter("flagged", decider=MODEL, view=CONTROLLED)

    @property
    def flagged_referrals(self) -> pl.DataFrame:
        """The same, in the share that is referred."""
        return self.gaps.filter("referral_flagged", decider=MODEL, view=CONTROLLED)


@dataclass(frozen=True)
class Audit:
    lives: int
    columns: list[ColumnAudit]

    def table(self, part: str) -> pl.DataFrame | None:
        """The `gaps`, `ae`, `drivers` or `costs` of all the protected columns together."""
        found = [(one, table) for one in self.columns if (table := getattr(one, part)) is not None]
        tables = [
            table.select(pl.lit(one.column).alias("protected"), pl.lit(one.reference).alias("reference"), pl.all())
            for one, table in found
        ]
        return pl.concat(tables) if tables else None


def _groups(table: RawTable, applicants: Applicants, name: str) -> pl.Series:
    given = applicants.columns[name] if name in applicants.columns.columns else table.column(name, "the audit")
    values = typed(table, given, strict=False)
    if values.dtype.is_numeric() and values.n_unique() > _MOST_GROUPS:
        cuts = np.unique(np.quantile(values.drop_nulls().to_numpy(), [0.25, 0.5, 0.75]))
        names = [*(f"up to {cut:.4g}" for cut in cuts), f"over {cuts[-1]:.4g}"]
        values = pl.Series(name, names).gather(np.searchsorted(cuts, values.to_numpy())).set(values.is_null(), None)
    groups = parse_categories(table, values).fill_null("(not stated)")
    if not 2 <= groups.n_unique() <= _MOST_GROUPS:
        raise InputError(
            f"has {groups.n_unique():,} groups",
            file=table.source,
            column=name,
            fix=f"An audit needs 2 to {_MOST_GROUPS}.",
        )
    return groups


@dataclass(frozen=True)
class _Decisions:
    """Each decider's class for each life, from 0 (best) to 1 (worst) on the life's scale; NaN where it gave none."""

    positions: dict[str, np.ndarray]
    referred: np.ndarray


def _decisions(bundle: Bundle, applicants: Applicants, table: RawTable) -> _Decisions:
    scales, smoker = bundle.scale.classes.scales, applicants.smoker
    parts = np.array_split(np.arange(len(applicants)), len(applicants) // 50_000 + 1)
    offers = [(found.offer_rank, found.referred) for found in (bundle.assess(applicants.take(rows)) for rows in parts)]
    offered, referred = map(np.concatenate, zip(*offers, strict=True))
    ranks = {MODEL: offered.astype(float)}
    if (given := table.find(bundle.study.data.underwriter_class or "")) is not None:
        places = [{key_of(name): place for place, name in enumerate(scale)} for scale in scales]
        on_scales = [
            category_key(given).replace_strict(one, default=None, return_dtype=pl.Float64).to_numpy() for one in places
        ]
        ranks[history_label(bundle.study)] = np.where(smoker, on_scales[1], on_scales[0])
    worst = np.maximum(np.where(smoker, len(scales[1]), len(scales[0])) - 1, 1)
    return _Decisions({decider: rank / worst for decider, rank in ranks.items()}, referred)


def _gaps(decisions: _Decisions, groups: pl.Series, reference: str, stratum: np.ndarray) -> pl.DataFrame:
    lines, of_reference = [], (groups == reference).to_numpy()
    for decider, position in decisions.positions.items():
        for group in groups.filter(~of_reference).unique().sort():
            inside = (groups == group).to_numpy()
            rows = (inside | of_reference) & ~np.isnan(position)
            if not (rows & inside).any():
                continue
            for view, strata in ((RAW, np.zeros_like(stratum)), (CONTROLLED, stratum)):
                about = {"group": group, "decider": decider, "view": view, "lives": int((rows & inside).sum())}
                referred = decisions.referred[rows] if decider == MODEL else None
                lines.append(about | compare_groups(position[rows], inside[rows], strata[rows], referred))
                lines[-1] |= {} if referred is None else compare_referrals(referred, inside[rows], strata[rows])
    gaps = pl.DataFrame(lines).fill_nan(None)
    gaps = gaps.with_columns(
        p_adjusted=(pl.col("p_value") * pl.len().over("decider", "view")).clip(upper_bound=1),
        small=pl.col("lives") < SMALL_GROUP,
    )
    clear = (
        (pl.col("p_adjusted") < LEVEL) & (pl.col("standardised_difference").abs() >= SMALLEST_GAP) & ~pl.col("small")
    )
    in_referrals = (pl.col("referral_p_value") * pl.len().over("decider", "view") < LEVEL) & ~pl.col("small")
    in_referrals &= pl.col("referral_difference").abs() >= SMALLEST_REFERRAL_GAP
    gaps = gaps.with_columns(flagged=clear.fill_null(False), referral_flagged=in_referrals.fill_null(False))
    return gaps.select(pl.exclude("^referr.*$"), pl.col("^referr.*$"))


def _audit_column(
    bundle: Bundle, applicants: Applicants, book: Book | None, groups: pl.Series, decisions: _Decisions
) -> ColumnAudit:
    reference = groups.alias("group").value_counts().sort("count", "group", descending=[True, False])["group"][0]
    own_role = [role for role, name in bundle.study.data.mapped.items() if fold_name(name) == fold_name(groups.name)]
    # A column is not controlled for itself.
    stratum = metrics.cohorts(applicants.roles.with_columns(pl.lit(0).alias(role) for role in own_role))
    gaps = _gaps(decisions, groups, reference, stratum)
    drivers = gap_drivers(bundle, applicants, groups, reference, stratum)
    by_size = gaps.filter(decider=MODEL, view=CONTROLLED).sort(
        "small", -pl.col("standardised_difference").abs(), nulls_last=True
    )
    found = ColumnAudit(groups.name, reference, gaps, None, drivers, by_size["group"][0], None)
    if book is None:
        return found
    outcome = as_outcome(book.outcome())
    hazards = bundle.model.predict_hazards(applicants.inputs, int(outcome.last_year.max()) + 1)
    inputs, pair = drivers.filter(group=found.widest)["input"].head(_DROPPED).to_list(), groups == found.widest
    costs = (
        dropping_costs(bundle, applicants, book, inputs, pair.set(~pair & (groups != reference), None), stratum)
        if inputs
        else None
    )
    return replace(found, ae=metrics.ae_by(hazards, outcome, groups), costs=costs)


def audit(bundle: Bundle, path: Source, protected: Sequence[str] = (), sheet: str | None = None) -> Audit:
    """Each group is compared with the largest. A/E and the cost of dropping inputs need the file to have outcomes."""
    names = list(protected or bundle.study.protected)
    if not names:
        raise InputError(
            f"The study of {bundle.title} names no `protected` column", fix="Name one: --protected COLUMN."
        )
    table, applicants, book = read_lives(bundle := bundle.for_lives(path, sheet), path, sheet=sheet)
    groups, decisions = [_groups(table, applicants, name) for name in names], _decisions(bundle, applicants, table)
    return Audit(len(applicants), [_audit_column(bundle, applicants, book, one, decisions) for one in groups])
