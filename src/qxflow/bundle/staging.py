"""The two stages of an accelerated programme."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from qxflow.bundle.applicants import Applicants, with_answers
from qxflow.bundle.assessment import NO_OFFER_YET, REFERRED, Assessment, Paths
from qxflow.bundle.parts import Parts
from qxflow.bundle.programme import ACCELERATED, EVIDENCE, FULL
from qxflow.bundle.schema import OPEN_LIMITS
from qxflow.study import PENDING, REFER

_SHADOW = "the programme is in shadow mode, so an underwriter makes the offer"


def as_read_by(bundle: Parts, applicants: Applicants) -> Applicants:
    """Applicants of a programme's form, with only the fields of one of its two bundles."""
    own = with_answers(bundle.study, bundle.fields, applicants, {})
    if OPEN_LIMITS not in applicants.columns.columns:
        return own
    return replace(own, columns=own.columns.with_columns(applicants.columns[OPEN_LIMITS]))


def _with_warning(found: Assessment, texts: Mapping[int, str]) -> dict[int, list[str]]:
    return found.warnings | {row: [text, *found.warnings.get(row, ())] for row, text in texts.items()}


def first_stage(
    bundle: Parts, given: Applicants, lacking: np.ndarray, own: Applicants, found: Assessment
) -> Assessment:
    """An offer now, or the evidence to order. `found` is the accelerated path's view of `own`, from the `given` fields.

    A case that already has some of its evidence is never accelerated, since that evidence may be bad. Nor is one
    that comes with the confirmed status of a smoker, against its own answer.
    """
    programme, quick = bundle.programme, bundle.quick
    assert programme and quick
    matrix = quick.model.encode(own.inputs)
    chosen = programme.triaged(own, matrix, found, given.columns[programme.amount].to_numpy()).chosen
    chosen &= lacking.all(axis=1) & (own.smoker | ~given.smoker)
    held = chosen & programme.held_out(own.ids, matrix, bundle.study.seed, bundle.data_hash)
    now, pieces = chosen & ~held, np.array(list(programme.evidence))
    order: list[Sequence[str]] = [
        [] if at_once else pieces[row].tolist() for at_once, row in zip(now, lacking, strict=True)
    ]
    texts = {row: f"{NO_OFFER_YET}order {' and '.join(names)}" for row, names in enumerate(order) if names}
    return replace(
        found,
        risk_class=np.where(now, np.array(found.risk_class, dtype=object), PENDING).tolist(),
        warnings=_with_warning(found, texts),
        paths=Paths(np.where(now, ACCELERATED, EVIDENCE).tolist(), order, held),
    )


def second_stage(bundle: Parts, found: Assessment) -> Assessment:
    """The full model's class, which in shadow mode is only proposed."""
    assert bundle.programme
    count = len(found.ids)
    found = replace(found, paths=Paths([FULL] * count, [[]] * count, np.zeros(count, dtype=bool)))
    if not bundle.programme.spec.shadow:
        return found
    warnings = _with_warning(found, dict.fromkeys(range(count), REFERRED + _SHADOW))
    return replace(found, risk_class=[REFER] * count, warnings=warnings)
