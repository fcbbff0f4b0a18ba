"""Growing and applying a forest. It is kept as a dict of arrays, which is how it is stored."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qxflow.data import Outcome
from qxflow.models.fitting.terms import by_column
from qxflow.models.forests import kernels
from qxflow.models.forests.kernels import BINS, INPUT, LEFT, START, STOP

Forest = dict[str, np.ndarray]
LeafValues = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a tree's rows and each leaf's range of them, the leaves' values, shape (leaves, values)."""

_CUT_SAMPLE, _TIME_STEPS = 10_000, 100


@dataclass(frozen=True)
class Growth:
    """`tried` inputs are drawn for each split, and `share` of the lives for each tree."""

    trees: int
    min_leaf: int
    depth: int | None
    tried: int
    share: float
    least_score: float
    seed: int
    threads: int

    @property
    def seeds(self) -> list[np.random.SeedSequence]:
        return np.random.SeedSequence(self.seed).spawn(self.trees)

    def in_bag(self, seed: np.random.SeedSequence, rows: int, life: np.ndarray | None) -> np.ndarray:
        drawn = np.random.default_rng(seed).random(rows, dtype=np.float32) < self.share
        drawn = drawn if life is None else drawn[life]
        return drawn if drawn.any() else ~drawn


def _cuts(matrix: np.ndarray) -> np.ndarray:
    cuts = np.full((matrix.shape[1], BINS), np.inf, dtype=np.float32)
    for place, column in enumerate(matrix[:: len(matrix) // _CUT_SAMPLE + 1].T):
        known = np.sort(column[~np.isnan(column)])
        found = known[np.append(True, known[1:] > known[:-1])[: len(known)]]
        if len(found) > BINS - 2:
            found = np.unique(known[np.arange(1, BINS - 1) * len(known) // (BINS - 1)])
        cuts[place, : len(found)] = found
    return cuts


def _in_parts(rows: int, threads: int, work: Callable[[slice], None]) -> None:
    if threads == 1 or rows < 2000:
        return work(slice(None))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, (slice(*ends) for ends in pairwise(np.linspace(0, rows, threads + 1).astype(int)))))
    return None


def _binned(matrix: np.ndarray, cuts: np.ndarray, threads: int) -> np.ndarray:
    bins = np.empty(matrix.shape, dtype=np.uint8)
    columns = by_column(matrix)
    _in_parts(len(matrix), threads, lambda part: kernels.to_bins(columns, cuts, int(part.start or 0), bins[part]))
    return bins


def risk_spans(outcome: Outcome) -> np.ndarray:
    """Each life's span on a bounded grid of times of death. It is exact if there are few enough distinct ones."""
    times = np.sort(outcome.duration[outcome.died])
    ends = np.unique(times)
    if len(ends) > _TIME_STEPS:
        ends = np.unique(times[np.arange(1, _TIME_STEPS + 1) * len(times) // _TIME_STEPS - 1])
    counts = np.searchsorted(times, ends, side="right")
    middles = times[(np.append(0, counts[:-1]) + counts - 1) // 2]
    first, after = (np.searchsorted(middles, time, side="right") for time in (outcome.entry, outcome.duration))
    after = np.where(outcome.died, np.searchsorted(ends, outcome.duration) + 1, after)
    return np.column_stack([np.minimum(first, after - outcome.died), after]).astype(np.uint8)


def grow_forest(
    matrix: np.ndarray,
    deaths: np.ndarray,
    growth: Growth,
    leaf_values: LeafValues,
    *,
    spans: np.ndarray | None = None,
    sizes: np.ndarray | None = None,
    expected: np.ndarray | None = None,
    life: np.ndarray | None = None,
) -> Forest:
    """Split by log-rank on `spans` and `sizes`, or by deviance on `expected`. Rows of one `life` are drawn together."""
    cuts = _cuts(matrix)
    bins, deaths = _binned(matrix, cuts, growth.threads), deaths.astype(np.float32)
    columns, dead_first = np.ascontiguousarray(bins.T), np.argsort(deaths == 0, kind="stable").astype(np.uint32)
    limits = (growth.min_leaf, growth.depth or 2**30, min(growth.tried, matrix.shape[1]))
    scoring = (
        np.zeros(0) if expected is None else expected,
        np.zeros((0, 2), np.uint8) if spans is None else spans,
        np.zeros(0) if sizes is None or (sizes == 1).all() else np.array(sizes),
    )

    def grow(seed: np.random.SeedSequence) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = dead_first[growth.in_bag(seed, len(bins), life)[dead_first]]
        nodes = kernels.grow_tree(
            bins,
            columns,
            rows,
            deaths,
            *scoring,
            limits,
            growth.least_score,
            growth.trees > 1,
            int(seed.generate_state(1)[0]),
        )
        ranges = np.ascontiguousarray(nodes[nodes[:, INPUT] < 0][:, [START, STOP]])
        counts = np.column_stack([np.diff(ranges), leaf_sums(deaths, rows, ranges)]) if growth.trees == 1 else ranges
        return nodes[:, : LEFT + 1], leaf_values(rows, ranges).astype(np.float32), counts.astype(np.float32)

    with ThreadPoolExecutor(growth.threads) as pool:
        trees, values, counts = zip(*pool.map(grow, growth.seeds), strict=True)
    lengths = [len(tree) for tree in trees]
    roots, nodes = np.cumsum([0, *lengths[:-1]]), np.concatenate(trees)
    is_leaf = nodes[:, INPUT] < 0
    nodes[:, LEFT] = np.where(is_leaf, is_leaf.cumsum() - 1, nodes[:, LEFT] + np.repeat(roots, lengths))
    single = {"counts": counts[0]} if growth.trees == 1 else {}
    return {
        "cuts": cuts,
        "nodes": np.ascontiguousarray(nodes),
        "roots": roots,
        "values": np.concatenate(values),
        **single,
    }


def leaf_sums(values: np.ndarray, rows: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    return np.diff(np.append(0, values[rows].cumsum(dtype=float))[ranges])[:, 0]


def forest_mean(forest: Forest, matrix: np.ndarray, threads: int, counted: np.ndarray | None = None) -> np.ndarray:
    """The mean over the trees of each row's leaf values. `counted` (rows, trees) can mark only some for each row."""
    counted = np.ones((len(matrix), len(forest["roots"])), dtype=bool) if counted is None else counted
    bins, total = _binned(matrix, forest["cuts"], threads), np.zeros((len(matrix), forest["values"].shape[1]))
    trees = forest["nodes"], forest["roots"], forest["values"]
    _in_parts(len(matrix), threads, lambda part: kernels.add_leaves(bins[part], *trees, counted[part], total[part]))
    return total / counted.sum(axis=1, keepdims=True)
