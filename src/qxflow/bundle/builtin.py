"""A built-in model as a bundle. It is made for each set of columns, on lives simulated from its population."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle.applicants import Applicants
from qxflow.bundle.building import build_bundle
from qxflow.bundle.bundle import Bundle
from qxflow.bundle.coverage import USUAL_SHARE
from qxflow.bundle.finding import Columns, find_columns, is_readable
from qxflow.data import COHORT_INPUTS, Book, with_derived
from qxflow.dictionary import Scale, shipped
from qxflow.errors import InputError
from qxflow.files import RawTable, read_batches
from qxflow.ledger import warn_once
from qxflow.metrics import AGE_BAND
from qxflow.models import Builtin, Cohorts, Reference, find_scales, learn_inputs, load_builtin
from qxflow.study import InputSpec, Study
from qxflow.tables import AGES, basis_for, load_basis
from qxflow.underwriting import GROUPS, ClassScale, LifeScores, fit_life_scores

_LIVES, _NEIGHBOURS, _SETS_KEPT = 12_000, 4000, 32
_LOWEST, _STRETCH, _BMI_APART = [[70, 20], [70, 20]], (0.5, 2), 2
_CAUTION = "The model comes from a general population (US adults in NHANES), and not from insured lives"
_ROLES = ("id", "age", "sex", "smoker")


@dataclass
class BuiltinBundle(Bundle):
    """`source` is its name with any table, and `columns` are those that this one reads."""

    source: str = ""
    columns: Columns = field(default_factory=lambda: Columns((), ()))

    @property
    def title(self) -> str:
        return self.name

    def for_lives(self, source: Any, sheet: str | None = None) -> "BuiltinBundle":
        """Its `notes` say what is assumed of the columns. They are warnings too, where the lives are a file."""
        table = source
        if not isinstance(source, RawTable):
            options = self.study.data.for_another_file(sheet)
            table = next(read_batches(source, options, [one.name for one in self.fields]))
        bundle = _bundle(self.source, find_columns(table := table.on_trial()))
        notes = [*bundle.notes, *table.notes]
        if not isinstance(source, RawTable):
            read = {*bundle.study.data.mapped.values(), *bundle.study.features}
            unread = [name for name in table.frame.columns if name not in read]
            notes += [f"Not used, as the dictionary has no such inputs: {', '.join(unread[:30])}."] if unread else []
            warn_once([f"{_CAUTION}.", *notes])
        return replace(bundle, notes=notes)

    def as_requested(self, answers: dict[str, Any]) -> dict[str, Any]:
        names, scales = {name: role for role, name in self.columns.roles}, self.columns.scales
        found = {}
        for name, value in answers.items():
            if (scale := scales.get(name)) and isinstance(value, float):
                value = float(f"{(value - scale.plus) / scale.times:.10g}")
            found[scale.key if scale else names.get(name, name)] = value
        return found


def _values(key: str, entry: InputSpec, drawn: Mapping[str, np.ndarray]) -> np.ndarray:
    """In the dictionary's unit. An input that the population lacks has no effect, but its limits hold."""
    if key not in drawn:
        low, high = entry.ends("typical") if entry.typical else (0, 2)
        return np.arange(_LIVES) % 50 // 49 if entry.answers else np.linspace(low, high, _LIVES)
    values, edge = drawn[key], entry.ends("nonsmoker")[1]
    return np.where((drawn["smoker"] == 0) & (values >= edge), values.min(), values)


def _column(name: str, scale: Scale, drawn: Mapping[str, np.ndarray]) -> pl.Series:
    entry = shipped()[scale.key]
    values = _values(scale.key, entry, drawn) * scale.times + scale.plus
    if len(answers := entry.answers or {}) <= 2:
        return pl.Series(name, values, dtype=pl.Float64)
    words = {number: [word for word in answers if answers[word] == number] for number in answers.values()}
    return pl.Series(name, [words[value][row % len(words[value])] for row, value in enumerate(values)])


def _study(source: str, columns: Columns, builtin: Builtin) -> Study:
    """BMI comes from height and weight, and smoker status from a history or cotinine, where they are lacking."""
    roles, scales, derived, rules = dict(columns.roles), columns.scales, {}, []
    by_key = {scale.key: f"`{name}`" for name, scale in scales.items()}
    converted = {scale.key: f"(`{name}` / {scale.times})" for name, scale in scales.items()}
    if {"height", "weight"} <= {*by_key}:
        bmi = f"{converted['weight']} / ({converted['height']} / 100) ** 2"
        if "bmi" in by_key:
            apart = f"({by_key['bmi']} - {bmi}) ** 2 > {_BMI_APART**2}"
            rules.append({"when": apart, "reason": "BMI does not agree with height and weight", "refer": True})
        else:
            derived["bmi"] = bmi
    tells = {"smoking": "in ['current', 'yes']", "cotinine": f">= {shipped()['cotinine'].ends('nonsmoker')[1]}"}
    if "smoker" not in roles and (key := next((key for key in tells if key in by_key), None)):
        roles["smoker"], derived["_smoker"] = (
            "_smoker",
            f"{(by_key if key == 'smoking' else converted)[key]} {tells[key]}",
        )
    given = dict(zip(builtin.population.names.tolist(), builtin.population.given.tolist(), strict=True))
    # What only a smoker has to tell is left blank by the others.
    given |= {key: 0 for key, entry in shipped().items() if entry.nonsmoker and not entry.answers}
    inputs = {
        name: {"unit": unit or None, "ask": given.get(key, 0) >= USUAL_SHARE} for name, key, unit in columns.inputs
    }
    name, _, keys = source.partition("#")
    if keys and not keys.startswith("basis="):
        raise InputError(f"{name} takes no key but `basis`", fix=f"Write it as {name}#basis=TABLE.")
    outcome = {"event": "died", "duration": "years", "duration_unit": "years"}
    return Study.model_validate(
        {"name": name.replace(":", "-"), "data": {"path": name, **roles, **outcome}, "derived": derived}
        | {"features": list(scales), "inputs": inputs, "intervals": {"stored_lives": _NEIGHBOURS}, "rules": rules}
        | ({"basis": keys.removeprefix("basis=")} if keys else {})
    )


def _simulated_book(study: Study, columns: Columns, builtin: Builtin) -> Book:
    drawn, mapped = builtin.population.draw(_LIVES), study.data.mapped
    words = {"sex": ("male", ["female", "male"]), "smoker": ("smoker", ["nonsmoker", "smoker"])}
    roles = {"age": pl.Series(drawn["age"])}
    roles |= {
        role: pl.Series(own).gather(drawn[key].astype(int)) for role, (key, own) in words.items() if role in mapped
    }
    frame = pl.DataFrame([_column(name, scale, drawn) for name, scale in columns.scales.items()])
    frame = pl.DataFrame({mapped[role]: own for role, own in roles.items()} | frame.to_dict())
    number = pl.int_range(_LIVES, eager=True)
    lives = pl.DataFrame(roles).with_columns(row=number, id=number.cast(pl.String), entry=0.0, duration=1.0, event=True)
    return Book(study, with_derived(frame, study.derived), lives, study.data.path, "", pl.DataFrame())


def _notes(study: Study, model: Reference, builtin: Builtin) -> list[str]:
    read, every = len(model.terms_), len(set(builtin.effects.keys.tolist()))
    notes = [f"It reads {read} of its {every} inputs, and averages over the others."] if read < every else []
    for role, called in (("sex", "sex"), ("smoker", "smoker status")):
        notes += [] if role in study.data.mapped else [f"No `{role}` is given, so rates are for any {called}."]
    split = "The table does not tell smokers apart, so it is taken for a mix of both, and split as the 2015 VBT is."
    return notes + [split] * (model.by_smoker_ is not None)


def _by_smoker(study: Study) -> np.ndarray | None:
    """The default table's split by smoker status, for each line of a table that has none."""
    own, usual = (one.force.reshape(3, 3, 2 * AGES, -1) for one in (basis_for(study), load_basis()))
    if "smoker" not in study.data.mapped or (own[:, 0] != own[:, 1]).any():
        return None
    return (usual / usual[:, 2:]).reshape(-1, usual.shape[-1])


def _drift(model: Reference, matrix: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """The simulated lives' mean log ratio to the table, for each group at every fifth age. That of real lives is 0."""
    ratios = risk / model.typical_hazards(model.lines(matrix))[:, :10].sum(axis=1)
    means = np.linalg.lstsq(model.cohorts(matrix).terms(model.typical_), np.log(ratios), rcond=1e-6)[0]
    group, age = np.divmod(np.flatnonzero(np.arange(GROUPS * AGES) % AGES % AGE_BAND == 0), AGES)
    male, smoker = (np.where(code < 2, code, np.nan) for code in np.divmod(group, 3))
    return Cohorts(age, male, smoker).terms(model.typical_) @ means


def _life_scores(model: Reference, matrix: np.ndarray, cell: np.ndarray) -> LifeScores:
    """Measured from the best life, so that all who have nothing against them tie exactly, at any age."""
    alike, cohort = matrix.copy(), [place for place, name in enumerate(model.inputs_) if name in COHORT_INPUTS]
    alike[:, cohort] = matrix[0, cohort]
    best, risk = matrix[[model.hazards_of(alike, 10).sum(axis=1).argmin()]], model.hazards_of(matrix, 10).sum(axis=1)
    found = fit_life_scores(model, matrix, cell, risk, panel=best)[0]
    stretch = 1 - _drift(model, matrix, risk) / np.maximum(found.cuts.mean(axis=1), 1e-6)
    return replace(found, cuts=found.cuts * stretch.clip(*_STRETCH)[:, None])


@functools.lru_cache(maxsize=_SETS_KEPT)
def _bundle(source: str, columns: Columns) -> BuiltinBundle:
    builtin = load_builtin(name := source.partition("#")[0])
    book = _simulated_book(study := _study(source, columns, builtin), columns, builtin)
    inputs, matrix = learn_inputs(book.inputs(), (), ())
    scales = find_scales(study.model_dump(mode="json")["inputs"], inputs, matrix)
    # A blank is averaged over, where a fitted model that has met none would take the typical value.
    model = Reference.of(builtin.effects, [replace(one, keeps_gaps=True) for one in inputs], scales, basis_for(study))
    model.n_jobs, model.by_smoker_ = 1, _by_smoker(study)
    parts, cell = build_bundle(model, book), Applicants(book.roles["id"], book.columns, book.inputs(), book.roles).cell
    # The simulated lives have no tails to speak of. The dictionary's limits refer the extremes.
    fields = [one if one.required else replace(one, familiar=(None, None), told=(None, None)) for one in parts.fields]
    edition = hashlib.sha256(builtin.effects.target.tobytes()).hexdigest()
    return BuiltinBundle(
        **vars(parts)
        | {"life_scores": _life_scores(model, matrix, cell), "scale": ClassScale(parts.scale.classes, _LOWEST)}
        | {"fields": fields, "notes": _notes(study, model, builtin), "reference": {"traces": builtin.traces}}
        | {"copied_to": name, "caution": _CAUTION, "version": edition[:8], "data_hash": edition, "max_missing": 1.0},
        source=source,
        columns=columns,
    )


def open_builtin(source: str) -> BuiltinBundle:
    """`builtin:nhanes`, or `builtin:nhanes#basis=TABLE`, with every input in the dictionary's own name and unit."""
    inputs = [(key, key, entry.unit or "") for key, entry in shipped().items() if is_readable(entry)]
    return replace(_bundle(source, Columns(tuple((role, role) for role in _ROLES), tuple(inputs))))
