"""The compiled loops against LightGBM's and numpy's own."""

import lightgbm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qxflow.models.encoding import Input
from qxflow.models.fitting.flat_trees import FlatTrees
from qxflow.models.fitting.linear import term_values
from qxflow.models.fitting.smooth import SCORES, smooth_terms
from qxflow.models.fitting.terms import TermTable
from qxflow.models.forests.forest import Growth, grow_forest


def values(random, rows, gaps):
    """Wide, whole, flags, nearly constant, and a category; each with its share of `gaps`."""
    found = [random.lognormal(0, 3, rows), random.integers(-5, 5, rows), random.random(rows) < 0.3]
    found = np.column_stack([*found, 1 + 1e-6 * random.random(rows), random.integers(0, 3, rows)])
    return np.where(random.random(found.shape) < gaps, np.nan, found).astype(np.float32)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([2, 7, 200]), st.sampled_from([1, 60, 10**4]), st.booleans())
def test_flat_trees_give_what_lightgbm_does(seed, leaves, least, at_random):
    random = np.random.default_rng(seed)
    seen = values(random, 400, [0, 0.3, 0, 0.1, 0.5])
    target = np.nan_to_num(seen[:, 1], nan=9) + seen[:, 2] + 3 * np.isnan(seen[:, 4]) + random.normal(size=400)
    chosen = {
        "num_leaves": leaves,
        "min_data_in_leaf": least,
        "extra_trees": at_random,
        "verbosity": -1,
        "num_threads": 1,
    }
    boosters = [lightgbm.train(chosen, lightgbm.Dataset(seen, target), trees) for trees in (1, 8)]
    texts = [booster.model_to_string().encode() for booster in boosters]
    cuts = [cut for line in texts[1].split(b"\n") if line.startswith(b"threshold=") for cut in line[10:].split()]
    near = np.array(cuts, dtype=float).clip(-1e30, 1e30).astype(np.float32)[:, None].repeat(5, axis=1)
    tried = np.vstack([seen, values(random, 131, 0.3), near[np.abs(near[:, 0]) > 1e-30], np.zeros((1, 5), np.float32)])
    expected = sum(booster.predict(tried, num_threads=1) for booster in boosters)
    assert FlatTrees(texts).total(tried) == pytest.approx(expected, abs=1e-12)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 1500]))
def test_terms_give_what_numpy_does(seed, rows):
    random = np.random.default_rng(seed)
    inputs = [Input("age"), Input("whole"), Input("flag", is_flag=True), Input("flat"), Input("kind", ["a", "b", "c"])]
    terms = [
        term | {"slope": random.normal(), "slope_by_age": random.normal()}
        for term in smooth_terms(inputs, values(random, 3000, 0.1))
    ]
    terms[0]["curve"], tried = random.normal(size=len(SCORES)), values(random, rows, 0.2) * np.float32([9, 2, 1, 1, 1])
    expected = [
        np.nan_to_num(np.interp(tried[:, term["input"]], term["knots"], term["scores"]))
        if term["kind"] == "score"
        else term_values(term, tried)
        for term in terms
    ]
    total = np.interp(expected[0], SCORES, terms[0]["curve"]) + sum(
        own * (term["slope"] + term["slope_by_age"] * (expected[0] - 1))
        for term, own in zip(terms, expected, strict=True)
    )
    assert TermTable(terms).values(tried) == pytest.approx(np.array(expected), abs=1e-9)
    assert TermTable(terms).total(tried, 0) == pytest.approx(total, abs=1e-8)


@pytest.mark.parametrize("log_rank", [True, False])
def test_a_forest_that_splits_on_samples_keeps_its_leaf_size_and_finds_the_split(log_rank):
    random = np.random.default_rng(0)
    matrix = random.random((30_000, 3)).astype(np.float32)
    matrix[:, 1] = np.arange(len(matrix)) % 2  # as in a file of pairs, which every second row would misjudge
    deaths = (random.random(len(matrix)) < 0.003 * np.where(matrix[:, 0] > 0.7, 6, 1)) * 1.0
    scoring = {"spans": np.tile(np.uint8([0, 1]), (len(matrix), 1))} if log_rank else {"expected": 0 * deaths + 0.01}
    growth = Growth(trees=20, min_leaf=200, depth=None, tried=3, share=1.0, least_score=0, seed=0, threads=1)
    forest = grow_forest(matrix, deaths, growth, lambda rows, ranges: np.diff(ranges), **scoring)
    assert (forest["values"].min(), forest["values"].sum()) == (200, 20 * len(matrix))
    inputs, bins = forest["nodes"][forest["roots"], :2].T
    assert forest["cuts"][inputs, bins] == pytest.approx(0.7, abs=0.03)
    assert set(inputs) == {0}
