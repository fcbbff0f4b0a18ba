"""The compiled loops of the forests. They release the GIL, so threads run them side by side."""

import numpy as np
from numba import njit

BINS = 128
GAP = BINS - 1
"""The bin of a missing value."""

INPUT, BIN, GAPS_LEFT, LEFT, START, STOP, DEPTH = range(7)
"""Columns of a node. A leaf has INPUT −1. The right child follows the LEFT one. START to STOP are its rows."""


@njit(cache=True, nogil=True)
def to_bins(matrix: np.ndarray, cuts: np.ndarray, bins: np.ndarray) -> None:
    """A value's bin is the number of its input's `cuts` below it; `cuts` is padded with infinity."""
    for start in range(0, len(matrix), 512):
        for column in range(matrix.shape[1]):
            for row in range(start, min(start + 512, len(matrix))):
                value, low, step = matrix[row, column], 0, BINS // 2
                while step:
                    low += step * (cuts[column, low + step - 1] < value)
                    step //= 2
                bins[row, column] = low if value == value else GAP


@njit(cache=True, nogil=True, inline="always")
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


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True)
def _nelson_aalen(rows: np.ndarray, deaths: np.ndarray, spans: np.ndarray, steps: int, cumulative: np.ndarray) -> None:
    """The cumulative hazard of these rows on the grid.

    A row is at risk from step `spans[row, 0]` to before `[row, 1]`.
    """
    change, died = np.zeros(steps + 1, dtype=np.int32), np.zeros(steps + 1)
    change[0] = len(rows)
    for place in range(np.uint64(len(rows))):
        row = rows[place]
        change[spans[row, 1]] -= 1
        if spans[row, 0]:
            change[0] -= 1
            change[spans[row, 0]] += 1
        if deaths[row]:
            died[spans[row, 1]] += deaths[row]
    at_risk = 0.0
    for step in range(steps):
        at_risk += change[step]
        cumulative[step + 1] = cumulative[step] + died[step + 1] / max(at_risk, 1.0)


@njit(cache=True, nogil=True)
def _weighted_nelson_aalen(
    rows: np.ndarray, deaths: np.ndarray, spans: np.ndarray, sizes: np.ndarray, cumulative: np.ndarray
) -> None:
    """The same for rows of different `sizes`. It is kept apart because counting in whole numbers is faster."""
    change, died = np.zeros(len(cumulative)), np.zeros(len(cumulative))
    for row in rows:
        change[spans[row, 0]] += sizes[row]
        change[spans[row, 1]] -= sizes[row]
        died[spans[row, 1]] += deaths[row]
    at_risk = change.cumsum()
    for step in range(len(cumulative) - 1):
        cumulative[step + 1] = cumulative[step] + died[step + 1] / max(at_risk[step], died[step + 1], 1e-12)


@njit(cache=True, nogil=True)
def _fill(
    histograms: np.ndarray, bins: np.ndarray, rows: np.ndarray, inputs: np.ndarray, deaths: np.ndarray, due: np.ndarray
) -> None:
    """Rows, observed and expected deaths by input and bin. `due` runs with `rows`. Indices are unsigned, for speed."""
    # A count and an expectation are added in one step, as the two parts of a complex number.
    pairs, cells, width = np.zeros(len(inputs) * BINS, dtype=np.complex128), bins.ravel(), np.uint64(bins.shape[1])
    histograms[:] = 0
    for place in range(np.uint64(len(rows))):
        row = rows[place]
        start, pair = row * width, complex(1, due[place])
        for one in range(np.uint64(len(inputs))):
            pairs[one * np.uint64(BINS) + cells[start + inputs[one]]] += pair
        if deaths[row]:
            for one in range(np.uint64(len(inputs))):
                histograms[one, cells[start + inputs[one]], 1] += deaths[row]
    histograms[:, :, 0], histograms[:, :, 2] = pairs.reshape(-1, BINS).real, pairs.reshape(-1, BINS).imag


@njit(cache=True, nogil=True)
def _expected_on(cumulative: np.ndarray, spans: np.ndarray, rows: np.ndarray, due: np.ndarray) -> None:
    for place in range(np.uint64(len(rows))):
        due[place] = cumulative[spans[rows[place], 1]] - cumulative[spans[rows[place], 0]]


@njit(cache=True, nogil=True)
def _partition(rows: np.ndarray, spare: np.ndarray, bins: np.ndarray, node: np.ndarray) -> int:
    """Put the rows that go left first, each side staying in order, and give their number."""
    goes_left = (np.arange(BINS) <= node[BIN]).astype(np.uint64)
    goes_left[GAP] = node[GAPS_LEFT]
    column, left = np.uint64(node[INPUT]), np.uint64(0)
    for place in range(np.uint64(len(rows))):
        row = rows[place]
        rows[left] = spare[place - left] = row
        left += goes_left[bins[row, column]]
    for place in range(np.uint64(len(rows)) - left):
        rows[left + place] = spare[place]
    return int(np.int64(left))


@njit(cache=True, nogil=True)
def grow_tree(
    bins: np.ndarray,
    rows: np.ndarray,
    deaths: np.ndarray,
    expected: np.ndarray,
    spans: np.ndarray,
    sizes: np.ndarray,
    limits: tuple[int, int, int],
    least_score: float,
    seed: int,
) -> np.ndarray:
    """Grow a tree on `rows`, which are reordered so that each node's lie together. Gives the nodes.

    With `spans`, a split is scored by the log-rank statistic, from each node's own Nelson-Aalen curve. With none,
    it is scored by the Poisson deviance on `expected`. `limits` are the leaf size, the depth and the inputs a split.
    `sizes` are the weights of the rows on `spans`, and empty if all are 1.
    """
    np.random.seed(seed)
    (min_leaf, max_depth, tried), log_rank = limits, len(spans) > 0
    steps = int(spans.max()) if log_rank else 0
    nodes = np.full((2 * (len(rows) // min_leaf) + 1, 7), -1, dtype=np.int32)
    nodes[0, START], nodes[0, STOP], nodes[0, DEPTH] = 0, len(rows), 0
    inputs, spare, cumulative = np.arange(bins.shape[1]).astype(np.uint32), np.empty_like(rows), np.zeros(steps + 1)
    histograms, due, waiting, count = np.empty((tried, BINS, 3)), np.empty(len(rows)), [0], 1
    while waiting:
        node = waiting.pop()
        start, stop, depth = nodes[node, START], nodes[node, STOP], nodes[node, DEPTH]
        if stop - start < 2 * min_leaf or depth >= max_depth:
            continue
        mine = rows[start:stop]
        if len(sizes):
            _weighted_nelson_aalen(mine, deaths, spans, sizes, cumulative)
        elif log_rank:
            _nelson_aalen(mine, deaths, spans, steps, cumulative)
        for place in range(tried):
            other = np.random.randint(place, len(inputs))
            inputs[place], inputs[other] = inputs[other], inputs[place]
        if log_rank:
            _expected_on(cumulative, spans, mine, due)
            if len(sizes):
                due[: len(mine)] *= sizes[mine]
        else:
            due[: len(mine)] = expected[mine]
        _fill(histograms, bins, mine, inputs[:tried], deaths, due)
        if histograms[0, :, 1].sum() <= 0:
            continue
        best = least_score
        for place in range(tried):
            score, cut, gaps_left = _best_split(histograms[place], min_leaf, log_rank)
            if score > best:
                best, nodes[node, INPUT], nodes[node, BIN], nodes[node, GAPS_LEFT] = (
                    score,
                    inputs[place],
                    cut,
                    gaps_left,
                )
        if nodes[node, INPUT] < 0:
            continue
        left = _partition(mine, spare, bins, nodes[node])
        nodes[node, LEFT] = count
        for low, high in ((start + 0, start + left), (start + left, stop + 0)):
            nodes[count, START], nodes[count, STOP], nodes[count, DEPTH] = low, high, depth + 1
            waiting.append(count)
            count += 1
    return nodes[:count].copy()


@njit(cache=True, nogil=True)
def yearly_totals(
    rows: np.ndarray, ranges: np.ndarray, times: np.ndarray, deaths: np.ndarray, years: int
) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and exposure, shape (ranges, years). `times` has each row's entry, duration, last year and size."""
    died, exposure = np.zeros((len(ranges), years)), np.zeros((len(ranges), years))
    for leaf in range(len(ranges)):
        whole_years = np.zeros(years + 1)
        for row in rows[ranges[leaf, 0] : ranges[leaf, 1]]:
            last = int(times[row, 2])
            first = min(int(times[row, 0]), last)
            size = times[row, 3]
            died[leaf, last] += deaths[row]
            whole_years[first] += size
            whole_years[last] -= size
            exposure[leaf, first] -= (times[row, 0] - first) * size
            exposure[leaf, last] += (times[row, 1] - last) * size
        exposure[leaf] += whole_years[:years].cumsum()
    return died, exposure


@njit(cache=True, nogil=True)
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
