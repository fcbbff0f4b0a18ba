"""An experience study from the options of a command, a flow or a notebook."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from qxflow.errors import InputError
from qxflow.study import NO_BASIS, ExperienceSpec, Study, parse_section, shown
from qxflow.tables import basis_spec, with_subject


def _named(text: str) -> tuple[str, str]:
    """An equals sign after a table's name, or in a URL, belongs to its keys or its query."""
    if found := re.fullmatch(r"([^=#?/\\]+)=(.+)", text):
        return found[1], found[2]
    is_rates = re.fullmatch(r"[\d.,]+", text)
    return text if is_rates else PurePath(shown(text.removeprefix("model:"))).stem, text


def with_options(
    study: Study, by: Sequence[str] | None, bases: Sequence[str] | None, decrement: str | None = None, **settings: Any
) -> Study:
    """The study with these options in force. The first of `bases` replaces its `basis`; each may be NAME=BASIS.

    `credibility` may be text, as in 0.9,0.03 or buhlmann, and so may `year_weights`, as in 2020:0.5,2021:0.
    """
    study = with_subject(study.model_copy(update={"basis": basis_spec(NO_BASIS)}) if bases else study, decrement)
    read = {"credibility": _credibility, "year_weights": _year_weights}
    given = {
        key: read[key](one) if key in read and isinstance(one, str) else one for key, one in settings.items() if one
    }
    stated, basis = study.experience.model_dump() | given | ({"by": by} if by else {}), study.basis
    if bases:
        named = [_named(text) for text in bases]
        if len({name for name, _ in named[1:]}) < len(named) - 1:
            raise InputError("Two bases have the same name", fix="Name each, as in --basis old=tables/2010.csv.")
        basis, stated["bases"] = basis_spec(named[0][1]), {name: basis_spec(text) for name, text in named[1:]}
    return study.model_copy(update={"basis": basis, "experience": parse_section(stated, ExperienceSpec, "the options")})


def _credibility(text: str) -> dict[str, str]:
    if text.strip().lower() in ("buhlmann", "bühlmann"):
        return {"method": "buhlmann"}
    if len(words := text.split(",")) != 2:
        raise InputError(
            f"'{text}' is no credibility", fix="Give a probability and a tolerance, as in 0.9,0.03; or buhlmann."
        )
    return {"probability": words[0].strip(), "tolerance": words[1].strip()}


def _year_weights(text: str) -> dict[str, str]:
    pairs = [re.split(r"\s*[:=]\s*", word.strip()) for word in text.split(",")]
    if any(len(pair) != 2 for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise InputError(f"'{text}' gives no weights by year", fix="Give each year once, as in 2020:0.5,2021:0.")
    return dict(pairs)
