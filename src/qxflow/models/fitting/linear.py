"""The design of linear models: standardised numbers, a flag for gaps, and each level against the commonest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from qxflow.metrics import Z95
from qxflow.models.encoding import Input

Term = dict[str, Any]
"""A column of a design: its `input`'s place, its `kind` ('number', 'gap' or 'level'), and what it needs."""


def indicator_terms(place: int, one: Input, values: np.ndarray) -> list[Term]:
    """The terms for an input's levels and gaps."""
    terms: list[Term] = []
    for code in range(len(one.levels or ())):
        if code != one.typical and (share := float((values == code).mean())):
            terms.append({"input": place, "kind": "level", "code": code, "centre": share, "scale": 1.0})
    if 0 < (share := float(np.isnan(values).mean())) < 1:
        terms.append({"input": place, "kind": "gap", "centre": share, "scale": 1.0})
    return terms


def linear_terms(inputs: Sequence[Input], matrix: np.ndarray, clip: float = 0.0) -> list[Term]:
    """Numbers are held within their `clip` and 1 − `clip` quantiles, so that one wild value cannot rule a fit."""
    terms = []
    for place, one in enumerate(inputs):
        values = matrix[:, place].astype(float)
        if one.levels is None:
            filled = np.nan_to_num(values, nan=one.typical)
            share = 0 if one.is_flag or one.name == "age" else clip
            low, high = np.quantile(filled, [share, 1 - share]) if share else (filled.min(), filled.max())
            if high > low:
                held = filled.clip(low, high)
                limits = {"fill": one.typical, "low": float(low), "high": float(high)}
                scale = 1.0 if one.is_flag else float(held.std())
                terms.append({"input": place, "kind": "number", "centre": float(held.mean()), "scale": scale, **limits})
        terms += indicator_terms(place, one, values)
    return terms


def term_values(term: Term, matrix: np.ndarray) -> np.ndarray:
    values = matrix[:, term["input"]].astype(float)
    if term["kind"] == "number":
        values = np.where(np.isnan(values), term["fill"], values).clip(term["low"], term["high"])
    else:
        values = np.isnan(values) if term["kind"] == "gap" else values == term["code"]
    return (values - term["centre"]) / term["scale"]


def linear_design(terms: Sequence[Term], matrix: np.ndarray) -> np.ndarray:
    design = np.empty((len(matrix), len(terms)), order="F")
    for place, term in enumerate(terms):
        design[:, place] = term_values(term, matrix)
    return design


def linear_predictor(terms: Sequence[Term], coefficients: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    total = np.zeros(len(matrix))
    for term, coefficient in zip(terms, coefficients, strict=True):
        total += coefficient * term_values(term, matrix)
    return total


def ratio_table(
    inputs: Sequence[Input], terms: Sequence[Term], coefficients: np.ndarray, errors: np.ndarray
) -> pl.DataFrame:
    """`input, term, coefficient, ratio, lower, upper` in the input's own units, and `ratio_per_sd` for numbers."""
    rows = []
    for term, coefficient, error in zip(terms, coefficients, errors, strict=True):
        one, measured = inputs[term["input"]], term["kind"] == "number" and not inputs[term["input"]].is_flag
        label = "one unit more" if measured else _contrast(one, term)
        ratios = np.exp(np.clip((coefficient + np.array([0, -Z95 * error, Z95 * error])) / term["scale"], -700, 700))
        per_sd = float(np.exp(coefficient)) if measured else None
        rows.append((one.name, label, float(coefficient / term["scale"]), *ratios.tolist(), per_sd))
    schema = {"input": pl.String, "term": pl.String} | dict.fromkeys(
        ("coefficient", "ratio", "lower", "upper", "ratio_per_sd"), pl.Float64
    )
    return pl.DataFrame(rows, schema=schema, orient="row").fill_nan(None)


def _contrast(one: Input, term: Term) -> str:
    level = {"number": "yes", "gap": "missing"}.get(term["kind"]) or one.show(term["code"])
    reference = "no" if level == "yes" and one.is_flag else one.show(one.typical)
    return f"{level} against {reference}"
