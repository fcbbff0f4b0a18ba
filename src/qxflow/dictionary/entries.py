"""The shipped entries, and finding a column's by its name."""

import functools
import re
from collections.abc import Mapping
from pathlib import Path

from qxflow.files import snake_name
from qxflow.study import InputKeys, InputSpec, load_section

DICTIONARY = Path(__file__).with_name("inputs.yaml")
_FILLERS = {"serum", "lab", "test", "result", "value", "level", "history", "hx", "of", "has", "had", "flag", "yn"}
_MEDICAL_GROUPS = ("Vitals", "Blood", "Urine")


@functools.cache
def shipped() -> Mapping[str, InputSpec]:
    return load_section(DICTIONARY, InputKeys).inputs


@functools.lru_cache(maxsize=4096)
def squashed(text: str) -> str:
    """A name or a unit with nothing but its letters and digits, so that 'µmol/L' is 'umoll'."""
    plain = text.casefold().replace("μ", "u").replace("²", "2").replace("%", "pct").replace("percent", "pct")
    return re.sub(r"[\W_]", "", plain)


def units_of(entry: InputSpec) -> dict[str, tuple[float, float]]:
    """Each unit, the entry's own first, with the multiplier and addend that lead to it from that one."""
    others = {unit: how if isinstance(how, tuple) else (how, 0.0) for unit, how in (entry.conversions or {}).items()}
    return {entry.unit or "": (1.0, 0.0), **others}


def unit_meant(text: str, entry: InputSpec) -> str | None:
    """The one of an entry's units that `text` spells, in full or cut short, as 'mmol' or 'lbs'."""
    word, units = squashed(text), {squashed(unit): unit for unit in units_of(entry)}
    begun = [unit for key, unit in units.items() if len(word) > 1 and key.startswith(word)]
    return units.get(word) or units.get(word.removesuffix("s")) or (begun[0] if len(begun) == 1 else None)


def find_entry(name: str, entries: Mapping[str, InputSpec]) -> tuple[str, str | None] | None:
    """The key of the entry with this name or alias, and the unit if the name ends in one."""
    word = squashed("_".join(part for part in snake_name(name.replace("%", "pct")).split("_") if part not in _FILLERS))
    names = {squashed(alias): key for key, entry in entries.items() for alias in entry.aliases or ()}
    names |= {squashed(key): key for key in entries}
    if key := names.get(squashed(name)) or names.get(word):
        return key, None
    for alias, key in names.items():
        if alias and word.startswith(alias) and (unit := unit_meant(word[len(alias) :], entries[key])):
            return key, unit
    return None


def shipped_key(name: str, own: Mapping[str, InputSpec]) -> tuple[str, str | None] | None:
    """The key of a column's shipped entry, which the study may give it as an alias, and the unit in its name."""
    stated = find_entry(name, own)
    return find_entry(name, shipped()) or (stated and find_entry(stated[0], shipped()))


def entries_for(name: str, own: Mapping[str, InputSpec]) -> tuple[InputSpec | None, InputSpec | None, str | None]:
    """A column's shipped entry, the study's own for it, and the unit that its name gives."""
    stated, found = find_entry(name, own), shipped_key(name, own)
    # The study may name an entry by the dictionary's key, whatever its column is called.
    key = stated[0] if stated else found[0] if found else None
    return shipped()[found[0]] if found else None, own.get(key or ""), found[1] if found else None


def keys_among_words(name: str) -> list[str]:
    """The shipped entries whose key or alias is among a name's words, as HDL is in 'log_hdl'."""
    words = f"_{snake_name(name)}_"
    return [
        key for key, one in shipped().items() if any(f"_{alias}_" in words for alias in (key, *(one.aliases or ())))
    ]


def mentioned(name: str, own: Mapping[str, InputSpec] | None = None) -> list[InputSpec]:
    """A column's entries, the study's first; or with no shipped one, those among its words."""
    entry, stated, _ = entries_for(name, own or {})
    return [*([stated] if stated else []), *([entry] if entry else (shipped()[key] for key in keys_among_words(name)))]


def is_medical(name: str, own: Mapping[str, InputSpec]) -> bool:
    """Whether an input takes an examination or a test, and is not the applicant's own answer."""
    stated = entries_for(name, own)[1]
    entries = [stated] if stated and (stated.group or stated.medical is not None) else mentioned(name)
    verdicts = [
        (one.group or "").capitalize() in _MEDICAL_GROUPS if one.medical is None else one.medical for one in entries
    ]
    return any(verdicts) if entries else "urine" in snake_name(name).split("_")


@functools.cache
def _abbreviations() -> dict[str, str]:
    labels = {key: entry.label or key for key, entry in shipped().items()}
    spelt = {key: label for key, label in labels.items() if label.casefold() == key and label != key.capitalize()}
    return {key: key.upper() for key in labels if len(key) <= 3} | spelt


def plain_name(name: str) -> str:
    """A label for a column with no entry of its own: 'ast_to_alt' as 'AST to ALT'."""
    text = " ".join(_abbreviations().get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]
