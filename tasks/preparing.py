"""Tasks that take a study's file to lives that are ready to model."""

import logging

from qxflow.data import Book
from qxflow.tasks.steps import step
from qxflow.tasks.validation import Validation
from qxflow.training import BookExperience, CheckedBook, book_experience, review
from qxflow.tuning import Design, design_for

log = logging.getLogger(__name__)


@step
def review_data(book: Book, validation: Validation) -> CheckedBook:
    for text in book.removals():
        log.info("%s", text)
    checked = review(book, validation.results, validation.warnings)
    for text in (*checked.warnings, *checked.leaks):
        log.warning("%s", text)
    return checked


@step
def build_pseudo_table(book: Book) -> BookExperience:
    experience = book_experience(book)
    totals = f"{len(book):,} rows, {experience.deaths:,.0f} deaths, {experience.exposure:,.0f} years of exposure"
    log.info("Pseudo table: %s", totals)
    for text in experience.warnings:
        log.warning("%s", text)
    return experience


@step
def split_lives(book: Book) -> Design:
    return design_for(book)
