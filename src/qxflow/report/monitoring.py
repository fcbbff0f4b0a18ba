"""The report of a monitoring run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl
from matplotlib.ticker import PercentFormatter

from qxflow.bundle import QUANTILES, Bundle, Distribution
from qxflow.files import key_of
from qxflow.monitoring import Alert, Batch, Drift
from qxflow.report.drawing import BLUE, GREY, PALETTE, canvas, finish, log_axis
from qxflow.report.outputs import Outputs
from qxflow.report.page import Block, Figure, Note, Report, Section, Table, Text, Tile
from qxflow.report.ratios import estimate_tile, label_places
from qxflow.report.wording import in_own_words

_MOST_BATCHES = 30


def _compare(
    axes: Any, name: str, reference: Distribution, batch: Distribution, classes: dict[str | None, str]
) -> None:
    axes.set_title(name[:30])
    if "cuts" in reference and len(reference["cuts"]) > 2:
        for one, colour, label in ((reference, GREY, "Training"), (batch, BLUE, "Batch")):
            axes.plot(one["quantiles"], QUANTILES[: len(one["quantiles"])], color=colour, label=label)
        both = np.array([*reference["quantiles"], *batch["quantiles"]])
        if both.min() > 0 and both.max() > 30 * both.min():
            log_axis(axes.xaxis)
    else:
        levels = (
            [*reference["levels"], "other"]
            if "levels" in reference
            else ["lower", "middle", "higher"][:: 3 - len(reference["cuts"]) or 1]
        )
        for one, colour, shift, label in ((reference, GREY, -0.2, "Training"), (batch, BLUE, 0.2, "Batch")):
            shares = np.array(one["counts"]) / max(sum(one["counts"]), 1)
            axes.bar(np.arange(len(shares)) + shift, shares, 0.4, color=colour, label=label)
        label_places(axes, [classes.get(level, level) for level in levels], room=28)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _distributions(bundle: Bundle, drift: Drift, classes: dict[str | None, str]) -> Figure:
    moved = sorted(
        (check for check in drift.checks if check.kind in ("drift", "units")), key=lambda check: -check.effect
    )
    names = ["life_score", "model_class", *(check.column for check in moved[:4])]
    figure, grid = canvas(2, 3, height=5.4)
    for axes, name in zip(grid.flat, names, strict=False):
        _compare(
            axes,
            name,
            bundle.reference["inputs"].get(name) or bundle.reference[name],
            drift.seen[name],
            classes if name == "model_class" else {},
        )
    for axes in grid.flat[len(names) :]:
        axes.set_visible(False)
    grid.flat[0].legend()
    return finish(
        figure,
        "distributions",
        "Scores, offers and the inputs that moved most. A line gives the share of lives below each value.",
    )


def _trends(past: list[dict[str, Any]], classes: dict[str | None, str]) -> Figure:
    figure, grid = canvas(2, 2, height=5.4, sharex=True)
    grid[0, 0].plot([one["mean_score"] for one in past], "o-", color=BLUE)
    grid[0, 0].set_title("Mean life score")
    past = [one | {"offers": {"referred": one.get("referred", np.nan), **one["offers"]}} for one in past]
    panels = (
        ("offers", "Classes before rules, and referrals", 8),
        ("psi", "PSI of the inputs that moved most", 4),
        ("missing", "Missing, where it varied most", 4),
    )
    for axes, (key, title, most) in zip(grid.flat[1:], panels, strict=True):
        series = {name: [one[key].get(name, np.nan) for one in past] for name in past[-1][key]}
        for colour, name in zip(
            PALETTE[:most],
            sorted(series, key=lambda name: np.nanmin(series[name]) - np.nanmax(series[name])),
            strict=False,
        ):
            axes.plot(
                series[name], ".-", color=colour, label=(classes.get(name, name) if key == "offers" else name)[:20]
            )
        axes.set_title(title)
        axes.legend(fontsize=7, loc="center left", bbox_to_anchor=(1, 0.5))
        if key != "psi":
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes in grid[1]:
        label_places(axes, [one["label"][:16] for one in past], room=30)
    return finish(figure, "trends", "Batches in the order in which they were monitored.")


def monitoring_report(bundle: Bundle, batch: Batch, drift: Drift, history: list[dict[str, Any]]) -> Report:
    counts, classes = (
        Counter(alert.severity for alert in drift.alerts),
        {key_of(name): name for scale in bundle.scale.classes.scales for name in scale},
    )
    serious = list(dict.fromkeys(alert.column for alert in drift.alerts if alert.severity == drift.severity))
    conclusion = "Nothing in this batch differs from training by enough to matter."
    if drift.severity in ("warning", "critical"):
        conclusion = (
            f"{'Critical' if drift.severity == 'critical' else 'Warning'}: check "
            f"{', '.join(serious[:6])}{' and more' if len(serious) > 6 else ''} before relying on these scores."
        )
    checks = pl.DataFrame(
        [
            (check.column, check.kind, check.effect, min(check.p_value * len(drift.checks), 1.0))
            for check in drift.checks
        ],
        schema=["Column", "Check", "Effect", "Adjusted p"],
        orient="row",
    )
    method = Text(
        f"There are {len(checks)} checks, and each p-value is multiplied by that number. The effect is the population "
        "stability index (PSI) for drift, units and scores, and the change in the share for the others."
    )
    alerts: list[Block] = [
        Note(f"{alert.severity.capitalize()}: {alert.message}", alert.severity) for alert in drift.alerts
    ]
    was = bundle.reference.get("referred")
    tiles = [
        Tile("Critical", str(counts["critical"])),
        Tile("Warnings", str(counts["warning"])),
        Tile("Mean life score", f"{drift.mean_score:.1f}", "50 in training"),
        Tile(
            "Referred", f"{drift.referred_share:.1%}", f"{was['count'] / was['lives']:.1%} in training" if was else ""
        ),
    ]
    return Report(
        title=f"Monitoring: {bundle.title}",
        subtitle=f"{drift.lives:,} applicants in {batch.label}.",
        conclusion=conclusion,
        tiles=[*tiles, *([estimate_tile("A/E on the model", drift.ae, ".0%")] if drift.ae else [])],
        lead=[*alerts, *map(Note, batch.notes), _distributions(bundle, drift, classes)],
        sections=[
            Section(
                "Trends",
                [_trends(history[-_MOST_BATCHES:], classes) if len(history) > 1 else Text("This is the first batch.")],
            ),
            Section(
                "Checks",
                [
                    method,
                    Table(
                        checks.sort("Adjusted p"), "Every check", {"Effect": ".3f", "Adjusted p": ".2g"}, folded=True
                    ),
                ],
            ),
        ],
    )


def _with_alerts(report: Report, bundle: Bundle, label: str, alerts: list[Alert], figures: dict[str, float]) -> Outputs:
    counts = {f"{level}_alerts": sum(one.severity == level for one in alerts) for level in ("warning", "critical")}
    return Outputs(
        in_own_words(report, bundle.study),
        documents={"alerts": [asdict(alert) for alert in alerts]},
        parameters={"model": bundle.title, "batch": label},
        metrics={**figures, **counts},
        version=bundle.version,
    )


def monitoring_outputs(bundle: Bundle, batch: Batch, drift: Drift, history: list[dict[str, Any]]) -> Outputs:
    figures = {"lives": drift.lives, "mean_life_score": drift.mean_score} | ({"ae": drift.ae.value} if drift.ae else {})
    return _with_alerts(monitoring_report(bundle, batch, drift, history), bundle, batch.label, drift.alerts, figures)


def quiet_outputs(bundle: Bundle, raised: Sequence[Alert] = ()) -> Outputs:
    """`raised` are alerts that need no batch."""
    quiet = "The service has scored no applications since the last run."
    report = Report(f"Monitoring: {bundle.title}", " ".join([*(alert.message for alert in raised), quiet]), [])
    return _with_alerts(report, bundle, "none", list(raised), {})
