"""The share accelerated against its slippage and its saving, beside two plainer ways of choosing."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.stats import rankdata

from qxflow.acceleration.fitting import Setting
from qxflow.acceleration.mortality import Calibrated
from qxflow.acceleration.trial import Trial
from qxflow.data import first_rows
from qxflow.metrics import Estimate, poisson_interval
from qxflow.pricing import premiums
from qxflow.study import AccelerateSpec, Terms
from qxflow.tuning import shuffle_keys

_STEP, _AGE_BANDS = 0.05, (45, 60)
_NOTHING = Estimate(np.nan, np.nan, np.nan, 0)


def claims_value(hazards: np.ndarray, spec: AccelerateSpec) -> np.ndarray:
    """The present value of each life's claims, for an amount of 1."""
    terms = Terms(term=spec.term, sum_assured=1, interest=spec.interest, yield_curve=spec.yield_curve, lapse=spec.lapse)
    return premiums(-np.expm1(-hazards), terms)["net_single_premium"].to_numpy()


@dataclass(frozen=True)
class Measures:
    """Figures for any set of accelerated lives. `count` is each row's weight as an application."""

    setting: Setting
    trial: Trial
    mortality: Calibrated
    count: np.ndarray
    amounts: np.ndarray
    losses: np.ndarray

    @classmethod
    def of(cls, setting: Setting, trial: Trial, mortality: Calibrated) -> "Measures":
        """A life's loss is its claims at its audited class's mortality, less those at its offered class's."""
        spec, book = setting.book.study.accelerate, setting.book
        count = setting.weights * (first_rows(book) == np.arange(len(book)))
        amounts = np.nan_to_num(setting.amounts, nan=spec.sum_assured)
        then, now = (
            claims_value(mortality.table * mortality.ratios[own, None], spec) for own in (trial.offered, trial.audited)
        )
        return cls(setting, trial, mortality, count, amounts, amounts * (now - then))

    def _error(self, residuals: np.ndarray, gradient: np.ndarray) -> float:
        """From the chance in who applied, and in the deaths behind the classes' mortality."""
        return float(np.sqrt(residuals @ residuals + gradient @ self.mortality.covariance @ gradient))

    def slippage(self, member: np.ndarray, by_amount: bool = False) -> Estimate:
        """Σ R(audited) / Σ R(offered) − 1, as an audit of these lives would find it."""
        trial, own = self.trial, self.mortality
        weight = member * self.count * (self.amounts * own.table[:, 0] if by_amount else 1)
        if not (priced := weight @ own.ratios[trial.offered]):
            return _NOTHING
        ratio = weight @ own.ratios[trial.audited] / priced
        residuals = weight * (own.ratios[trial.audited] - ratio * own.ratios[trial.offered]) / priced
        gradient = weight @ (own.slopes[trial.audited] - ratio * own.slopes[trial.offered]) / priced
        return Estimate.normal(ratio - 1, self._error(residuals, gradient), self._deaths(member))

    def _deaths(self, member: np.ndarray) -> float:
        return float(self.setting.book.deaths @ (member > 0))

    def against_pricing(self, member: np.ndarray, numbers: np.ndarray) -> tuple[Estimate, Estimate]:
        """The lives' deaths over what their classes have when all are underwritten, less 1: modelled, and actual.

        Unlike `slippage`, this shows it if they are the better or the worse lives of each class.
        """
        own, band = self.mortality, np.digitize(self.setting.book.roles["age"].to_numpy(), _AGE_BANDS)
        cell, priced = (classes * (len(_AGE_BANDS) + 1) + band for classes in (self.trial.audited, numbers))
        sizes = np.bincount(cell, own.expected, priced.max() + 1)
        priced = np.where(sizes[priced] > 0, priced, cell)
        # What is priced is a sum over all the deaths too, each counting by its cell's part in these lives' price.
        part = (np.bincount(priced, member * own.expected, len(sizes)) / np.maximum(sizes, 1e-300))[cell]
        above, below = member @ own.modelled, part @ own.modelled
        if not above:
            return _NOTHING, _NOTHING
        ratio, pull, deaths = above / below, member / above - part / below, self._deaths(member)
        modelled = Estimate.normal(
            ratio - 1, ratio * self._error(pull * own.modelled, pull * own.modelled @ own.design), deaths
        )
        # Out of fold, each death both judges the other folds' fits and helps to make them.
        claim_size = own.claim_size * (1 + self.trial.noise)
        if not part @ own.deaths:
            return modelled, _NOTHING
        actual, size = (
            member @ own.deaths / (part @ own.deaths),
            max(claim_size * pull**2 @ own.modelled, 1e-12) * ratio,
        )
        lower, upper = (float(end) * size for end in poisson_interval(actual / size))
        return modelled, Estimate(actual, lower, upper, deaths).less(1)

    def saving(self, member: np.ndarray) -> Estimate:
        """For each applicant, accelerated or not. Those held out for audit save nothing and slip by nothing."""
        spec, own, trial = self.setting.book.study.accelerate, self.mortality, self.trial
        cost, share = (
            sum(one.cost for one in spec.evidence.values()),
            self.count / self.count.sum() * (1 - spec.audit_share),
        )
        gains = member * (cost - self.losses)
        moved = own.ratios[trial.audited] - own.ratios[trial.offered]
        per_unit = np.divide(self.losses, moved, out=np.zeros(len(moved)), where=moved != 0)
        gradient = (share * member * per_unit) @ (own.slopes[trial.audited] - own.slopes[trial.offered])
        residuals = share * (gains - np.average(gains, weights=self.count))
        return Estimate.normal(share @ gains, self._error(residuals, gradient), self._deaths(member))

    def first(self, order: np.ndarray, share: float) -> np.ndarray:
        """The eligible lives that come first in `order`, up to this share of all applicants."""
        book = self.setting.book
        ties = shuffle_keys(book.hashed_ids, book.study.seed, "triage")
        places = np.lexsort((ties, order, ~self.trial.eligible))
        member = np.zeros(len(book), dtype=bool)
        member[places] = self.count[places].cumsum() <= (share + 1e-9) * self.count.sum()
        return (member & self.trial.eligible)[first_rows(book)] * 1.0

    @property
    def most(self) -> float:
        """The share that is eligible."""
        return float(np.average(self.trial.eligible, weights=self.count))

    def line(self, share: float) -> dict[str, float]:
        trial, age = self.trial, self.setting.book.roles["age"].to_numpy()
        member = self.first(trial.score, share)
        # A limit on age and one on amount, each letting through the same share of the applicants.
        limited = self.first(np.maximum(rankdata(age), rankdata(self.amounts, "min")), share)
        found = {"accelerated_share": share, **self.slippage(member).columns("slippage")}
        found |= self.slippage(member, by_amount=True).columns("slippage_by_amount")
        for path, rows, numbers in (("accelerated", member, trial.offered), ("full", 1 - member, trial.audited)):
            modelled, actual = self.against_pricing(rows, numbers)
            found |= modelled.columns(f"{path}_by_model") | actual.columns(f"{path}_by_deaths")
            found[f"{path}_deaths"] = actual.deaths
        rivals = {"other": self.first(trial.other_score, share), "limit": limited, "random": trial.eligible * 1.0}
        for name, rows in rivals.items():
            saving, part = self.saving(rows), share / self.most if name == "random" else 1
            found |= self.slippage(rows).columns(f"{name}_slippage")
            found |= {key: part * value for key, value in saving.columns(f"{name}_net_saving").items()}
        found["limit_age"] = float((age * limited).max())
        found["limit_amount"] = (
            float((self.amounts * limited).max()) if "amount" in self.setting.book.roles.columns else np.nan
        )
        return found | self.saving(member).columns("net_saving")


def acceleration_curve(measures: Measures, also: float | None) -> pl.DataFrame:
    """In steps of five points up to all who are eligible, and at the share `also`."""
    shares = {round(step * _STEP, 10) for step in range(1, round(1 / _STEP) + 1)} | {also or 1.0}
    shares = {min(share, measures.most) for share in shares}
    return pl.DataFrame([measures.line(share) for share in sorted(shares)]).fill_nan(None)
