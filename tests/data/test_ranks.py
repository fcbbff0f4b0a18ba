"""The quick numbering of a column's distinct values, against polars's own."""

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from qxflow.files import dense_ranks

COLUMNS = st.one_of(
    st.lists(st.none() | values).map(lambda listed, kind=kind: pl.Series(listed, dtype=kind))
    for values, kind in [
        (st.text("aBé ", max_size=2), pl.String),
        (st.sampled_from([-1.5, -0.0, 0.0, 2.0, float("inf"), float("nan")]), pl.Float64),
        (st.integers(-2, 2), pl.Int64),
    ]
)


@given(COLUMNS)
def test_dense_ranks_are_those_of_polars_with_0_for_a_gap(column):
    assert dense_ranks(column).tolist() == column.rank("dense").fill_null(0).to_list()
