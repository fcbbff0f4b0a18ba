"""The model that `blend` starts from."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from qxflow.data import COHORT_INPUTS
from qxflow.models.base import MortalityModel
from qxflow.models.encoding import Input
from qxflow.models.guides.links import Link, find_links
from qxflow.models.reference.builtin import load_builtin
from qxflow.models.reference.effects import Effects
from qxflow.models.reference.model import Reference
from qxflow.models.scales import find_scales
from qxflow.study import BUILTIN
from qxflow.tables import Basis


@dataclass(frozen=True)
class Match:
    """The start's `model`, with its `links` to a book. `shared` inputs have the book's names, and `lacking` its own."""

    model: MortalityModel
    links: list[Link | None]
    shared: list[str]
    lacking: list[str]


@dataclass(frozen=True)
class Start:
    """`name` is a version, never an alias. `traces` tell the lives that it has seen, and are None if it has none."""

    name: str
    source: MortalityModel | Effects = field(repr=False)
    traces: list[dict[str, Any]] | None = field(default=None, repr=False)
    data_hash: str = field(default="", repr=False)
    study_name: str = field(default="", repr=False)

    def __sklearn_clone__(self) -> Self:
        return self  # a clone of a fitted model would be an unfitted one

    def match(self, inputs: Sequence[Input], matrix: np.ndarray, own: Mapping[str, Any], basis: Basis) -> Match:
        """To a book's encoded lives, whose study has its `own` entries of the dictionary."""
        scales, model = find_scales(own, inputs, matrix), self.source
        if isinstance(model, Effects):
            lacking = sorted(set(model.keys.tolist()) - {scale.key for scale in scales.values()})
            model = Reference.of(model, inputs, scales, basis)
            links: list[Link | None] = [{"input": place, "times": 1.0, "plus": 0.0} for place in range(len(inputs))]
            return Match(model, links, [inputs[term["input"]].name for term in model.terms_], lacking)
        links = find_links(model, inputs, matrix, scales)
        shared = {inputs[link["input"]].name: None for link in links if link}
        lacking = [name for name, link in zip(model.inputs_, links, strict=True) if not link]
        return Match(model, links, [name for name in shared if name not in COHORT_INPUTS], lacking)


def open_start(given: "str | Start | MortalityModel") -> Start:
    """`builtin:nhanes`, a registered model's name, a bundle's folder, or a fitted model."""
    if isinstance(given, Start):
        return given
    if isinstance(given, MortalityModel):
        given.check_fitted()
        return Start(f"a fitted {type(given).__name__}", given)
    if given.startswith(BUILTIN):
        given = given.partition("#")[0]  # a start's rates are not used, so nor is their table
        builtin = load_builtin(given)
        return Start(given, builtin.effects, builtin.traces)
    # The registry stands above the models, so it is reached by name, as a plug-in would be.
    return importlib.import_module("qxflow.registry.bundles").load_start(given)
