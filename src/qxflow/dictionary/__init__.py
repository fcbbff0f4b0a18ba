"""The input dictionary: what the usual evidence is called, its units, and which of its values are worse."""

from qxflow.dictionary.confirming import as_numbers
from qxflow.dictionary.describing import Description, describe_column, describe_inputs
from qxflow.dictionary.entries import DICTIONARY, is_medical, mentioned, plain_name

__all__ = [
    "DICTIONARY",
    "Description",
    "as_numbers",
    "describe_column",
    "describe_inputs",
    "is_medical",
    "mentioned",
    "plain_name",
]
