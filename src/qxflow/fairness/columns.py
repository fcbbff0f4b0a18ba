"""The audit of one protected column."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.bundle import Applicants, Bundle
from qxflow.data import Book, as_outcome
from qxflow.fairness.comparing import ae_by_group, compare
from qxflow.fairness.drivers import dropping_costs, gap_drivers, probable_drivers
from qxflow.fairness.groups import SMALL_GROUP, Groups
from qxflow.files import RawTable, category_key, fold_name, key_of
from qxflow.replay import history_label

MODEL, RAW, CONTROLLED = "the model", "raw", "controlled"
SMALLEST_GAP, SMALLEST_REFERRAL_GAP, LEVEL = 0.1, 0.02, 0.01
_DROPPED = 3


@dataclass(frozen=True)
class ColumnAudit:
    """`gaps` has a row for each group, decider and view. `costs` is about the group `widest` from the reference.

    Under a programme, `accelerated` has each group's share that is, and its `ratio` to the reference's.
    """

    column: str
    reference: str
    gaps: pl.DataFrame
    ae: pl.DataFrame | None
    drivers: pl.DataFrame
    widest: str
    costs: pl.DataFrame | None
    accelerated: pl.DataFrame | None = None

    @property
    def flagged(self) -> pl.DataFrame:
        """The model's controlled gaps that are clear and large enough to matter."""
        return self.gaps.filter("flagged", decider=MODEL, view=CONTROLLED)

    @property
    def flagged_referrals(self) -> pl.DataFrame:
        """The same, in the share that is referred."""
        return self.gaps.filter("referral_flagged", decider=MODEL, view=CONTROLLED)


@dataclass(frozen=True)
class Decisions:
    """Each decider's class for each life, from 0 (best) to 1 (worst) on the life's scale; NaN where it gave none."""

    positions: dict[str, np.ndarray]
    referred: np.ndarray


def positions(bundle: Bundle, rank: np.ndarray, smoker: np.ndarray) -> np.ndarray:
    """From 0 for the best class of the life's scale to 1 for the worst."""
    return rank / np.maximum(np.where(smoker, *map(len, bundle.scale.classes.scales[::-1])) - 1, 1)


def decisions_of(bundle: Bundle, applicants: Applicants, table: RawTable) -> Decisions:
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
    return Decisions({decider: positions(bundle, rank, smoker) for decider, rank in ranks.items()}, referred)


def _views(groups: Groups, position: np.ndarray, stratum: np.ndarray, referred: np.ndarray | None) -> list[dict]:
    lines = [
        {"view": view, **line}
        for view, strata in ((RAW, np.zeros_like(stratum)), (CONTROLLED, stratum))
        for line in compare(groups, position, strata, referred)
    ]
    return sorted(lines, key=lambda line: line["group"])


def _accelerated(groups: Groups, chosen: np.ndarray, stratum: np.ndarray) -> pl.DataFrame:
    """Each group's share that is accelerated, and that over the reference's."""
    found = pl.DataFrame(_views(groups, 1.0 - chosen, stratum, np.zeros(len(chosen), dtype=bool))).fill_nan(None)
    shares = dict(zip(groups.names, np.linalg.lstsq(groups.shares, chosen * 1.0)[0].tolist(), strict=True))
    ratio = pl.col("^adverse_impact_ratio.*$").name.map(lambda name: name.removeprefix("adverse_impact_"))
    return found.select("group", "view", "lives", pl.col("group").replace_strict(shares).alias("accelerated"), ratio)


def _gaps(decisions: Decisions, groups: Groups, stratum: np.ndarray) -> pl.DataFrame:
    lines = [
        {"group": line["group"], "decider": decider} | line
        for decider, position in decisions.positions.items()
        for line in _views(groups, position, stratum, decisions.referred if decider == MODEL else None)
    ]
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


def audit_column(
    bundle: Bundle,
    applicants: Applicants,
    book: Book | None,
    groups: Groups,
    decisions: Decisions,
    accelerated: np.ndarray | None,
    costs: bool,
) -> ColumnAudit:
    """`costs` asks for those of dropping inputs."""
    own_role = [role for role, name in bundle.study.data.mapped.items() if fold_name(name) == fold_name(groups.column)]
    # A column is not controlled for itself.
    stratum = metrics.cohorts(applicants.roles.with_columns(pl.lit(0).alias(role) for role in own_role))
    gaps, reference, labels = _gaps(decisions, groups, stratum), groups.reference, groups.labels
    drivers = (
        probable_drivers(bundle, applicants, groups, stratum)
        if labels is None
        else gap_drivers(bundle, applicants, labels, reference, stratum)
    )
    by_size = gaps.filter(decider=MODEL, view=CONTROLLED).sort(
        "small", -pl.col("standardised_difference").abs(), nulls_last=True
    )
    chosen = None if accelerated is None else _accelerated(groups, accelerated, stratum)
    found = ColumnAudit(groups.column, reference, gaps, None, drivers, by_size["group"][0], None, chosen)
    if book is None:
        return found
    outcome = as_outcome(book.outcome())
    hazards = bundle.model.predict_hazards(applicants.inputs, int(outcome.last_year.max()) + 1)
    found = replace(found, ae=ae_by_group(groups, hazards, outcome))
    if (
        labels is None
        or not costs
        or not (inputs := drivers.filter(group=found.widest)["input"].head(_DROPPED).to_list())
    ):
        return found
    pair = (labels == found.widest).set(~labels.is_in([found.widest, reference]), None)
    return replace(found, costs=dropping_costs(bundle, applicants, book, inputs, pair, stratum))
