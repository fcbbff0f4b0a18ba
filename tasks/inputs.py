"""Tasks that read a study, its data or a registered model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qxflow import registry
from qxflow.data import Book, load_book
from qxflow.memory import release_memory
from qxflow.study import Study, load_study
from qxflow.tables import with_subject
from qxflow.tasks.steps import step

if TYPE_CHECKING:
    from qxflow.bundle import Bundle


@step
def read_study(path: str, data: str | None = None, decrement: str | None = None) -> Study:
    study = load_study(path, data or None)
    return with_subject(study, decrement) if decrement or study.data.subject else study


@step
def read_book(study: Study, check: bool = True) -> Book:
    book = load_book(study, check=check)
    release_memory(len(book))
    return book


@step
def read_bundle(reference: str) -> Bundle:
    return registry.load_bundle(reference)
