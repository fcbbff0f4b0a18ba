"""An experience study from the options of a command, a flow or a notebook."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from qxflow.errors import InputError
from qxflow.study import ExperienceSpec, Study, parse_section, shown
from qxflow.tables import basis_spec


def _named(text: str) -> tuple[str, str]:
    """An equals sign after a table's name, or in a URL, belongs to its keys or its query."""
    if found := re.fullmatch(r"([^=#?/\\]+)=(.+)", text):
        return found[1], found[2]
    return PurePath(shown(text.removeprefix("model:"))).stem, text


def with_options(study: Study, by: Sequence[str] | None, bases: Sequence[str] | None, **settings: str | None) -> Study:
    """The study with these options in force. The first of `bases` replaces its `basis`; each may be NAME=BASIS."""
    stated = study.experience.model_dump() | {key: value for key, value in {**settings, "by": by}.items() if value}
    basis = study.basis
    if bases:
        named = [_named(text) for text in bases]
        if len({name for name, _ in named[1:]}) < len(named) - 1:
            raise InputError("Two bases have the same name", fix="Name each, as in --basis old=tables/2010.csv.")
        basis, stated["bases"] = basis_spec(named[0][1]), {name: basis_spec(text) for name, text in named[1:]}
    return study.model_copy(update={"basis": basis, "experience": parse_section(stated, ExperienceSpec, "the options")})
