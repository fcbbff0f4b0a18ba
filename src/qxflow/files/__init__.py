"""Reading files as they come, and writing tables. Nothing here knows what a column is for."""

from typing import TYPE_CHECKING

from qxflow.exports import on_first_use

if TYPE_CHECKING:
    from qxflow.files import codes
    from qxflow.files.asides import PART_TOTAL, TOTAL
    from qxflow.files.bands import band_middles, parse_ages
    from qxflow.files.codes import (
        FLAGS,
        SEXES,
        SMOKERS,
        as_written,
        category_key,
        dense_ranks,
        flag_as_digit,
        key_of,
        level_key,
        map_distinct,
        meaning_of,
        parse_sex,
        parse_smoker,
    )
    from qxflow.files.dates import PLACEHOLDERS, parse_dates, refuse_errors
    from qxflow.files.decoding import decoded
    from qxflow.files.excel import first_sheet
    from qxflow.files.frames import Source, factors_of, is_frame, plain_frame, source_name
    from qxflow.files.measurements import (
        PAIR,
        UNITS_A_YEAR,
        check_pairs,
        in_one_unit,
        is_blood_pressure,
        parse_quantities,
        split_measurements,
        unit_called,
        unit_in_name,
        with_feet_marked,
    )
    from qxflow.files.numbers import NOT_A_NUMBER_FIX, parse_numbers, try_numbers
    from qxflow.files.plain import plain_columns
    from qxflow.files.raw import (
        FEW_ROWS,
        FRAME,
        SHEET,
        RawTable,
        as_polars,
        fold_name,
        match_name,
        no_such_column,
        snake_name,
    )
    from qxflow.files.reading import WORKBOOK_MAGIC, read_batches, read_raw, read_table
    from qxflow.files.sources import local, local_path, source_hash
    from qxflow.files.values import ids_of, parse_categories, parse_ids, typed, whole_ids
    from qxflow.files.writing import (
        TABLE_ENDINGS,
        TableWriter,
        check_ending,
        check_not_input,
        check_outputs,
        defused,
        remove_stale,
        replacing,
        workbook,
        write_batches,
        write_sheet,
        write_table,
    )
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__: list[str] = []
