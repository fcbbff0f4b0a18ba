"""Feeding another model from a book's encoded inputs, which may be in other units or codes, or lack some of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qxflow.dictionary import Scale
from qxflow.files import FLAGS, fold_name
from qxflow.models.core import ModelCore
from qxflow.models.encoding import Input
from qxflow.models.scales import find_scales, on_dictionary_scale

Link = dict[str, Any]
"""The place of the book's `input`, with `times` and `plus` for a number, or the other model's `codes` for its own."""


def _codes(one: Input) -> np.ndarray:
    return np.arange(2.0 if one.levels is None else len(one.levels))


def _by_code(own: Sequence[object], theirs: Sequence[object]) -> Link | None:
    """Both have a meaning for each code."""
    codes = np.array([theirs.index(meaning) if meaning in theirs else np.nan for meaning in own])
    return None if np.isnan(codes).all() else {"codes": codes}


def _by_dictionary(own: Input, own_scale: Scale, theirs: Input, their_scale: Scale) -> Link | None:
    if own_scale.answers:
        pairs = (own, own_scale), (theirs, their_scale)
        return _by_code(*(on_dictionary_scale(one, scale, _codes(one)).tolist() for one, scale in pairs))
    times = their_scale.times / own_scale.times
    return {"times": times, "plus": their_scale.plus - own_scale.plus * times}


def _by_name(own: Input, column: np.ndarray, theirs: Input) -> Link | None:
    """A number must be on the same scale, as far as the other model's median can show."""
    if all(one.levels is not None or one.is_flag for one in (own, theirs)):
        return _by_code(*([FLAGS.get(level, level) for level in one.levels or ("0", "1")] for one in (own, theirs)))
    if own.levels is not None or theirs.levels is not None or np.isnan(column).all():
        return None
    low, high = np.nanquantile(column, [0.01, 0.99])
    return {"times": 1.0, "plus": 0.0} if own.name == "age" or low <= theirs.typical <= high else None


def find_links(
    other: ModelCore, inputs: Sequence[Input], matrix: np.ndarray, scales: Mapping[str, Scale]
) -> list[Link | None]:
    """One for each of the `other` model's inputs, or None where the book has none like it."""
    their_scales = find_scales(other.dictionary or {}, other.encoding_, _typical_lives(other.encoding_))
    by_key = {scales[one.name].key: place for place, one in reversed(list(enumerate(inputs))) if one.name in scales}
    by_name, links = {fold_name(one.name): place for place, one in enumerate(inputs)}, list[Link | None]()
    for theirs in other.encoding_:
        scale, link = their_scales.get(theirs.name), None
        if scale and (place := by_key.get(scale.key)) is not None:
            link = _by_dictionary(inputs[place], scales[inputs[place].name], theirs, scale)
        elif (place := by_name.get(fold_name(theirs.name))) is not None:
            link = _by_name(inputs[place], matrix[:, place], theirs)
        links.append(link and link | {"input": place})
    return links


def _typical_lives(inputs: Sequence[Input]) -> np.ndarray:
    """A fitted model keeps only each input's median or commonest level, and its levels: these lives show as much."""
    most = max(len(one.levels or ()) for one in inputs)
    matrix = np.tile([one.typical for one in inputs], (50 * most + 1, 1))
    for place, one in enumerate(inputs):
        matrix[: len(one.levels or ()), place] = np.arange(len(one.levels or ()))
    return matrix


def linked_matrix(other: ModelCore, links: Sequence[Link | None], matrix: np.ndarray) -> np.ndarray:
    """An input with no link has the other model's typical value, and is no gap, which could mean something to it."""
    theirs = np.empty((len(matrix), len(links)), dtype=np.float32, order="F")
    for place, (one, link) in enumerate(zip(other.encoding_, links, strict=True)):
        if link is None:
            theirs[:, place] = one.typical
            continue
        values = matrix[:, link["input"]]
        if "codes" in link:
            values = np.append(link["codes"], np.nan)[
                np.nan_to_num(values, nan=-1).clip(-1, len(link["codes"])).astype(int)
            ]
        else:
            values = values * link["times"] + link["plus"]
        theirs[:, place] = values if one.keeps_gaps else np.where(np.isnan(values), one.typical, values)
    return theirs
