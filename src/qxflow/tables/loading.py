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
from qxflow.tables.classes import rows_of
from qxflow.tables.columns import Group
from qxflow.tables.durations import listed_rates
from qxflow.tables.files import read_rate_tables, tables_in
from qxflow.tables.improvement import load_improvement
from qxflow.tables.published import exits_in, mortality_in
from qxflow.tables.rates import RateTable
from qxflow.tables.vbt import is_vbt, soa_table, vbt_notes, vbt_tables, vbt_title
from qxflow.tables.xtbml import find_document

_LEVEL_RATE = "0.05"


def names_a_table(text: str) -> bool:
    """Whether `text` is the 2015 VBT, a table id or a file, and so not a model's name."""
    return is_vbt(name := split_keys(text)[0], in_full=True) or name.isdigit() or is_file_name(text)


def basis_spec(given: Any) -> BasisSpec:
    """A basis as a study would hold it. Paths are relative to the current folder."""
    if isinstance(given, BasisSpec):
        return given
    if not isinstance(given, dict):
        given = {"model": given[6:].lstrip("/")} if str(given).startswith("model:") else {"table": str(given)}
    return parse_section(given, BasisSpec, "the basis")


def _read(name: str, options: TableOptions, of_exits: bool) -> dict[Group, RateTable]:
    if is_vbt(split_keys(name)[0]):
        raise InputError(f"{VBT} takes no keys", fix="Its tables are chosen by sex, smoker status and age basis.")
    if listed := listed_rates(name):
        return {(None, None): listed}
    if name.isdigit() and options == TableOptions() and not of_exits:
        return {(None, None): soa_table(int(name))}
    if split_keys(name)[0].isdigit() or is_file_name(name) or local_path(name).exists():
        if not (document := find_document(name)):
            return read_rate_tables(name, options, of_exits)
        if (rows := rows_of(document, shown(name), keys := options.with_keys_of(name))) is not None:
            return {
                group: replace(one, is_mortality=True)
                for group, one in tables_in(rows, document.name, of_exits).items()
            }
        return {(None, None): (exits_in if of_exits else mortality_in)(document, shown(name), keys)}
    fix = f"Give {VBT}, an SOA table id, a CSV or XTbML file, rates such as 0.08,0.05, or model:NAME."
    raise InputError(f"'{name}' is no table", fix=fix)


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
    read = {name: _read(name, options, bool(spec.decrement)) for name in set(names.values()) if not is_vbt(name)}
    tables: list[RateTable] = []
    choices = {}
    for sex, smoker, ages in itertools.product(SEXES, SMOKERS, AGE_BASES):
        name = names.get(f"{sex}_{smoker}") or names.get(str(sex)) or names.get("table")
        if name in read:
            groups = ((sex, smoker), (sex, None), (None, smoker), (None, None))
            chosen = [read[name][group] for group in groups if group in read[name]][:1]
        else:
            chosen = vbt_tables(name, sex, smoker, ages) if name else []
        tables += [table for table in chosen if table not in tables]
        choices[f"{sex}/{smoker}/{ages}"] = [tables.index(table) for table in chosen]
    if not tables:
        raise InputError("The basis has no rates for the sex that its tables are mapped to", fix="Check `basis`.")
    titles = (next(iter(read[name].values())).name if name in read else vbt_title(name) for name in names.values())
    ultimate = ultimate or spec.ultimate
    title = " / ".join(dict.fromkeys(titles)) + " ultimate" * (ultimate and any(table.is_by_age for table in tables))
    title = title if spec.multiple == 1 else f"{spec.multiple:.0%} of {title}"
    # Where the study maps a table to each smoker status, none is left to the ordinary one.
    remarks = [text for key, name in names.items() if name not in read and "_" not in key for text in vbt_notes(name)]
    return Basis(title, tables, choices, age_basis, spec.multiple, ultimate, remarks=remarks)


def basis_for(study: Study, given: Any = None) -> Basis:
    """The study's basis, or another, with the study's definition of age.

    Where the study has none, it is what models start from: the 2015 VBT for deaths, and a level rate for other exits.
    """
    spec, data = basis_spec(study.basis if given is None else given), study.data
    if spec.decrement not in (None, data.subject):
        fix = f"Give --decrement {spec.decrement}, or move it under `experience.bases`."
        raise InputError(f"The basis is for {spec.decrement}, and the study is of {data.about.many}", fix=fix)
    if spec.is_none and not data.about.is_death:
        return replace(load_basis(_LEVEL_RATE, data.age_basis), name="a level rate")
    spec = BasisSpec(table=VBT) if spec.is_none else spec.model_copy(update={"decrement": data.subject})
    basis = load_basis(spec, data.age_basis, ultimate=data.by_attained_age)
    if basis.is_by_age and not data.has_ages:
        raise InputError(f"{basis.name} is by age, and no age is mapped", fix="Map `data.age`, or give `basis: none`.")
    if not basis.is_by_age and data.by_attained_age and max(one.select.shape[1] for one in basis.tables) > 1:
        raise InputError(f"{basis.name} is by policy year, which the cells do not give", fix="Map `data.policy_year`.")
    if data.causes_of_death is not None and not data.about.is_death:
        return for_exits(basis, data.about.many)
    other = "ALB" if data.age_basis == "nearest" else "ANB"
    if re.search(rf"\b{other}\b", basis.name) and not data.age_basis_column:
        return replace(
            basis, remarks=[*basis.remarks, f"{basis.name} is {other}, and `data.age_basis` is {data.age_basis}."]
        )
    return basis


def for_exits(basis: Basis, many: str) -> Basis:
    """Refuse a published table of mortality, and doubt one that looks like it."""
    if any(table.is_mortality for table in basis.tables):
        raise InputError(f"{basis.name} is a table of mortality, and no basis for {many}", fix=f"Give rates of {many}.")
    doubt = f"{basis.name} rises with age as mortality does. Check that its rates are of {many}."
    return replace(basis, remarks=[*basis.remarks, doubt]) if basis.rises_like_mortality else basis
