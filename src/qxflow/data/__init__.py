"""Reading an insurer's files as they come, and turning a study's data into a book of lives or cells."""

from qxflow.data.book import Book
from qxflow.data.leaks import Leak, likely_leaks
from qxflow.data.loading import load_book
from qxflow.data.raw import RawTable
from qxflow.data.reading import read_batches, read_raw, read_table, source_hash
from qxflow.data.writing import TableWriter, write_table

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
