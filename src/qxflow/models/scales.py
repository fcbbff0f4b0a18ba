"""Encoded inputs on the scales of the input dictionary, by which two models' inputs are known to be the same."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from qxflow.data import COHORT_INPUTS
from qxflow.dictionary import Scale, scale_of
from qxflow.models.encoding import Input
from qxflow.study import InputSpec

_SAMPLE = 50_000


def known_values(one: Input, column: np.ndarray) -> pl.Series:
    """A sample of an encoded column as it was given, without its gaps."""
    values = column[:: len(column) // _SAMPLE + 1]
    values = values[~np.isnan(values)]
    return pl.Series(values) if one.levels is None else pl.Series(one.levels).gather(values.astype(int))


def find_scales(own: Mapping[str, Any], inputs: Sequence[Input], matrix: np.ndarray) -> dict[str, Scale]:
    """Of the inputs that are the shipped dictionary's, given the study's `own` entries."""
    entries = {name: InputSpec.model_validate(keys) for name, keys in own.items()}
    return {
        one.name: scale
        for one, column in zip(inputs, matrix.T, strict=True)
        if one.name not in COHORT_INPUTS and (scale := scale_of(one.name, known_values(one, column), entries))
    }


def on_dictionary_scale(one: Input, scale: Scale, column: np.ndarray) -> np.ndarray:
    """In the dictionary's own unit, or as its number for each answer."""
    if one.levels is None:
        return (column.astype(float) - scale.plus) / scale.times
    numbers = [(scale.answers or {}).get(level, np.nan) for level in one.levels]
    return np.array([*numbers, np.nan])[np.nan_to_num(column, nan=-1).astype(int)]
