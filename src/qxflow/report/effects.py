"""Plots of what drives a model."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from qxflow.explain import Branch, Explanation
from qxflow.report.drawing import BLUE, GREY, INK, canvas, finish
from qxflow.report.page import Figure
from qxflow.report.ratios import label_places

_SHOWN, _TREE_DEPTH = 15, 3


def importance_figure(found: Explanation) -> Figure:
    top = found.importance.head(_SHOWN)
    figure, axes = canvas(height=1 + 0.24 * len(top))
    axes.barh(np.arange(len(top)), top["importance"], color=BLUE, tick_label=top["input"].to_list())
    judged = top["lower"].count() > 0
    if judged:
        axes.hlines(np.arange(len(top)), top["lower"], top["upper"], color=INK, lw=1)
    axes.invert_yaxis()
    axes.set(
        title="Permutation importance",
        xlabel=f"Log-likelihood lost for each {found.subject.one}" if judged else "Spread given to the log hazard",
    )
    what = "What is lost" if judged else "How far the hazard moves"
    on = f", on {found.deaths:,.0f} deaths" if found.deaths else ""
    caption = f"{what} when one input is shuffled among the lives{on}. Correlated inputs share the credit."
    return finish(figure, "importance", caption)


def _panels(count: int) -> tuple[Any, list[Any]]:
    rows = (count + 2) // 3
    figure, grid = canvas(rows, 3, height=2.6 * rows, squeeze=False)
    for axes in grid.flat[count:]:
        axes.set_visible(False)
    return figure, list(grid.flat[:count])


def dependence_figure(found: Explanation) -> Figure:
    figure, panels = _panels(len(found.dependence))
    for axes, curve in zip(panels, found.dependence, strict=True):
        one = found.model.encoding_[found.model.inputs_.index(curve.inputs[0])]
        if one.levels is None and not one.is_flag:
            axes.plot(curve.grids[0], curve.ratio, color=BLUE)
        else:
            axes.plot(curve.ratio, "o", color=BLUE)
            label_places(axes, [one.show(value) for value in curve.grids[0]], room=30)
            axes.set_xlim(-0.5, len(curve.ratio) - 0.5)
        axes.axhline(1, color=GREY, lw=0.8)
        axes.set_title(found.label(one.name))
    panels[0].set_ylabel("Hazard ratio")
    return finish(
        figure,
        "partial_dependence",
        "Partial dependence: the 10-year hazard if every life had that value, over their own.",
    )


def pair_figure(found: Explanation) -> Figure:
    assert found.pair
    figure, axes = canvas(height=4.2)
    first, second = (found.model.encoding_[found.model.inputs_.index(name)] for name in found.pair.inputs)
    reach = max(float(np.exp(np.abs(np.log(found.pair.ratio)).max())), 1.01)
    image = axes.imshow(
        found.pair.ratio.T, origin="lower", aspect="auto", cmap="RdBu_r", norm=LogNorm(1 / reach, reach)
    )
    bar = figure.colorbar(
        image,
        label="Hazard ratio",
        ticks=np.geomspace(1 / reach, reach, 5),
        format=FuncFormatter(lambda x, _: f"{x:.3g}"),
    )
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    label_places(axes, [first.show(value) for value in found.pair.grids[0]])
    axes.set_yticks(range(len(found.pair.grids[1])), [second.show(value) for value in found.pair.grids[1]])
    axes.set(title="Two inputs together", xlabel=found.label(first.name), ylabel=found.label(second.name))
    axes.grid(False)
    return finish(figure, "partial_dependence_pair", "Partial dependence on two inputs.")


def _by_contribution(found: Explanation) -> np.ndarray:
    return np.argsort(-np.abs(found.shap.values).mean(axis=0), kind="stable")


def shap_figure(found: Explanation) -> Figure:
    order = _by_contribution(found)[:_SHOWN]
    figure, axes = canvas(height=1.2 + 0.27 * len(order))
    for row, place in enumerate(order):
        values, effects = found.matrix[:, place], found.shap.values[:, place]
        rank = pl.Series(values, nan_to_null=True).rank().to_numpy() / max((~np.isnan(values)).sum(), 1)
        heights, gaps = row + np.random.default_rng(row).uniform(-0.3, 0.3, len(values)), np.isnan(values)
        axes.scatter(effects[gaps], heights[gaps], s=6, color=GREY, lw=0)
        dots = axes.scatter(effects[~gaps], heights[~gaps], s=6, c=rank[~gaps], cmap="coolwarm", vmin=0, vmax=1, lw=0)
    axes.set_yticks(range(len(order)), [found.label(found.model.inputs_[place]) for place in order])
    axes.invert_yaxis()
    axes.set(title="SHAP values", xlabel="Contribution to the log of the 10-year hazard")
    figure.colorbar(dots, label="Rank of the value", aspect=40)
    return finish(figure, "shap_summary", f"A dot for each of {len(found.matrix):,} lives. Grey is a missing value.")


def shap_dependence_figure(found: Explanation) -> Figure:
    order = _by_contribution(found)[:6]
    figure, panels = _panels(len(order))
    for axes, place in zip(panels, order, strict=True):
        one = found.model.encoding_[place]
        axes.scatter(found.matrix[:, place], found.shap.values[:, place], s=6, color=BLUE, alpha=0.5, lw=0)
        if one.levels is not None or one.is_flag:
            label_places(axes, one.levels or ["no", "yes"], room=30)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.set_title(found.label(one.name))
    panels[0].set_ylabel("Contribution")
    return finish(
        figure,
        "shap_dependence",
        "Each life's contribution against its value. Spread at one value is interaction, and sampling noise.",
    )


def tree_figure(root: Branch, many: str = "deaths") -> Figure:
    figure, axes = canvas(height=5.2)
    leaves = iter(range(2**_TREE_DEPTH))

    def draw(branch: Branch, depth: int) -> float:
        below = [draw(child, depth + 1) for child in branch.children] if depth < _TREE_DEPTH else []
        height = float(np.mean(below)) if below else float(next(leaves))
        for other in below:
            axes.plot([depth, depth + 1], [height, other], color=GREY, lw=1)
        further = " …" if branch.children and not below else ""
        text = (
            f"{branch.condition[:34]}{further}\n{branch.lives:,.0f} lives, "
            f"{branch.deaths:,.0f} {many}; × {branch.risk:.2f}"
        )
        box = {"boxstyle": "round", "fc": "#fbe3d6" if branch.risk > 1.001 else "#e3eefa", "ec": GREY}
        axes.text(depth, height, text, ha="center", va="center", size=7.5, bbox=box)
        return height

    draw(root, 0)
    axes.set(
        xlim=(-0.5, _TREE_DEPTH + 0.5),
        ylim=(max(next(leaves, 2**_TREE_DEPTH), 1) - 0.5, -0.5),
        title="The tree's first splits",
    )
    axes.axis("off")
    return finish(
        figure, "tree", "Each box gives its lives' hazard as a multiple of the book's. … marks further splits."
    )


def association_figure(found: Explanation) -> Figure:
    names = found.importance["input"].head(20).to_list()
    pairs = found.associations.filter(pl.col("first").is_in(names) & pl.col("second").is_in(names))
    figure, panels = canvas(1, 2, height=4.8, sharey=True)
    for axes, (column, title, low) in zip(
        panels, (("correlation", "Rank correlation", -1), ("cramers_v", "Cramér's V", 0)), strict=True
    ):
        grid = np.full((len(names), len(names)), np.nan)
        for first, second, value in pairs.select("first", "second", column).drop_nulls().rows():
            grid[names.index(first), names.index(second)] = grid[names.index(second), names.index(first)] = value
        image = axes.imshow(grid, cmap="RdBu_r" if low else "Blues", vmin=low, vmax=1)
        axes.set_xticks(range(len(names)), [name[:22] for name in names], rotation=90, size=7)
        axes.set_yticks(range(len(names)), [name[:22] for name in names], size=7)
        axes.set_title(title)
        axes.grid(False)
        figure.colorbar(image, shrink=0.6)
    return finish(
        figure, "associations", "Among the most important inputs. For Cramér's V a number is cut into fifths."
    )
