"""Checking a batch against a bundle's reference.

An alert needs both evidence, which allows for the batch's size and the number of checks, and an effect that matters.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl
from scipy import stats

from qxflow import metrics
from qxflow.bundle import Applicants, Bundle, Distribution, describe
from qxflow.data import Book, applicant_sample, as_outcome, effective_rows
from qxflow.files import key_of
from qxflow.metrics import Estimate, Tally
from qxflow.monitoring.units import describe_change, unit_change
from qxflow.study import REFER

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")

_LEVELS = (0.05, 0.01, 0.001)
"""For each severity, the chance that a sound batch raises any such alert."""
_PSI, _MISSING, _OFFERS, _AE = (0, 0.1, 0.25), (0, 0.05, 0.25), (0, 0.05, 0.1), (0, 0.1, 0.25)
_FEWEST_EXPECTED = 5


@dataclass(frozen=True)
class Alert:
    column: str
    kind: str
    severity: Severity
    message: str


@dataclass(frozen=True)
class Check:
    """`limits` is the least `effect` for each severity."""

    column: str
    kind: str
    effect: float
    p_value: float
    limits: tuple[float, ...]
    message: str

    def alert(self, checks: int) -> Alert | None:
        met = [
            name
            for name, level, limit in zip(SEVERITIES, _LEVELS, self.limits, strict=True)
            if self.p_value * checks < level and self.effect >= limit
        ]
        return Alert(self.column, self.kind, met[-1], self.message) if met else None


@dataclass(frozen=True)
class Drift:
    """`seen` has the batch's distributions of the inputs, `life_score` and `model_class`, on the reference's bins."""

    lives: int
    checks: list[Check]
    alerts: list[Alert]
    seen: dict[str, Distribution]
    mean_score: float
    ae: Estimate | None
    referred_share: float = 0.0

    @property
    def severity(self) -> Severity | None:
        return self.alerts[0].severity if self.alerts else None

    def with_alerts(self, more: Iterable[Alert]) -> "Drift":
        """The most severe come first."""
        return replace(self, alerts=sorted([*more, *self.alerts], key=lambda alert: -SEVERITIES.index(alert.severity)))


def compare_counts(before: list[int], after: list[int]) -> tuple[float, float]:
    """The population stability index, less what sampling alone gives it, and the p-value of no change."""
    counts = np.array([before, after], dtype=float)
    sizes = counts.sum(axis=1)
    if not sizes.all():
        return 0.0, 1.0
    # Bins too thin for a chi-square are pooled, and the pool gets an exact test if it is still thin.
    thin = counts.sum(axis=0) * sizes.min() / sizes.sum() < _FEWEST_EXPECTED
    counts = np.column_stack([counts[:, ~thin], counts[:, thin].sum(axis=1)])
    counts = counts[:, counts.any(axis=0)]
    if counts.shape[1] < 2:
        return 0.0, 1.0
    shares = (counts + 0.5) / (counts + 0.5).sum(axis=1, keepdims=True)
    psi = float((shares[1] - shares[0]) @ np.log(shares[1] / shares[0]) - (counts.shape[1] - 1) * (1 / sizes).sum())
    exact = min(_share_p(*column, *sizes) for column in counts.T) * counts.shape[1]
    sound = counts[:, counts.sum(axis=0) * sizes.min() / sizes.sum() >= _FEWEST_EXPECTED]
    broad = stats.chi2_contingency(sound).pvalue if sound.shape[1] > 1 and sound.any(axis=1).all() else 1.0
    return max(psi, 0.0), float(min(2 * exact, 2 * broad, 1))


def _share_p(before: float, after: float, of_before: float, of_after: float) -> float:
    """Fisher's exact test, two-sided by doubling."""
    drawn = (of_before + of_after, before + after, of_after)
    return float(min(2 * min(stats.hypergeom.cdf(after, *drawn), stats.hypergeom.sf(after - 1, *drawn)), 1))


def _input_checks(bundle: Bundle, name: str, batch: Distribution, lives: int) -> Iterator[Check]:
    reference, trained_on = bundle.reference["inputs"][name], bundle.reference["lives"]
    was, now = reference["missing"] / trained_on, batch["missing"] / lives
    # A column that was mostly missing and is now wholly so has moved by few points, but has lost all that it had.
    lost = 1 - (1 - now) / (1 - was) if was < 1 else 0
    effect = max(abs(now - was), lost if lost > 0.75 else 0)
    chance = _share_p(reference["missing"], batch["missing"], trained_on, lives)
    state = "has gone blank" if now == 1 else f"is missing for {now:.0%} of the batch"
    yield Check(name, "missing", effect, chance, _MISSING, f"{name} {state}, against {was:.0%} missing in training.")
    psi, chance = compare_counts(reference["counts"], batch["counts"])
    if change := unit_change(name, reference, batch, bundle.study.inputs):
        yield Check(
            name, "units", psi, chance, _PSI if change.likely is None else (0, 0, 0), describe_change(name, change)
        )
        return
    yield Check(
        name, "drift", psi, chance, _PSI, f"{name} has drifted (PSI {psi:.2f}): {_largest_move(reference, batch)[1]}."
    )


def _largest_move(reference: Distribution, batch: Distribution) -> tuple[float, str]:
    before, after = (np.array(one["counts"]) / max(sum(one["counts"]), 1) for one in (reference, batch))
    place = int(np.abs(after - before).argmax())
    move = float(abs(after - before)[place])
    if "levels" in reference:
        level = [*(f"'{level}'" for level in reference["levels"]), "other or unseen values"][place]
        return move, f"the share of {level} is {after[place]:.1%}, against {before[place]:.1%} in training"
    if not batch["quantiles"] or not reference["quantiles"]:
        return move, "it has no values"
    if len(before) == 2:
        return move, f"the share above {reference['cuts'][0]:g} is {after[1]:.1%}, against {before[1]:.1%} in training"
    return move, f"its median is {batch['quantiles'][9]:.4g}, against {reference['quantiles'][9]:.4g} in training"


def _referrals(trained: dict[str, int], referred: int, lives: int) -> Check:
    was, now = trained["count"] / trained["lives"], referred / lives
    chance = _share_p(trained["count"], referred, trained["lives"], lives)
    message = f"{now:.1%} of the batch is referred, against {was:.1%} in training."
    return Check("risk_class", "offer_rate", abs(now - was), chance, _OFFERS, message)


def _emerged(bundle: Bundle, applicants: Applicants, book: Book) -> tuple[Estimate, Check] | None:
    outcome = as_outcome(book.outcome())
    hazards = bundle.model.predict_hazards(applicants.inputs, int(outcome.last_year.max()) + 1)
    tally = Tally.of(outcome, metrics.expected_from(hazards, outcome))
    if not tally.expected.sum() > 0:
        return None
    found, chance = tally.ae(), tally.p_value()
    message = (
        f"Deaths are {found.value:.0%} of the model's expectation ({found.lower:.0%} "
        f"to {found.upper:.0%}; {found.deaths:,.0f} deaths)."
    )
    data = bundle.study.data
    return found, Check(
        data.event or data.status or data.deaths or "deaths", "ae", abs(found.value - 1), chance, _AE, message
    )


def check_batch(bundle: Bundle, applicants: Applicants, book: Book | None = None) -> Drift:
    """`book` has the same lives with their outcomes, where deaths have emerged."""
    emerged, rows = None if book is None else _emerged(bundle, applicants, book), len(applicants)
    if book is not None and {"life", "weight"} & set(book.roles.columns):  # as the reference was drawn
        everyone = np.ones(rows, dtype=bool)
        applicants = applicants.take(applicant_sample(book, everyone, effective_rows(book, everyone)))
    reference, lives, checks, seen = bundle.reference, len(applicants), list[Check](), {}
    for name, trained in reference["inputs"].items():
        values = applicants.columns[name]
        seen[name] = describe(values.cast(pl.String) if "levels" in trained else values, trained)
        checks += _input_checks(bundle, name, seen[name], lives)
    scores = bundle.score(applicants)
    for name, kind, subject in (("life_score", "score", "Life scores"), ("model_class", "offer_rate", "Offer rates")):
        seen[name] = describe(scores[name], reference[name])
        psi, chance = compare_counts(reference[name]["counts"], seen[name]["counts"])
        move, words = _largest_move(reference[name], seen[name])
        for own in (name for scale in bundle.scale.classes.scales for name in scale):
            words = words.replace(f"'{key_of(own)}'", own)
        effect, limits = (psi, _PSI) if kind == "score" else (move, _OFFERS)
        checks.append(Check(name, kind, effect, chance, limits, f"{subject} have shifted: {words}."))
    referred = int((scores["risk_class"] == REFER).sum())
    checks += [_referrals(reference["referred"], referred, lives)] if "referred" in reference else []
    checks += [emerged[1]] if emerged else []
    alerts = [alert for check in checks if (alert := check.alert(len(checks)))]
    mean_score = float(scores["life_score"].to_numpy().mean())
    return Drift(rows, checks, [], seen, mean_score, emerged[0] if emerged else None, referred / lives).with_alerts(
        alerts
    )
