"""The input dictionary: what the usual evidence is called, its units, and which of its values are worse."""

from qxflow.dictionary.confirming import as_numbers
from qxflow.dictionary.describing import Description, Scale, describe_column, describe_inputs, scale_of
from qxflow.dictionary.dropping import without_columns
from qxflow.dictionary.entries import (
    DICTIONARY,
    entries_for,
    is_medical,
    mentioned,
    plain_name,
    shipped,
    shipped_key,
    unit_meant,
    units_of,
)

__all__: list[str] = []
