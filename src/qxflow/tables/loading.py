"""From a study's `basis` to its rates."""

import functools
import itertools
import re
from dataclasses import replace
from typing import Any

from qxflow.errors import InputError, UnsupportedError
from qxflow.files import local_path
from qxflow.ledger import one_job
from qxflow.study import TABLE_KEYS, VBT, BasisSpec, Study, TableOptions, is_file_name, parse_section, shown, split_keys
from qxflow.tables.basis import AGE_BASES, SEXES, SMOKERS, Basis
from qxflow.tables.columns import Group
from qxflow.tables.files import read_rate_tables
from qxflow.tables.improvement import load_improvement
from qxflow.tables.published import mortality_in
from qxflow.tables.rates import RateTable
from qxflow.tables.xtbml import find_document, rate_table

_VBT_NAMES = ("vbt2015", "2015vbt", "vbt")
_VBT_DISTINCT, _VBT_UNISMOKE = {"nearest": 3265, "last": 3269}, {"nearest": 3273, "last": 3275}


def names_a_table(text: str) -> bool:
    """Whether `text` is the 2015 VBT, a table id or a file, and so not a model's name."""
    return _is_vbt(name := split_keys(text)[0]) or name.isdigit() or is_file_name(text)


def _is_vbt(text: str) -> bool:
    return re.sub(r"[\W_]", "", text.lower()) in _VBT_NAMES


def basis_spec(given: Any) -> BasisSpec:
    """A basis as a study would hold it. Paths are relative to the current folder."""
    if isinstance(given, BasisSpec):
        return given
    if not isinstance(given, dict):
        given = {"model": given[6:].lstrip("/")} if str(given).startswith("model:") else {"table": str(given)}
    return parse_section(given, BasisSpec, "the basis")


@functools.lru_cache(maxsize=32)
def _soa(number: int) -> RateTable:
    return rate_table(str(number))


def _vbt(sex: str | None, smoker: str | None, age_basis: str) -> list[RateTable]:
    if sex is None:
        return []
    # The smoker-distinct tables start at 18. Juveniles take the unismoke rates, as in the SOA's own studies.
    unismoke = [_soa(_VBT_UNISMOKE[age_basis] + (sex == "female"))]
    if smoker is None:
        return unismoke
    return [_soa(_VBT_DISTINCT[age_basis] + (sex == "female") + 2 * (smoker == "smoker")), *unismoke]


def _read(name: str, options: TableOptions) -> dict[Group, RateTable]:
    if _is_vbt(split_keys(name)[0]):
        raise InputError(f"{VBT} takes no keys", fix="Its tables are chosen by sex, smoker status and age basis.")
    if name.isdigit() and options == TableOptions():
        return {(None, None): _soa(int(name))}
    if split_keys(name)[0].isdigit() or is_file_name(name) or local_path(name).exists():
        if document := find_document(name):
            return {(None, None): mortality_in(document, shown(name), options.with_keys_of(name))}
        return read_rate_tables(name, options)
    raise InputError(f"'{name}' is no table", fix=f"Give {VBT}, an SOA table id, a CSV or XTbML file, or model:NAME.")


@one_job()
def load_basis(given: Any = VBT, age_basis: str = "nearest", *, ultimate: bool = False) -> Basis:
    """The basis for `vbt2015`, a table id, a file, or a mapping as under `basis` in a study."""
    spec = basis_spec(given)
    if spec.model:
        fix = "Name a table there; a model can be one of `experience.bases`."
        raise UnsupportedError(f"`basis` must be a table here, not the model {spec.model}", fix=fix)
    if spec == BasisSpec(table=VBT):
        return _standard(age_basis, ultimate)
    basis = _assemble(spec, age_basis, ultimate)
    if not spec.improvement:
        return basis
    scale = load_improvement(spec.improvement if isinstance(spec.improvement, str) else dict(spec.improvement.items()))
    return replace(
        basis, name=f"{basis.name}, improved from {spec.base_year}", improvement=scale, base_year=spec.base_year
    )


@functools.cache
def _standard(age_basis: str, ultimate: bool) -> Basis:
    return _assemble(BasisSpec(table=VBT), age_basis, ultimate)


def _assemble(spec: BasisSpec, age_basis: str, ultimate: bool) -> Basis:
    names = {key: getattr(spec, key) for key in TABLE_KEYS if getattr(spec, key)}
    options = TableOptions(**{key: getattr(spec, key) for key in TableOptions.model_fields})
    read = {name: _read(name, options) for name in set(names.values()) if not _is_vbt(name)}
    tables: list[RateTable] = []
    choices = {}
    for sex, smoker, ages in itertools.product(SEXES, SMOKERS, AGE_BASES):
        name = names.get(f"{sex}_{smoker}") or names.get(str(sex)) or names.get("table")
        if name in read:
            groups = ((sex, smoker), (sex, None), (None, smoker), (None, None))
            chosen = [read[name][group] for group in groups if group in read[name]][:1]
        else:
            chosen = _vbt(sex, smoker, ages) if name else []
        tables += [table for table in chosen if table not in tables]
        choices[f"{sex}/{smoker}/{ages}"] = [tables.index(table) for table in chosen]
    if not tables:
        raise InputError("The basis has no rates for the sex that its tables are mapped to", fix="Check `basis`.")
    titles = (next(iter(read[name].values())).name if name in read else "2015 VBT" for name in names.values())
    title = " / ".join(dict.fromkeys(titles)) + (" ultimate" if ultimate or spec.ultimate else "")
    title = title if spec.multiple == 1 else f"{spec.multiple:.0%} of {title}"
    return Basis(title, tables, choices, age_basis, spec.multiple, ultimate or spec.ultimate)


def basis_for(study: Study, given: Any = None) -> Basis:
    """The study's basis, or another, with the study's definition of age."""
    return load_basis(
        study.basis if given is None else given, study.data.age_basis, ultimate=study.data.by_attained_age
    )
