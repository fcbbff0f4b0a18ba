"""The look that all plots share. Figures are made without pyplot, so no window opens and nothing leaks."""

import io
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import matplotlib.rcsetup
from matplotlib.figure import Figure as Canvas

from qxflow.report.page import Figure

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f5fa8", "#e08a1e", "#2a9272", "#c23b32", "#7d5ba6", "#7b8591"
INK = "#1d2733"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "#8c6d31", "#d675b0", "#9aa832", "#17464f")

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    # A user's column called "$ in $000s" is text, not mathematics.
    "text.parse_math": False,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
}
_LOG_STEPS = {4: (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9), 12: (1, 1.5, 2, 3, 5, 7), 300: (1, 2, 5)}
"""For an axis that spans up to each factor, the ticks within a power of ten."""


def keeping_style() -> AbstractContextManager[None]:
    """Drawing sets matplotlib's style. After this block the user's own is back."""
    return matplotlib.rc_context()


def canvas(rows: int = 1, columns: int = 1, *, height: float = 3.6, width: float = 9.0, **shared: Any) -> Any:
    """A figure and its axes, as from `pyplot.subplots`. Sizes are in inches; the page is 9 wide."""
    matplotlib.rcParams.update(_STYLE)
    figure = Canvas(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def log_axis(axis: Any) -> None:
    """Put `axes.xaxis` or `axes.yaxis` on a log scale, labelled with plain numbers."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = sorted(axis.get_view_interval())
    span = high / low if low > 0 else float("inf")
    steps = next((steps for widest, steps in _LOG_STEPS.items() if span <= widest), (1,))
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def finish(figure: Canvas, name: str, caption: str) -> Figure:
    """Draw `figure` as a block of a report."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(buffer, format="png", dpi=130)
    return Figure(buffer.getvalue(), caption, name)
