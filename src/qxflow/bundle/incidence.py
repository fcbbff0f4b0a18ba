"""Several decrements' models together: each life's chance of having left by each."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from qxflow.bundle.bundle import Bundle
from qxflow.errors import InputError
from qxflow.files import Source
from qxflow.ledger import warn_once
from qxflow.metrics import IN_FORCE
from qxflow.models import incidences_of
from qxflow.study import DEATH
from qxflow.tables import YEARS


def incidence_batches(
    bundles: Sequence[Bundle], source: Source, years: int = 10, sheet: str | None = None
) -> Iterator[pl.DataFrame]:
    """`id, year, in_force`, a column for each model's decrement, and `beyond_data`. The chances add up to 1.

    A model of all deaths gives `death`, or beside models of causes `other_death`.
    """
    named = {bundle.study.data.subject or DEATH: bundle.full.for_lives(source, sheet) for bundle in bundles}
    if not bundles or len(named) < len(bundles):
        raise InputError("Each decrement needs one model, and no more", fix="Name each once, as in term,term-lapse.")
    if not 1 <= years <= YEARS:
        raise InputError(f"Incidence cannot run for {years} years", fix=f"Ask for 1 to {YEARS}.")
    causes = [name for name, bundle in named.items() if name != DEATH and bundle.study.data.about.is_death]
    exits = (
        name
        for one in bundles
        for name in one.study.data.decrements
        if name not in (one.study.data.causes_of_death or ())
    )
    if lacking := [name for name in dict.fromkeys([DEATH, *exits]) if name not in named]:
        warn_once([f"No model is of {' or '.join(lacking)}, so these are the chances if there were no such exit."])
    for batch in zip(*(bundle.read_file(source, sheet) for bundle in named.values()), strict=True):
        fitted = {name: (named[name].model, lives.inputs) for name, (_, lives) in zip(named, batch, strict=True)}
        found = incidences_of(fitted, np.arange(1, years + 1), DEATH if DEATH in named else None)
        seen = [model.in_data(model.encode(X), years) for model, X in fitted.values()]
        doubted = np.any(
            [
                named[name].assess(lives).referred
                for name, (_, lives) in zip(named, batch, strict=True)
                if name != DEATH
            ],
            axis=0,
        )
        ids, chances = batch[0][1].ids, {name: found[name].ravel() for name in (IN_FORCE, *named)}
        table = pl.DataFrame(
            {"id": ids.gather(np.arange(len(ids)).repeat(years)), "year": np.tile(np.arange(1, years + 1), len(ids))}
        )
        beyond = ~np.logical_and.accumulate(np.all(seen, axis=0), axis=1) | np.reshape(doubted, (-1, 1))
        warn_once(note for read, _ in batch for note in read.notes)
        yield table.with_columns(**chances, beyond_data=beyond.ravel()).rename(
            {DEATH: "other_death"} if causes else {}, strict=False
        )
