"""Life scores in the training report: offer rates, and risk factors by score decile."""

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import PercentFormatter

from qxflow.report.drawing import PALETTE, canvas, finish
from qxflow.report.page import Block, Figure, Table, Text
from qxflow.training import MISSING, ScoreProfile

_LONGEST_LABEL = 22


def factor_figure(profile: ScoreProfile) -> Figure:
    rows = (len(profile.factors) + 1) // 2
    figure, grid = canvas(rows, 2, height=2.4 * rows, squeeze=False)
    for axes, factor in zip(grid.flat, profile.factors, strict=False):
        known = len([level for level in factor.levels if level != MISSING])
        colours = colormaps["YlGnBu"](np.linspace(0.15, 0.9, known)) if factor.ordered else PALETTE
        bars = []
        for place, (level, shares) in enumerate(zip(factor.levels, factor.shares, strict=True)):
            colour = "#d9dee4" if level == MISSING else colours[place]
            below = factor.shares[:place].sum(axis=0)
            bars.append(axes.bar(np.arange(5, 100, 10), shares, 9, bottom=below, color=colour))
        labels = [level[:_LONGEST_LABEL] for level in factor.levels]
        axes.legend(bars[::-1], labels[::-1], loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7.5)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set(title=factor.column, xlabel="Life score", xlim=(0, 100), ylim=(0, 1))
        axes.grid(False)
    for axes in grid.flat[len(profile.factors) :]:
        axes.set_visible(False)
    caption = (
        f"The make-up of each decile of the life score, on {profile.lives:,} lives, for the factors that differ most."
    )
    return finish(figure, "factors_by_decile", caption)


def score_blocks(profile: ScoreProfile, label: str) -> list[Block]:
    blocks: list[Block] = [
        Text(
            "The life score is the percentile of a life's 10-year cumulative hazard among applicants of the same "
            "age, sex and smoker status: 0 is the worst and 100 the best."
        )
    ]
    if profile.factors:
        blocks.append(factor_figure(profile))
    if profile.offers is not None:
        names = {"risk_class": "Class", "historical": f"Share from {label}", "model": "Share from the thresholds"}
        formats = {names["historical"]: ".1%", names["model"]: ".1%"}
        blocks.append(Table(profile.offers.rename(names), "Offer rates, before any limits or rules.", formats))
    return blocks
