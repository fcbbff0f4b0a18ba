"""A model's own score mixed with those of its guides, each by the trust that the deaths give it."""

from collections.abc import Collection
from typing import Any, ClassVar, Self

import numpy as np

from qxflow.errors import InputError
from qxflow.models.base import MortalityModel, estimator
from qxflow.models.fitting.additive import Additive
from qxflow.models.fitting.lives import Lives
from qxflow.models.fitting.smooth import smooth_terms
from qxflow.models.guides.classes import CLASS_BENDS, fit_classes
from qxflow.models.guides.links import linked_matrix
from qxflow.models.guides.start import Start, open_start
from qxflow.models.guides.trust import Trust, learn_trust
from qxflow.models.reference.model import Reference

START, CLASSES, OWN = "start", "classes", "own"
_CLASS_SLOPE = 0.5
"""The log hazard that a standard deviation of class is taken to be worth, before any death is looked at."""
_YEARS = 10

Guide = dict[str, Any]
"""Its `kind`, what gives its score, and its `trust` with a 95% interval."""


def _score(guide: Guide, matrix: np.ndarray) -> np.ndarray:
    if guide["kind"] == CLASSES:
        return _CLASS_SLOPE * Additive(guide["effects"], CLASS_BENDS).predict(matrix)
    model = guide["model"]
    theirs = linked_matrix(model, guide["links"], matrix)
    table = model.table_force[model.lines(theirs), :_YEARS]
    return np.log(np.asarray(model.hazards_of(theirs, _YEARS)).sum(axis=1) / table.sum(axis=1))


@estimator
class Guided(MortalityModel):
    """`start_from` is `builtin:nhanes`, a registered model's name, a bundle's folder or a fitted model.

    With `learn_from_classes`, `y` needs `class_rank`. A fitted model holds all that it needs of either.
    """

    start_from: str | Start | MortalityModel | None = None
    learn_from_classes: bool = False

    levels_for_itself: ClassVar[bool] = True
    """A few deaths can level an input by chance, and a guide's knowledge of it must not go with that."""

    guides_ = list[Guide]()  # a model stored in format 1 has none

    def __sklearn_clone__(self) -> Self:
        start = open_start(self.start_from) if isinstance(self.start_from, MortalityModel) else self.start_from
        return super().__sklearn_clone__().set_params(start_from=start)

    def without(self, inputs: Collection[str]) -> Self:
        """A registered start is the copy that this model holds, since the registry may no longer have it."""
        copy = super().without(inputs)
        for guide in self.guides_:
            if guide["kind"] == START and not isinstance(guide["model"], Reference):
                copy.start_from = Start(guide["name"], guide["model"])
        return copy

    def can_refit(self, outcomes: Collection[str]) -> bool:
        return "class_rank" in outcomes or not self.learn_from_classes

    @property
    def guides(self) -> list[Trust]:
        found = [*self.guides_, {"kind": OWN, "trust": self.own_trust_}] if self.guides_ else []
        return [
            Trust(one["kind"], weight, lower, upper, one.get("name"), one.get("shared", ()), one.get("lacking", ()))
            for one in found
            for weight, lower, upper in [one["trust"]]
        ]

    @property
    def inherited_traces(self) -> list[dict[str, Any]]:
        return [trace for guide in self.guides_ for trace in guide.get("traces", ())]

    def _start(self, lives: Lives, notes: list[str]) -> list[tuple[Guide, np.ndarray]]:
        if self.start_from is None:
            return []
        start = open_start(self.start_from)
        match = start.match(self.encoding_, lives.matrix, self.dictionary or {}, self.basis_)
        if not match.shared:
            notes.append(f"It shares no input with {start.name}, so it does not start from that.")
            return []
        guide = {"kind": START, "name": start.name, "traces": start.traces or [], **vars(match)}
        return [(guide, _score(guide, lives.matrix))]

    def _classes(self, lives: Lives) -> list[tuple[Guide, np.ndarray]]:
        if not self.learn_from_classes:
            return []
        if lives.outcome.class_rank is None:
            fix = "Give each life's class as a number that is higher for a worse one."
            raise InputError("`learn_from_classes` needs this column", file="y", column="class_rank", fix=fix)
        smoker = self.cohorts(lives.matrix).smoker == 1
        effects, unseen = fit_classes(smooth_terms(self.encoding_, lives.matrix), lives, smoker)
        return [({"kind": CLASSES, "effects": effects}, _CLASS_SLOPE * unseen)]

    def _find_guides(self, lives: Lives, notes: list[str]) -> list[tuple[Guide, np.ndarray]]:
        """Each with its scores."""
        return [*self._start(lives, notes), *self._classes(lives)]

    def _mix_guides(
        self,
        found: list[tuple[Guide, np.ndarray]],
        lives: Lives,
        own: np.ndarray,
        deaths: np.ndarray,
        expected: np.ndarray,
    ) -> np.ndarray:
        """Mix the guides into the model's `own` score. No row's person has had a part in either."""
        self.guides_, self.own_trust_ = [dict(guide) for guide, _ in found], [1.0, 1.0, 1.0]
        if not found:
            return own
        cohorts, scores = self.cohorts(lives.matrix), np.column_stack([*(score for _, score in found), own])
        design, root = cohorts.terms(cohorts.typical), np.sqrt(expected)[:, None]
        centres = np.linalg.lstsq(design * root, scores * root, rcond=1e-4)[0]
        relative = scores - design @ centres
        trust = learn_trust(relative, deaths, expected)
        for guide, its_trust in zip(self.guides_, trust.tolist(), strict=False):
            guide["trust"] = its_trust
        # Age, sex and smoker status keep the effects that the book gives them, at the level of its own score.
        shift = centres[:, -1] - centres @ trust[:, 0]
        shift[0] += np.log((expected @ np.exp(own)) / (expected @ np.exp(scores @ trust[:, 0] + design @ shift)))
        self.own_trust_, self.guided_shift_ = trust[-1].tolist(), {"typical": cohorts.typical, "terms": shift}
        return scores @ trust[:, 0] + design @ shift

    def _guided(self, matrix: np.ndarray, own: np.ndarray) -> np.ndarray:
        if not self.guides_:
            return own
        shift = self.cohorts(matrix).terms(self.guided_shift_["typical"]) @ self.guided_shift_["terms"]
        return self.own_trust_[0] * own + sum(one["trust"][0] * _score(one, matrix) for one in self.guides_) + shift
