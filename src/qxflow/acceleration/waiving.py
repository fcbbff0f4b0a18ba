"""A book as it would look without some evidence: no column, derived value, rule or smoker status that comes from it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from qxflow.data import Book, feature_inputs, sources, with_derived
from qxflow.dictionary import as_numbers, describe_inputs, entries_for, is_medical, shipped_key, without_columns
from qxflow.errors import InputError, UnsupportedError, suggest
from qxflow.files import RawTable, codes, match_name
from qxflow.formulas import parse
from qxflow.tuning import shuffle_keys

_DECLARED = "_declared_smoker"
_FEWEST_POSITIVE, _MOST_CONTRADICTED = 20, 0.02


@dataclass(frozen=True)
class Waiver:
    """`columns` are each piece of evidence's, in the file. The smoker status is among them if the piece confirms it.

    `declared` is then the formula of the status without it.
    """

    columns: Mapping[str, list[str]]
    declared: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def of(self, pieces: Collection[str]) -> set[str]:
        return {name for piece in pieces for name in self.columns[piece]}


def _listed(book: Book) -> dict[str, list[str]]:
    study, found = book.study, dict[str, list[str]]()
    for piece, evidence in study.accelerate.evidence.items():
        for given in evidence.inputs:
            key = f"`accelerate.evidence.{piece}`"
            if (name := match_name(given, book.columns.columns)) is None:
                raise InputError(
                    f"{key} names '{given}', which is no column",
                    file=book.source,
                    fix=suggest(given, book.columns.columns),
                )
            behind = sources([name], study.derived)
            listed = {
                match_name(one, book.columns.columns)
                for each in study.accelerate.evidence.values()
                for one in each.inputs
            }
            if not {*behind} & listed:
                raise InputError(
                    f"{key} names '{name}', which is worked out from {', '.join(behind)}",
                    fix="List the columns that the evidence gives.",
                )
            found.setdefault(piece, []).extend([name] if behind == [name] else [])
    needed = sources([name for role, name in study.data.mapped.items() if role != "smoker"], study.derived)
    for name in (name for names in found.values() for name in names if name in needed):
        raise InputError(
            "has a role under `data`, so it is no evidence to waive",
            column=name,
            fix="Remove it from `accelerate.evidence`.",
        )
    return found


def _confirming(book: Book, columns: Mapping[str, list[str]]) -> str | None:
    """The piece with a test for smoking that next to no non-smoker fails. Some would, if they were only asked."""
    nonsmoker = book.roles["smoker"].eq_missing("nonsmoker").to_numpy()
    for piece, names in columns.items():
        for name, entry in describe_inputs(book, names).known.items():
            if is_medical(name, book.study.inputs) and entry.nonsmoker:
                positive = as_numbers(entry, book.columns[name]) >= entry.ends("nonsmoker")[1]
                if positive.sum() >= _FEWEST_POSITIVE and nonsmoker[positive].mean() <= _MOST_CONTRADICTED:
                    return piece
    return None


def _refuse_unlisted_test(book: Book, waived: set[str]) -> None:
    study = book.study
    known = {*waived, *sources(feature_inputs(study).values(), study.derived)}
    others = [name for name in book.columns.columns if name not in known and is_medical(name, study.inputs)]
    if test := _confirming(
        book, {name: [name] for name in others if getattr(entries_for(name, {})[0], "nonsmoker", None)}
    ):
        raise InputError(
            f"is confirmed by '{test}', which is not listed as evidence",
            file=book.source,
            column=study.data.smoker,
            fix=f"If that test is waived too, list it. If not, set `accelerate.declared_smoker: {study.data.smoker}`.",
        )


def _declared_status(book: Book, waived: set[str]) -> str:
    if stated := book.study.accelerate.declared_smoker:
        formula = f"`{name}`" if (name := match_name(stated, book.columns.columns)) else stated
        parse(formula).compile(book.columns.schema)
        if reached := sorted(waived & {*sources(parse(formula).columns, book.study.derived)}):
            raise InputError(
                f"`accelerate.declared_smoker` reads '{reached[0]}', which is waived",
                fix="Give what the applicant says.",
            )
        return formula
    for name in (name for name in book.columns.columns if name not in waived):
        if (shipped_key(name, book.study.inputs) or [""])[0] == "smoking" and (
            entry := describe_inputs(book, [name]).known.get(name)
        ):
            current = [word for word, number in (entry.answers or {}).items() if number >= entry.ends("nonsmoker")[1]]
            return f"`{name}` in {current!r}" if book.columns[name].dtype == pl.String else f"`{name}` == 1"
    raise InputError(
        "is a smoker status that the waived evidence confirms, so an accelerated case would not have it",
        column=book.study.data.smoker,
        fix="Give the applicant's own answer, a column or a formula, under `accelerate.declared_smoker`. If it is "
        "this column, name it.",
    )


def _doubts(book: Book, waived: set[str]) -> list[str]:
    study = book.study
    groups = {
        entry.group
        for name in waived
        if (entry := entries_for(name, study.inputs)[0]) and is_medical(name, study.inputs)
    }
    left = [name for name in sources(feature_inputs(study).values(), study.derived) if name not in waived]
    alike = [
        name for name in left if (entry := entries_for(name, study.inputs)[0]) and entry.group in groups - {"Build"}
    ]
    found = (
        [
            f"The accelerated path still reads {', '.join(alike)}, though other tests like them are waived. If "
            "they come from the same evidence, list them too."
        ]
        if alike
        else []
    )
    return found + [
        f"The filter '{test}' reads waived evidence. Accelerated cases would not be so filtered, and their "
        "slippage is higher than is shown."
        for test in study.eligibility
        if waived & {*sources(parse(test).columns, study.derived)}
    ]


def find_waiver(book: Book) -> Waiver:
    study, spec = book.study, book.study.accelerate
    if not spec.evidence:
        fix = "Add it, as `accelerate: {evidence: {fluids: {inputs: [hdl, ggt], cost: 120}}}`."
        raise InputError("The study lists no evidence that could be waived", fix=fix)
    if book.shape == "cells":
        raise UnsupportedError("Acceleration needs individual lives, and these are grouped cells", file=book.source)
    columns, status, declared, notes = _listed(book), study.data.smoker, None, []
    waived = {name for names in columns.values() for name in names}
    own = sources([status], study.derived) if status else []
    vouched = bool(status and match_name(spec.declared_smoker or "", [status]))
    if status and not waived & {*own} and not vouched:
        tested = _confirming(book, columns)
        if spec.declared_smoker and not tested and len(columns) > 1:
            fix = f"List '{status}' among the `inputs` of the piece that does."
            raise InputError(
                "`accelerate.declared_smoker` is given, but no evidence is seen to confirm the smoker status", fix=fix
            )
        if piece := tested or (next(iter(columns)) if spec.declared_smoker else None):
            columns[piece] += [name for name in own if name == status] or own
            waived |= {*columns[piece]}
        else:
            _refuse_unlisted_test(book, waived)
    if waived & {*own}:
        declared = _declared_status(book, waived)
        notes.append(
            f"'{status}' rests on waived evidence, so on the accelerated path a smoker is one for whom {declared}."
        )
    return Waiver(columns, declared, tuple(notes), tuple(_doubts(book, waived)))


def without_evidence(book: Book, waiver: Waiver, pieces: Collection[str]) -> Book:
    """The columns are taken out of the book, so that nothing fitted to it or built on it can read them."""
    book = without_columns(book, waiver.of(pieces))
    study, declared = book.study, waiver.declared
    if declared is None or study.data.smoker in book.columns.columns:
        return book
    columns = with_derived(book.columns, {_DECLARED: declared})
    table = RawTable(columns, book.roles["row"].to_numpy(), book.source, study.data)
    roles = book.roles.with_columns(smoker=codes.parse_smoker(table, columns[_DECLARED].alias(declared)))
    keys = {
        "derived": study.derived | {_DECLARED: declared},
        "data": study.data.model_copy(update={"smoker": _DECLARED}),
    }
    return replace(book, study=study.model_copy(update=keys), columns=columns, roles=roles)


def as_misrepresented(book: Book) -> pl.DataFrame:
    """The columns, where a seeded share of the people deny smoking and every adverse answer that is only asked."""
    study, columns = book.study, book.columns
    if not (share := study.accelerate.misrepresentation):
        return columns
    lies = pl.Series(shuffle_keys(book.hashed_people, study.seed, "misrepresentation") / 2.0**64 < share)
    clean = book.roles.get_column("smoker", default=pl.Series([""] * len(book))).ne_missing("smoker")
    status = sources([study.data.smoker], study.derived) if study.data.smoker else []
    known = describe_inputs(book).known
    for name in dict.fromkeys([*status, *known]):
        entry, values = known.get(name), columns[name]
        if (
            name in study.derived
            or is_medical(name, study.inputs)
            or not (name in status or (entry and (entry.answers or entry.nonsmoker)))
        ):
            continue
        adverse = ~clean
        if entry and entry.answers:
            adverse = pl.Series(as_numbers(entry, values) > entry.ends("normal")[1])
        if len(usual := values.filter(clean & ~adverse).mode().sort(nulls_last=True)):
            columns = columns.with_columns(usual.gather(np.zeros(len(book), int)).zip_with(lies & adverse, values))
    return columns
