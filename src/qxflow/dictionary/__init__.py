"""The input dictionary: what the usual evidence is called, its units, and which of its values are worse."""

from qxflow.dictionary.confirming import as_numbers
from qxflow.dictionary.describing import Description, describe_column, describe_inputs
from qxflow.dictionary.entries import DICTIONARY, entries_for, is_medical, mentioned, plain_name, units_of

__all__ = [
    "DICTIONARY",
    "Description",
    "as_numbers",
    "describe_column",
    "describe_inputs",
    "entries_for",
    "is_medical",
    "mentioned",
    "plain_name",
    "units_of",
]
