"""Each group's offers against the reference's, whether the groups are known or only probable."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from qxflow import metrics
from qxflow.data import Outcome
from qxflow.fairness.gaps import compare_groups, compare_referrals
from qxflow.fairness.groups import Groups
from qxflow.fairness.probable import GroupMeans, compare_probable, probable_ae


def compare(
    groups: Groups, position: np.ndarray, stratum: np.ndarray, referred: np.ndarray | None = None
) -> Iterator[dict]:
    """`group`, `lives` and the measures, for each group but the reference. A `position` of NaN is no class."""
    given = ~np.isnan(position)
    groups, position, stratum = groups[given], position[given], stratum[given]
    referred = None if referred is None else referred[given]
    means = GroupMeans(groups, stratum) if groups.labels is None and given.any() else None
    for name, place in sorted(
        (name, place) for place, name in enumerate(groups.names) if place and groups.lives[place]
    ):
        about = {"group": name, "lives": round(float(groups.lives[place]))}
        if means:
            yield about | compare_probable(position, means, place, referred)
            continue
        rows = groups.shares[:, [0, place]].any(axis=1)
        inside, own = groups.shares[rows, place] > 0, None if referred is None else referred[rows]
        found = compare_groups(position[rows], inside, stratum[rows], own)
        yield about | found | ({} if own is None else compare_referrals(own, inside, stratum[rows]))


def ae_by_group(groups: Groups, hazards: np.ndarray, outcome: Outcome) -> pl.DataFrame:
    if groups.labels is None:
        return probable_ae(groups, outcome, metrics.expected_from(hazards, outcome))
    return metrics.ae_by(hazards, outcome, groups.labels)
