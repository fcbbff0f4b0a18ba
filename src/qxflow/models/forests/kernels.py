"""The compiled loops of the forests. They release the GIL, so threads run them side by side.

Several fetch their rows' values before they scatter any, so that fetches need not wait for one another.
"""

import numpy as np
from numba import njit

from qxflow.compiling import compiled

BINS = 128
GAP = BINS - 1
"""The bin of a missing value."""
_FEWEST_OTHERS, _OTHERS_A_DEATH, _MARGIN, _BLOCK = 400, 8, 1.25, 256

INPUT, BIN, GAPS_LEFT, LEFT, START, STOP, DEPTH = range(7)
"""Columns of a node. A leaf has INPUT −1. The right child follows the LEFT one. START to STOP are its rows."""


@compiled
def to_bins(columns: np.ndarray, cuts: np.ndarray, first: int, bins: np.ndarray) -> None:
    """For the rows from `first`. A value's bin is the number of its input's `cuts` below it; the rest are infinite."""
    for start in range(0, len(bins), 512):
        block = bins[start : start + 512]
        for column in range(len(columns)):
            values, own = columns[column, first + start :], cuts[column]
            if own[2] == np.inf:  # such as a flag
                for row in range(len(block)):
                    value = values[row]
                    block[row, column] = (own[0] < value) + (own[1] < value) if value == value else GAP
                continue
            for row in range(len(block)):
                value, low = values[row], np.uint64(0)
                for power in range(6, -1, -1):
                    step = np.uint64(1 << power)
                    low += step * np.uint64(own[low + step - np.uint64(1)] < value)
                block[row, column] = low if value == value else GAP


@njit(inline="always")
def _score(observed: float, expected: float, all_observed: float, all_expected: float, log_rank: bool) -> float:
    other_observed, other_expected = all_observed - observed, all_expected - expected
    if expected < 1e-9 or other_expected < 1e-9:
        return 0.0
    if log_rank:
        return (observed - expected) ** 2 * all_expected / (expected * other_expected)
    gain = -all_observed * np.log(all_observed / all_expected)
    if observed > 1e-9:
        gain += observed * np.log(observed / expected)
    if other_observed > 1e-9:
        gain += other_observed * np.log(other_observed / other_expected)
    return 2 * gain


@compiled
def _best_split(histogram: np.ndarray, min_leaf: int, log_rank: bool) -> tuple[float, int, bool]:
    """From one input's rows, observed and expected deaths by bin: the best score, bin, and side for gaps."""
    rows, observed, expected = histogram[:, 0].sum(), histogram[:, 1].sum(), histogram[:, 2].sum()
    best, best_bin, best_side = 0.0, -1, False
    for gaps_left in range(2 if histogram[GAP, 0] else 1):
        left_rows, left_observed = histogram[GAP, 0] * gaps_left, histogram[GAP, 1] * gaps_left
        left_expected = histogram[GAP, 2] * gaps_left
        for cut in range(GAP):
            if not histogram[cut, 0]:
                continue
            left_rows += histogram[cut, 0]
            left_observed += histogram[cut, 1]
            left_expected += histogram[cut, 2]
            if rows - left_rows < min_leaf:
                break
            if left_rows >= min_leaf:
                score = _score(left_observed, left_expected, observed, expected, log_rank)
                if score > best:
                    # Where the node saw no gaps, they go with the greater number.
                    best, best_bin, best_side = (
                        score,
                        cut,
                        gaps_left == 1 if histogram[GAP, 0] else 2 * left_rows >= rows,
                    )
    return best, best_bin, best_side


@compiled
def _own_expected(rows: np.ndarray, deaths: np.ndarray, spans: np.ndarray, steps: int, due: np.ndarray) -> None:
    """Turn the rows' sizes, in `due`, into their expected deaths on their own Nelson-Aalen curve.

    A row is at risk from step `spans[row, 0]` to before `[row, 1]`.
    """
    change, died, cumulative, from_start = np.zeros(steps + 1), np.zeros(steps + 1), np.zeros(steps + 1), 0.0
    own, dead = np.empty((len(rows), 2), np.uint8), deaths[rows]
    for place in range(np.uint64(len(rows))):
        own[place, 0], own[place, 1] = spans[rows[place], 0], spans[rows[place], 1]
    for place in range(np.uint64(len(rows))):
        change[own[place, 1]] -= due[place]
        if own[place, 0]:
            change[own[place, 0]] += due[place]
        else:
            from_start += due[place]
        if dead[place]:
            died[own[place, 1]] += dead[place]
    at_risk = from_start
    for step in range(steps):
        at_risk += change[step]
        cumulative[step + 1] = cumulative[step] + died[step + 1] / max(at_risk, died[step + 1], 1e-12)
    for place in range(np.uint64(len(rows))):
        due[place] *= cumulative[own[place, 1]] - cumulative[own[place, 0]]


@compiled
def _thin(rows: np.ndarray, deaths: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, float]:
    """The rows with a death, which come first, and one at random of each run of the others; and the runs' length."""
    dead = 0
    while dead < len(rows) and deaths[rows[dead]]:
        dead += 1
    others, wanted = len(rows) - dead, max(_FEWEST_OTHERS, _OTHERS_A_DEATH * dead)
    if others < 2 * wanted:
        return rows, 1.0
    kept[:dead] = rows[:dead]
    for run in range(wanted):
        kept[dead + run] = rows[dead + min(int((run + np.random.random()) * others / wanted), others - 1)]
    return kept[: dead + wanted], others / wanted


@compiled
def _fill(
    histograms: np.ndarray,
    bins: np.ndarray,
    rows: np.ndarray,
    inputs: np.ndarray,
    deaths: np.ndarray,
    due: np.ndarray,
    run: float,
) -> None:
    """Rows, observed and expected deaths by input and bin. A row with no death counts for a `run` of them.

    `due` goes with `rows`. Indices are unsigned, for speed.
    """
    # A count and an expectation are added in one step, as the two parts of a complex number.
    pairs, cells, width = np.zeros(len(inputs) * BINS, dtype=np.complex128), bins.ravel(), np.uint64(bins.shape[1])
    histograms[:], own, died = 0, np.empty((_BLOCK, len(inputs)), np.uint8), np.empty(_BLOCK)
    for first in range(0, len(rows), _BLOCK):
        block, owed = rows[first : first + _BLOCK], due[first:]
        for place in range(np.uint64(len(block))):
            died[place] = deaths[block[place]]
            for one in range(np.uint64(len(inputs))):
                own[place, one] = cells[block[place] * width + inputs[one]]
        for place in range(np.uint64(len(block))):
            pair = complex(1 if died[place] else run, owed[place])
            for one in range(np.uint64(len(inputs))):
                pairs[one * np.uint64(BINS) + own[place, one]] += pair
            for one in range(np.uint64(len(inputs) if died[place] else 0)):
                histograms[one, own[place, one], 1] += died[place]
    histograms[:, :, 0], histograms[:, :, 2] = pairs.reshape(-1, BINS).real, pairs.reshape(-1, BINS).imag


@compiled
def _partition(rows: np.ndarray, spare: np.ndarray, column: np.ndarray, node: np.ndarray) -> int:
    """Put the rows that go left first, each side staying in order, and give their number."""
    goes_left = (np.arange(BINS) <= node[BIN]).astype(np.uint64)
    goes_left[GAP] = node[GAPS_LEFT]
    left, sides = np.uint64(0), np.empty(len(rows), dtype=np.uint8)
    for place in range(np.uint64(len(rows))):
        sides[place] = goes_left[column[rows[place]]]
    for place in range(np.uint64(len(rows))):
        rows[left] = spare[place - left] = rows[place]
        left += sides[place]
    for place in range(np.uint64(len(rows)) - left):
        rows[left + place] = spare[place]
    return int(np.int64(left))


@compiled
def grow_tree(
    bins: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    deaths: np.ndarray,
    expected: np.ndarray,
    spans: np.ndarray,
    sizes: np.ndarray,
    limits: tuple[int, int, int],
    least_score: float,
    thins: bool,
    seed: int,
) -> np.ndarray:
    """Grow a tree on `rows`, which are reordered so that each node's lie together. Gives the nodes.

    `columns` are the `bins` transposed, in which one input takes far less of the cache.

    With `spans`, a split is scored by the log-rank statistic, from each node's own Nelson-Aalen curve. With none,
    it is scored by the Poisson deviance on `expected`. `limits` are the leaf size, the depth and the inputs a split.
    `sizes` are the weights of the rows on `spans`, and empty if all are 1.
    If it `thins`, the rows with a death must come first, and a node with far more others splits on a sample of them.
    """
    np.random.seed(seed)
    (min_leaf, max_depth, tried), log_rank = limits, len(spans) > 0
    steps = int(spans.max()) if log_rank else 0
    nodes = np.full((2 * (len(rows) // min_leaf) + 1, 7), -1, dtype=np.int32)
    nodes[0, START], nodes[0, STOP], nodes[0, DEPTH] = 0, len(rows), 0
    inputs, spare = np.arange(bins.shape[1]).astype(np.uint32), np.empty_like(rows)
    histograms, due, waiting, count, again = np.empty((tried, BINS, 3)), np.empty(len(rows)), [0], 1, -1
    while waiting:
        node = waiting.pop()
        start, stop, depth = nodes[node, START], nodes[node, STOP], nodes[node, DEPTH]
        if stop - start < 2 * min_leaf or depth >= max_depth:
            continue
        mine = rows[start:stop]
        some, run = _thin(mine, deaths, spare) if thins and node != again and len(mine) >= 3 * min_leaf else (mine, 1.0)
        for place in range(np.uint64(len(some))):
            row = some[place]
            size = expected[row] if not log_rank else sizes[row] if len(sizes) else 1.0
            due[place] = size if deaths[row] else size * run
        if log_rank:
            _own_expected(some, deaths, spans, steps, due)
        for place in range(tried):
            other = np.random.randint(place, len(inputs))
            inputs[place], inputs[other] = inputs[other], inputs[place]
        _fill(histograms, bins, some, inputs[:tried], deaths, due, run)
        if histograms[0, :, 1].sum() <= 0:
            continue
        best = least_score
        for place in range(tried):
            score, cut, gaps_left = _best_split(
                histograms[place], min_leaf if run == 1 else int(_MARGIN * min_leaf), log_rank
            )
            if score > best:
                best, nodes[node, INPUT], nodes[node, BIN], nodes[node, GAPS_LEFT] = (
                    score,
                    inputs[place],
                    cut,
                    gaps_left,
                )
        if nodes[node, INPUT] < 0:
            continue
        left = _partition(mine, spare, columns[nodes[node, INPUT]], nodes[node])
        if min(left, len(mine) - left) < min_leaf:  # the sample misled, so all the rows decide
            mine[:] = np.concatenate((mine[deaths[mine] > 0], mine[deaths[mine] == 0]))
            nodes[node, INPUT], again = -1, node
            waiting.append(node)
            continue
        nodes[node, LEFT] = count
        for low, high in ((start + 0, start + left), (start + left, stop + 0)):
            nodes[count, START], nodes[count, STOP], nodes[count, DEPTH] = low, high, depth + 1
            waiting.append(count)
            count += 1
    return nodes[:count].copy()


@compiled
def yearly_totals(
    rows: np.ndarray, ranges: np.ndarray, times: np.ndarray, deaths: np.ndarray, years: int
) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and exposure, shape (ranges, years). `times` has each row's entry, duration, last year and size."""
    died, exposure = np.zeros((len(ranges), years)), np.zeros((len(ranges), years))
    for leaf in range(len(ranges)):
        whole_years = np.zeros(years + 1)
        mine = rows[ranges[leaf, 0] : ranges[leaf, 1]]
        own = np.empty((len(mine), 5))
        for place, row in enumerate(mine):
            for column in range(4):
                own[place, column] = times[row, column]
            own[place, 4] = deaths[row]
        for place in range(len(mine)):
            last, size = int(own[place, 2]), own[place, 3]
            first = min(int(own[place, 0]), last)
            died[leaf, last] += own[place, 4]
            whole_years[first] += size
            whole_years[last] -= size
            exposure[leaf, first] -= (own[place, 0] - first) * size
            exposure[leaf, last] += (own[place, 1] - last) * size
        exposure[leaf] += whole_years[:years].cumsum()
    return died, exposure


@compiled
def add_leaves(
    bins: np.ndarray, nodes: np.ndarray, roots: np.ndarray, values: np.ndarray, counted: np.ndarray, total: np.ndarray
) -> None:
    """Add to `total` the `values` of each row's leaf in its `counted` trees. A leaf's LEFT is its place in `values`."""
    for start in range(0, len(bins), 4096):  # a block of rows keeps each tree in the cache
        for tree in range(len(roots)):
            for row in range(start, min(start + 4096, len(bins))):
                if not counted[row, tree]:
                    continue
                node = roots[tree]
                while nodes[node, INPUT] >= 0:
                    cell = bins[row, nodes[node, INPUT]]
                    goes_left = (cell <= nodes[node, BIN]) | ((cell == GAP) & (nodes[node, GAPS_LEFT] == 1))
                    node = nodes[node, LEFT] + 1 - goes_left
                for column in range(values.shape[1]):
                    total[row, column] += values[nodes[node, LEFT], column]
