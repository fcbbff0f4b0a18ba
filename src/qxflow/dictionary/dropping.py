"""A book without some of its columns."""

from collections.abc import Collection
from dataclasses import replace

from qxflow.data import Book
from qxflow.dictionary.entries import entries_for, shipped
from qxflow.formulas import parse
from qxflow.study import Rule


def without_columns(book: Book, names: Collection[str]) -> Book:
    """What is derived from them goes too, and every key of the study that reads them, so nothing built on it can."""
    study, gone = book.study, set(names)
    for name, formula in study.derived.items():
        gone |= {name} if gone & {*parse(formula).columns} else set()

    def is_kept(text: str) -> bool:
        return not gone & {*parse(text).columns}

    described = [entries_for(name, study.inputs)[1] for name in gone]
    lists = {
        key: tuple(name for name in getattr(study, key) if name not in gone)
        for key in ("features", "trend_adjust", "known_at_issue")
    }
    mappings = {
        key: {name: own for name, own in getattr(study, key).items() if name not in gone}
        for key in ("derived", "monotone")
    }
    others = {
        "eligibility": tuple(filter(is_kept, study.eligibility)),
        "rules": tuple(rule for rule in study.rules if not isinstance(rule, Rule) or is_kept(rule.when)),
        "inputs": {
            key: entry
            for key, entry in study.inputs.items()
            if key in shipped() or not any(entry is one for one in described)
        },
    }
    return replace(book, study=study.model_copy(update=lists | mappings | others), columns=book.columns.drop(gone))
