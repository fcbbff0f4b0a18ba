"""Applications as JSON: their schema, and their checking."""

import functools
import math
import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from qxflow.bundle import Applicants, Bundle, Field, assemble, level_of
from qxflow.data import pair_columns
from qxflow.files import PAIR, RawTable, codes, fold_name

LONGEST_TEXT, _LARGEST_NUMBER, _MOST_KEYS = 10_000, 1e15, 1000
_DTYPES = {"number": pl.Float64(), "flag": pl.Float64(), "date": pl.Date()}
_TEXT = pl.String()


class RefusedError(Exception):
    """A request that gets status 422. Each of `problems` has the `loc` of a field and a `msg`, as FastAPI's do."""

    def __init__(self, problems: list[dict[str, Any]]) -> None:
        super().__init__("the request is not valid")
        self.problems = problems


def problem(message: str, *place: str | int) -> dict[str, Any]:
    return {"loc": ["body", *place], "msg": message, "type": "value_error"}


def applicant_schema(bundle: Bundle) -> dict[str, Any]:
    """The JSON Schema of one application."""
    properties: dict[str, Any] = {
        bundle.study.data.id or "id": {"type": ["string", "integer", "null"], "description": "Echoed in the reply."}
    }
    for field in bundle.form:
        types = {"number": ["number"], "flag": ["boolean", "number", "string"], "date": ["string"]}.get(
            field.kind, ["string", "number", "boolean"]
        )
        limits = {
            key: limit for key, limit in zip(("minimum", "maximum"), field.possible, strict=True) if limit is not None
        }
        about = {"type": types + ([] if field.required else ["null"]), **limits}
        if field.levels:
            about["description"] = f"One of: {', '.join(field.levels)}."
        properties[field.name] = about | ({"format": "date"} if field.kind == "date" else {})
    example = {field.name: field.example for field in bundle.form if field.example is not None}
    required = [field.name for field in bundle.form if field.required]
    return {"type": "object", "properties": properties, "required": required, "examples": [example]}


def _value(bundle: Bundle, field: Field, given: Any) -> Any:
    """The value as `read_field` would give it, or ValueError."""
    spec = bundle.study.data
    if field.kind == "number" and type(given) in (int, float) and given == given and not spec.missing_values:
        return _number(field, given)
    if isinstance(given, list | dict):
        raise ValueError("must be a single value")
    if isinstance(given, str) and (len(given) > LONGEST_TEXT or given.encode(errors="replace").decode() != given):
        raise ValueError(f"must be valid text of at most {LONGEST_TEXT:,} characters")
    key = codes.key_of(given) if spec.missing_values or not isinstance(given, int | float) or given != given else ""
    if field.kind == "category" and isinstance(given, str) and codes.as_written(given) in field.levels:
        return codes.as_written(given)
    if key is None or key in map(codes.key_of, spec.missing_values):
        return None
    if field.kind in ("sex", "smoker"):
        known = codes.sex_codes(spec) if field.kind == "sex" else codes.smoker_codes(spec)
        if meaning := codes.meaning_of(given, known):
            return meaning
        raise ValueError(f"must be {' or '.join(field.levels)}")
    if field.kind == "date":
        try:
            return date.fromisoformat(str(given))
        except ValueError:
            raise ValueError("must be a date such as 2020-12-31") from None
    if field.kind in ("text", "category"):
        if field.name in pair_columns(bundle.study.derived) and not re.match(PAIR, str(given)):
            raise ValueError("must be a pair of numbers such as 120/80")
        return codes.tidy(str(given)) if field.kind == "text" else level_of(field, given)
    return _number(field, given)


def _number(field: Field, given: Any) -> float:
    if field.kind == "flag":
        if (key := codes.key_of(given)) not in codes.FLAGS:
            raise ValueError("must be yes or no, true or false, 1 or 0")
        return float(codes.FLAGS[key])
    if isinstance(given, bool | str) or not abs(given) < _LARGEST_NUMBER:
        raise ValueError("must be a finite number")
    low, high = field.possible
    if not (-math.inf if low is None else low) <= given <= (math.inf if high is None else high):
        raise ValueError(
            f"cannot be {given:g}; it must be {f'{low:g} or more' if high is None else f'from {low:g} to {high:g}'}"
        )
    return float(given)


def _in_figures(value: Any) -> str | None:
    if type(value) in (int, float):
        return repr(value)
    return value if isinstance(value, str) and value.isascii() and re.match(PAIR, value) else None


def as_text(records: Sequence[dict[str, Any]]) -> RawTable:
    """Unchecked applications as a table, to see which keys they have and in what units."""
    keys = [key for key in dict.fromkeys(key for record in records for key in record) if key.isprintable()]
    if len(keys) > _MOST_KEYS:
        raise RefusedError([problem(f"has more than {_MOST_KEYS:,} different keys")])
    columns = {key: [_in_figures(record.get(key)) for record in records] for key in keys}
    return RawTable.of(pl.DataFrame(columns, schema=dict.fromkeys(keys, pl.String)), "the request")


@functools.lru_cache(maxsize=64)
def _by_folded_name(*names: str) -> dict[str, str]:
    return {fold_name(name): name for name in names}


def read_applications(bundle: Bundle, records: Sequence[Any], listed: bool) -> tuple[Applicants, list[list[str]]]:
    """The applicants, and for each a warning of any keys that the model does not know. One left out is missing."""
    id_key, form, problems, ids, unknown = bundle.study.data.id or "id", bundle.form, [], [], []
    values: dict[str, list[Any]] = {field.name: [] for field in form}
    names = _by_folded_name("id", id_key, *values)
    for number, record in enumerate(records):
        place = (number,) if listed else ()
        if not isinstance(record, dict):
            raise RefusedError([problem("must be a JSON object of the applicant's columns", *place)])
        given = {key if key in values else names.get(fold_name(key), str(key)): value for key, value in record.items()}
        if len(given) < len(record):
            problems.append(problem("gives one field twice, in different spellings", *place))
        for field in form:
            try:
                values[field.name].append(found := _value(bundle, field, given.get(field.name)))
                if found is None and field.required:
                    raise ValueError("is required")
            except ValueError as error:
                problems.append(problem(f"{field.name} {error}", *place, field.name))
        stated = given.get(id_key, given.get("id"))
        if isinstance(stated, list | dict) or len(str(stated)) > 200 or not str(stated).isprintable():
            problems.append(problem(f"{id_key} must be short, printable text or a number", *place, id_key))
        ids.append(
            None
            if stated is None
            else str(int(stated) if isinstance(stated, float) and stated.is_integer() else stated)
        )
        unused = [key[:40] for key in given if key not in values and key not in ("id", id_key)]
        unknown.append([f"Not used by this model: {', '.join(unused[:20])}"] if unused else [])
    if problems:
        raise RefusedError(problems[:100])
    schema = {field.name: _DTYPES.get(field.kind, _TEXT) for field in form}
    columns = pl.DataFrame(list(zip(*values.values(), strict=True)), schema, orient="row")
    table = RawTable(pl.DataFrame(), np.arange(1, len(records) + 1), "the request", bundle.study.data)
    return assemble(bundle.study, table, pl.Series(ids, dtype=pl.String), columns), unknown
