"""A study's data as a book of lives or cells. The reader's released names are here too; they live in `files`."""

from qxflow.data import calendar
from qxflow.data.ages import LONGEST_LIFE, MAX_AGE, are_nearest, check_ages, whole_age
from qxflow.data.book import Book
from qxflow.data.checks import book_faults, check_book, column_of, goes_with_outcome
from qxflow.data.columns import parse_roles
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
    "COHORT_INPUTS",
    "LONGEST_LIFE",
    "MAX_AGE",
    "PERSON_NAMES",
    "TREND_YEAR",
    "Book",
    "Leak",
    "Outcome",
    "RawTable",
    "TableWriter",
    "applicant_sample",
    "are_nearest",
    "as_outcome",
    "book_faults",
    "calendar",
    "check_ages",
    "check_book",
    "cohort_inputs",
    "cohort_roles",
    "column_of",
    "declared_at_issue",
    "effective_rows",
    "examine_inputs",
    "feature_inputs",
    "first_rows",
    "goes_with_outcome",
    "has_unmapped_people",
    "likely_leaks",
    "load_book",
    "named_like_an_outcome",
    "number_lives",
    "pair_columns",
    "parse_roles",
    "person_column",
    "read_batches",
    "read_raw",
    "read_table",
    "salvage_book",
    "source_hash",
    "sources",
    "whole_age",
    "whole_people",
    "with_derived",
    "write_table",
]
