"""A table as the Society of Actuaries publishes it: parts of numbers on one or two axes, and what is said of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

LARGEST = 32 * 2**20


@dataclass(frozen=True)
class Part:
    """`second` is the value's place on the second axis, or NaN if there is none."""

    axes: tuple[str, ...]
    first: np.ndarray
    second: np.ndarray
    values: np.ndarray
    description: str = ""

    @classmethod
    def of(cls, axes: tuple[str, ...], cells: Sequence[tuple[float, ...]], scaling: str | None, about: str) -> "Part":
        first, second, values = np.array(cells, dtype=float).reshape(-1, 3).T
        axes = axes[:1] if np.isnan(second).all() else tuple("duration" if one == "duation" else one for one in axes)
        return cls(axes, first, second, values / 10 ** float(scaling or 0), about.strip())


@dataclass(frozen=True)
class Document:
    name: str
    content: str
    parts: list[Part]
