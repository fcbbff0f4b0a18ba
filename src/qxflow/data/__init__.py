"""A study's data as a book of lives or cells. The reader's released names are here too; they live in `files`."""

from qxflow.data import calendar
from qxflow.data.ages import LONGEST_LIFE, MAX_AGE, are_nearest, check_ages, whole_age
from qxflow.data.anniversaries import on_anniversaries
from qxflow.data.book import Book
from qxflow.data.checks import book_faults, check_book, column_of, goes_with_outcome
from qxflow.data.classes import NUMBERED_CLASS, classes_by_status, order_by_name, places_on_scales, standard_place
from qxflow.data.columns import parse_roles
from qxflow.data.hashing import id_hashes
from qxflow.data.inputs import (
    COHORT_INPUTS,
    TREND_YEAR,
    cohort_inputs,
    feature_inputs,
    pair_columns,
    sources,
    with_derived,
)
from qxflow.data.leaks import Leak, declared_at_issue, examine_inputs, likely_leaks, named_like_an_outcome
from qxflow.data.loading import load_book, salvage_book
from qxflow.data.names import ROLE_NAMES, SEX_FLAGS, named_as
from qxflow.data.outcome import Outcome, as_outcome, number_lives
from qxflow.data.people import (
    PERSON_NAMES,
    applicant_sample,
    effective_rows,
    first_rows,
    has_unmapped_people,
    person_column,
    whole_people,
)
from qxflow.data.roles import cohort_roles
from qxflow.files import RawTable, TableWriter, read_batches, read_raw, read_table, source_hash, write_table

__all__ = [
    "Book",
    "Leak",
    "RawTable",
    "TableWriter",
    "likely_leaks",
    "load_book",
    "read_batches",
    "read_raw",
    "read_table",
    "source_hash",
    "write_table",
]
