"""Great Expectations: the shipped suites, as JSON, and running them and the user's own on a book."""

from qxflow.expectations.running import load_library
from qxflow.expectations.validation import validate

__all__: list[str] = []
