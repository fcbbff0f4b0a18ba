"""A reference's effects as a model of some inputs, on top of any basis table."""

from collections.abc import Collection, Mapping, Sequence
from typing import Self, cast

import numpy as np

from qxflow.dictionary import Scale
from qxflow.errors import UnsupportedError
from qxflow.models.base import MortalityModel, estimator
from qxflow.models.encoding import Input
from qxflow.models.fitting.lives import Lives
from qxflow.models.reference.effects import Effects, ramp_values, strengths
from qxflow.models.scales import on_dictionary_scale
from qxflow.tables import Basis


@estimator
class Reference(MortalityModel):
    """The table's rates for a life with the mean log risk of its age, sex and smoker status, and multiples for others.

    A blank has its input's mean effect. `by_smoker_` has multiples of the table's rates, for one with no such split.
    """

    by_smoker_ = cast("np.ndarray | None", None)

    @classmethod
    def of(cls, effects: Effects, inputs: Sequence[Input], scales: Mapping[str, Scale], basis: Basis) -> Self:
        """For lives encoded as `inputs`. Of several that are one input of the dictionary, the first is read."""
        model, read = cls(basis=basis, dictionary={}), dict[str, int]()
        for place, one in enumerate(inputs):
            if one.name in scales and scales[one.name].key in effects.keys:
                read.setdefault(scales[one.name].key, place)
        weights = effects.weights(read)
        model.terms_ = [
            {"input": place, "scale": vars(scales[inputs[place].name])}
            | {"ends": effects.ends[own], "weights": weights[own], "centre": weights[own] @ effects.centres[own]}
            for key, place in read.items()
            for own in [(effects.keys == key) & (weights > 0)]
        ]
        model.typical_, model.fading_, model.years_ = effects.typical, effects.fading, int(effects.years)
        model.basis_, model.encoding_, model.by_attained_age_ = basis, list(inputs), False
        lowest, highest = effects.typical[:2].tolist()
        model.ages_ = [lowest, highest, highest + model.years_ - 1] if "age" in model.inputs_ else None
        model.first_year_, model.unseen_years_, model.clock_, model.notes_ = 0, [], None, []
        model.levelled_, model.flag_signs_, model.debits_, model.rows_ = np.zeros((0, 3)), {}, None, 0
        return model

    @property
    def follows_basis(self) -> bool:
        return True

    def can_refit(self, outcomes: Collection[str]) -> bool:
        return False

    def _fit(self, lives: Lives) -> None:
        raise UnsupportedError("A reference model is not fitted again", fix="Give it to `blend` as `start_from`.")

    def typical_hazards(self, lines: np.ndarray) -> np.ndarray:
        split = 1 if self.by_smoker_ is None else self.by_smoker_[lines, : self.years_]
        return self.table_force[lines, : self.years_] * split

    def _hazards(self, matrix: np.ndarray, lines: np.ndarray) -> np.ndarray:
        cohorts, score = self.cohorts(matrix), np.zeros(len(matrix))
        design = cohorts.terms(self.typical_)
        for term in self.terms_:
            place = term["input"]
            values = on_dictionary_scale(self.encoding_[place], Scale(**term["scale"]), matrix[:, place])
            effect = ramp_values(values[:, None], term["ends"]) @ term["weights"] - design @ term["centre"]
            score += np.where(np.isnan(values), 0, effect)
        strength = strengths(self.fading_, cohorts.age.clip(*self.typical_[:2]), np.arange(self.years_))
        return self.typical_hazards(lines) * np.exp(score[:, None] * strength)
