"""Counting ordered pairs in O(n log n), with a Fenwick tree."""

import numpy as np

from qxflow.compiling import compiled


@compiled
def _below(tree: np.ndarray, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


@compiled
def _sweep(
    times: np.ndarray, ranks: np.ndarray, weights: np.ndarray, after: np.ndarray, limits: np.ndarray, size: int
) -> np.ndarray:
    tree, sums, added = np.zeros(size + 1), np.empty(limits.shape), 0
    for query in range(len(after)):
        while added < len(times) and times[added] > after[query]:
            rank = ranks[added] + 1
            while rank <= size:
                tree[rank] += weights[added]
                rank += rank & -rank
            added += 1
        for column in range(limits.shape[1]):
            sums[query, column] = _below(tree, limits[query, column])
    return sums


def weight_later(
    times: np.ndarray, ranks: np.ndarray, weights: np.ndarray, after: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """For each query and each of its `limits`, the weight of the points later than `after` with a lower rank."""
    points, queries = np.argsort(-times), np.argsort(-after)
    size = int(max(limits.max(initial=0), ranks.max(initial=0) + 1))
    sums = np.empty(limits.shape)
    sums[queries] = _sweep(times[points], ranks[points], weights[points], after[queries], limits[queries], size)
    return sums
