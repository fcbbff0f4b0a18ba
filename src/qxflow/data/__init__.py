"""A study's data as a book of lives or cells. The reader's released names are here too; they live in `files`."""

from qxflow.data import calendar
from qxflow.data.ages import LONGEST_LIFE, MAX_AGE, are_nearest, check_ages, whole_age
from qxflow.data.anniversaries import on_anniversaries
from qxflow.data.book import Book
from qxflow.data.checks import book_faults, check_book, column_of, goes_with_outcome
from qxflow.data.classes import NUMBERED_CLASS, classes_by_status, order_by_name, places_on_scales, standard_place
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
    "COHORT_INPUTS",
    "LONGEST_LIFE",
    "MAX_AGE",
    "NUMBERED_CLASS",
    "PERSON_NAMES",
    "ROLE_NAMES",
    "SEX_FLAGS",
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
    "classes_by_status",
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
    "named_as",
    "named_like_an_outcome",
    "number_lives",
    "on_anniversaries",
    "order_by_name",
    "pair_columns",
    "parse_roles",
    "person_column",
    "places_on_scales",
    "read_batches",
    "read_raw",
    "read_table",
    "salvage_book",
    "source_hash",
    "sources",
    "standard_place",
    "whole_age",
    "whole_people",
    "with_derived",
    "write_table",
]
