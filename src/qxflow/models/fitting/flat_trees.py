"""LightGBM's trees applied by a compiled loop with no branches, which is several times as fast as its own."""

from collections.abc import Sequence

import numpy as np

from qxflow.compiling import compiled
from qxflow.models.fitting.terms import by_column

_BLOCK = 64
_GAPS_LEFT, _SAW_GAPS = 2, 8
"""Bits of a split's `decision_type`. One that saw no gaps takes a gap for 0."""
_LARGEST = np.finfo(np.float32).max
_NODE = np.dtype([("cut", np.float32), ("line", np.uint16), ("left", np.uint16)], align=True)


@compiled
def _add_leaves(
    columns: np.ndarray, nodes: np.ndarray, leaves: np.ndarray, roots: np.ndarray, total: np.ndarray
) -> None:
    """A block of rows goes down each tree a level at a time. A row that has reached a leaf stays there."""
    block, at = np.empty(2 * len(columns) * _BLOCK, np.float32), np.empty(_BLOCK, np.uint32)
    for start in range(0, len(total), _BLOCK):
        count = np.uint64(min(_BLOCK, len(total) - start))
        for column in range(len(columns)):  # twice: with gaps below all values, and with gaps above
            for row in range(np.int64(count)):
                value = columns[column, start + row]
                block[2 * column * _BLOCK + row] = value if value == value else -np.inf
                block[(2 * column + 1) * _BLOCK + row] = value if value == value else np.inf
        sums = total[start:]
        for tree in range(len(roots)):
            own, values = nodes[roots[tree, 0] :], leaves[roots[tree, 0] :]
            for row in range(count):
                at[row] = 0
            for _ in range(roots[tree, 1]):
                for row in range(count):
                    node = own[at[row]]
                    at[row] = node.left + np.uint32(block[node.line * np.uint64(_BLOCK) + row] > node.cut)
            for row in range(count):
                sums[row] += values[at[row]]


def _joined(text: str, key: str, kind: type) -> np.ndarray:
    """The figures that all the trees have under a key."""
    lines = [part[: part.index("\n")] for part in text.split(f"\n{key}=")[1:]]
    return np.array(" ".join(lines).split(), dtype=kind)


class FlatTrees:
    """From models in LightGBM's text format that split on numbers alone.

    Each tree has a root, and then two nodes side by side for the children of each split.
    """

    def __init__(self, models: Sequence[bytes]) -> None:
        text = "".join(model.decode().partition("end of trees")[0] for model in models)
        splits = _joined(text, "num_leaves", int) - 1
        column, kind, left, right = (
            _joined(text, key, int) for key in ("split_feature", "decision_type", "left_child", "right_child")
        )
        cut, values = _joined(text, "threshold", float), _joined(text, "leaf_value", float)
        trees, before = np.arange(len(splits)), splits.cumsum() - splits
        tree, size = trees.repeat(splits), len(cut) + len(values)
        roots, children = 2 * before + trees, 2 * np.arange(len(cut)) + tree + 1

        # LightGBM numbers a tree's splits from 0, and its leaves from −1 down.
        of_split, of_leaf = roots[tree], roots.repeat(splits + 1)
        for side, child in enumerate((left, right)):
            of_split[(before[tree] + child)[child >= 0]] = children[child >= 0] + side
            of_leaf[(before[tree] + tree + ~child)[child < 0]] = children[child < 0] + side
        gaps_left = np.where(kind & _SAW_GAPS, kind & _GAPS_LEFT, cut >= 0) > 0
        single = cut.clip(-_LARGEST, _LARGEST).astype(np.float32)
        nodes, leaves = np.zeros(size, _NODE), np.zeros(size)
        nodes["cut"][of_split] = np.where(single > cut, np.nextafter(single, -_LARGEST), single)
        nodes["line"][of_split], nodes["left"][of_split] = 2 * column + ~gaps_left, children - roots[tree]
        nodes["cut"][of_leaf], nodes["left"][of_leaf], leaves[of_leaf] = (
            np.inf,
            of_leaf - roots.repeat(splits + 1),
            values,
        )

        depths, level = np.zeros(len(splits), dtype=int), np.flatnonzero(np.isin(of_split, roots))
        while len(level):
            depths[tree[level]] += 1
            level = np.concatenate([(before[tree] + child)[level][child[level] >= 0] for child in (left, right)])
        self._nodes = nodes, leaves, np.column_stack([roots, depths])

    def total(self, features: np.ndarray) -> np.ndarray:
        """Each row's sum over all the trees."""
        _add_leaves(by_column(features), *self._nodes, total := np.zeros(len(features)))
        return total
