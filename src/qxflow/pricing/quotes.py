"""Pricing a file of lives."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from qxflow.files import Source
from qxflow.ledger import one_job, warn_once
from qxflow.metrics import Estimate, clock_of, timed
from qxflow.pricing.lapses import Rates, open_lapses
from qxflow.pricing.premiums import claims_and_earned, loss_ratio, premiums, whole_life_annuity
from qxflow.pricing.sources import Mortality, model_mortality, table_mortality
from qxflow.pricing.unisex import SEXES_PRICED, mixed, observed_male_share
from qxflow.study import BUILTIN, PENDING, REFER, Terms
from qxflow.tables import Improvement, load_basis, load_improvement, names_a_table

if TYPE_CHECKING:
    from qxflow.bundle import Bundle

_OBSERVED = {"observed_claim": "claims", "earned_premium": "earned", "_weight": "weight", "_life": "life"}


@dataclass(frozen=True)
class Quotes:
    """`table` has a row a life.

    There is a `loss_ratio` where the file has the outcomes that the model's study names, and a `weight` if it has
    the sample weights too. `caution` is the model's, and `male_share` the mix of unisex prices.
    """

    source: str
    terms: Terms
    table: pl.DataFrame
    loss_ratio: Estimate | None
    weight: np.ndarray | None = None
    caution: str | None = None
    male_share: float | None = None
    lapses: str | None = None

    @property
    def conclusion(self) -> str:
        mean = np.average(self.table["net_single_premium"].to_numpy(), weights=self.weight)
        text = (
            f"On {self.source}, {self.terms.term} years of cover for "
            f"{self.terms.sum_assured:,.0f} cost a net single premium of {mean:,.2f} on average"
        ) + ("" if self.weight is None else " by weight")
        if (ratio := self.loss_ratio) and ratio.deaths:
            text += (
                f", with a loss ratio of {ratio.value:.1%} ({ratio.lower:.1%} to "
                f"{ratio.upper:.1%}; {ratio.deaths:,.0f} claims)"
            )
        referred = f" {self.referred:,} of {len(self.table):,} are referred." if self.referred else ""
        unisex = "" if self.male_share is None else f" The prices are unisex, at {self.male_share:.1%} men."
        lapses = f" Lapses are from {self.lapses}." if self.lapses else ""
        return f"{text}.{lapses}{unisex}{referred}" + (f" {self.caution}." if self.caution else "")

    @property
    def referred(self) -> int:
        """How many lives get no offer until an underwriter has seen them, or their evidence has come."""
        return int(self.table["risk_class"].is_in([REFER, PENDING]).sum()) if "risk_class" in self.table.columns else 0

    @property
    def warnings(self) -> list[str]:
        beyond, cautioned = self.table["beyond_data"].sum(), self.table["warnings"].count() - self.referred
        counts = {
            "take in ages or policy years beyond the data, and use the stated tail; see `beyond_data`": beyond,
            "are no offer, since the case is referred; see `warnings`": self.referred,
            "carry a caution; see `warnings`": cautioned,
        }
        found = [f"{count:,} of {len(self.table):,} prices {text}." for text, count in counts.items() if count]
        classed = self.male_share is not None and "risk_class" in self.table.columns
        return found + ["The premiums are unisex, but `risk_class` still ranks each life within its own sex."] * classed


def _bundle_of(source: "str | Bundle", path: Source, sheet: str | None) -> "Bundle | None":
    """None for a table."""
    if isinstance(source, str) and not source.startswith(BUILTIN) and names_a_table(source):
        return None
    from qxflow.registry import load_bundle

    bundle = load_bundle(source) if isinstance(source, str) else source
    bundle.study.check_is_of_deaths("a price")
    return bundle.for_lives(path, sheet)


@one_job()
def price(source: "str | Bundle", path: Source, terms: Terms, sheet: str | None = None) -> Quotes:
    """Price each life of a file or a frame on a model, or on `vbt2015`, an SOA table id or a table's file."""
    scale, least = load_improvement(terms.improvement) if terms.improvement else None, terms.years_survived + terms.term
    warn_once(scale.notes if scale else ())
    bundle, lapses = _bundle_of(source, path, sheet), open_lapses(terms, path, sheet)
    male_share = terms.male_share
    if terms.unisex and male_share is None:
        male_share = observed_male_share(bundle, path, sheet)
    sexes = (None,) if male_share is None else SEXES_PRICED
    if bundle:
        name, parts = (
            source if isinstance(source, str) else source.title,
            model_mortality(bundle, path, least, sheet, sexes, terms.sum_assured),
        )
    else:
        warn_once((basis := load_basis(source)).notes)
        name, parts = basis.name, table_mortality(basis, path, least, sheet, sexes)
    places, tables = [], []
    for rows, lives in parts:
        own, *as_women = (
            _quote(one, terms, scale, lapses.of(one, rows, sex, terms) if lapses else None)
            for one, sex in zip(lives, sexes, strict=True)
        )
        places.append(rows)
        tables.append(own if male_share is None else mixed(own, as_women[0], male_share))
    table = pl.concat(tables)[np.argsort(np.concatenate(places))]
    observed = {key: table[name].to_numpy() for name, key in _OBSERVED.items() if name in table.columns}
    return Quotes(
        name,
        terms,
        table.drop("_weight", "_life", strict=False),
        loss_ratio(**observed) if observed else None,
        observed.get("weight"),
        bundle.caution if bundle else None,
        male_share,
        lapses.name if lapses else None,
    )


def _quote(lives: Mortality, terms: Terms, scale: Improvement | None, lapses: Rates | None) -> pl.DataFrame:
    lapse, unseen = lapses or (None, False)
    first = terms.years_survived
    q, year = -np.expm1(-np.asarray(lives.hazards)[:, first:]), np.arange(first, lives.hazards.shape[1])
    if scale:
        start = terms.start_year or date.today().year
        attained, calendar = lives.age.astype(int)[:, None] + year, start + year - first
        q = np.minimum(q * scale.factor(lives.sex[:, None], attained, calendar, start), 1)
    found = premiums(q, terms, lapse).with_columns(whole_life_annuity=whole_life_annuity(q, terms))
    for end, multiples in zip(("lower", "upper"), lives.bounds or (), strict=False):
        bound = premiums(np.minimum(q * multiples[:, year.clip(max=multiples.shape[1] - 1)], 1), terms, lapse)
        found = found.hstack(bound.select(pl.col("^net_.*$").name.suffix(f"_{end}")))
    if lives.outcome is not None:
        hazards = timed(-np.log1p(-q.clip(max=1 - 1e-12)), clock_of(lives.hazards[:, first:]))
        claims, earned = claims_and_earned(hazards, lives.outcome, terms, first)
        found = found.with_columns(observed_claim=claims, earned_premium=earned)
        sampling = {"_weight": lives.outcome.weight, "_life": lives.outcome.life}
        found = found.with_columns(**{name: values for name, values in sampling.items() if values is not None})
    doubts = pl.lit(None, pl.String) if lives.doubts is None else lives.doubts
    return found.select(
        lives.ids.alias("id"),
        pl.all(),
        age=lives.age,
        beyond_data=pl.Series(~lives.in_data[:, first:].all(axis=1) | unseen),
        warnings=doubts,
    ).hstack([] if lives.offers is None else lives.offers.get_columns())
