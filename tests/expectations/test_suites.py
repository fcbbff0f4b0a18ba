"""A user's own suites: what Great Expectations gives on their file, and what qxflow 1.0 gave on its recoding."""

import json

import pandas as pd
import pytest

from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.expectations.validation import validate
from qxflow.study import load_study

DATA = {"age": "age", "sex": "sex", "smoker": "smoker", "event": "status", "duration": "years"}
DATA |= {"duration_unit": "years", "death_values": ["D"]}
ROWS = [
    f"{n},{40 + n},{'MF'[n % 2]},{'YNU'[n % 3]},{'DA'[n % 2]},{1 + n / 4},{'YN'[n % 2]},{20 + n},,"
    f"2020-01-{1 + n:02},0{n % 2}12"
    for n in range(30)
]
FILE = "\n".join(["id,age,sex,smoker,status,years,cancer,bmi,empty,seen,zip", *ROWS])


def expectation(kind, column=None, when=None, **arguments):
    arguments |= {"column": column} if column else {}
    arguments |= {"row_condition": when, "condition_parser": "pandas"} if when else {}
    return {"type": f"expect_{kind}", "kwargs": arguments, "severity": "critical"}


@pytest.fixture
def check(write_study, tmp_path):
    def run(*listed, **keys):
        (tmp_path / "own.json").write_text(json.dumps({"name": "own", "expectations": listed}))
        study = write_study(FILE, DATA, features=["bmi", "cancer"], validation={"suites": ["own.json"]}, **keys)
        found = validate(load_book(load_study(study)))
        own = found.results.filter(suite="own")
        return own["passed", "observed"].rows(), [text for text in found.warnings if "own.json" in text]

    return run


ON_THE_FILE = [
    expectation("column_values_to_be_in_set", "sex", value_set=["M", "F"]),
    expectation("column_values_to_be_in_set", "sex", value_set=["M"]),
    expectation("column_values_to_be_between", "bmi", 'sex == "M"', max_value=40),
    expectation("column_values_to_be_between", "bmi", 'cancer == "Y" and age > 1', max_value=48),
    expectation("column_values_to_not_be_in_set", "smoker", value_set=["U"]),
    expectation("column_values_to_not_be_null", "smoker"),
    expectation("column_values_to_match_regex", "cancer", regex="^[YN]$"),
    expectation("column_values_to_be_in_set", "status", value_set=["A", "D"]),
    expectation("column_value_lengths_to_equal", "cancer", value=1),
    expectation("column_values_to_match_strftime_format", "seen", strftime_format="%Y-%m-%d"),
    expectation("column_values_to_be_of_type", "age", type_="int64"),
    expectation("column_mean_to_be_between", "bmi", 'smoker == "Y"', min_value=33.5, max_value=33.5),
    expectation("column_values_to_be_in_set", "zip", value_set=[12, 112]),
    expectation("column_values_to_be_between", "zip", min_value=100),
    expectation("column_to_exist", "cotinine"),
    expectation("table_row_count_to_equal", value=30),
    expectation("table_columns_to_match_ordered_list", column_list=FILE.split("\n")[0].split(",")),
    expectation("compound_columns_to_be_unique", column_list=["sex", "smoker"]),
    expectation("column_pair_values_to_be_equal", column_A="smoker", column_B="cancer"),
]


def test_a_suite_gives_what_great_expectations_gives_on_the_file(check, tmp_path):
    import great_expectations as gx

    listed = [one | {"severity": "warning"} for one in ON_THE_FILE]
    ours, _ = check(*listed, eligibility=["age < 65"])
    asset = gx.get_context(mode="ephemeral").data_sources.add_pandas("a").add_dataframe_asset("a")
    batch = asset.add_batch_definition_whole_dataframe("a").get_batch(
        {"dataframe": pd.read_csv(tmp_path / "lives.csv")}
    )
    for one, (passed, observed) in zip(listed, ours, strict=True):
        (theirs,) = batch.validate(gx.ExpectationSuite(name="a", expectations=[one])).results
        assert passed == theirs.success, one
        if "unexpected_count" in theirs.result:
            assert observed.startswith(f"{theirs.result['unexpected_count']} of {theirs.result['element_count']} rows")
    assert 5 <= sum(passed for passed, _ in ours) < len(ours)


def test_a_failure_under_a_condition_stops_the_run_and_names_the_files_rows(check):
    with pytest.raises(InputError, match=r"column 'bmi', rows 24, 26, 28, 30: .*\(4 of 15 rows\)"):
        check(expectation("column_values_to_be_between", "bmi", 'sex == "M"', max_value=40), eligibility=["age > 45"])


def test_a_suite_written_for_the_recoding_still_passes(check):
    results, warnings = check(
        expectation("column_values_to_be_in_set", "sex", value_set=["male", "female"]),
        expectation("column_values_to_match_regex", "sex", regex="^(male|female)$"),
        expectation("column_values_to_be_in_set", "cancer", value_set=[0, 1]),
        expectation("column_values_to_be_between", "cancer", min_value=0, max_value=1),
        expectation("column_mean_to_be_between", "status", max_value=0.5),
        expectation("column_values_to_be_between", "bmi", 'sex == "male"', max_value=48),
        expectation("column_values_to_be_in_set", "sex", "cancer == 1", value_set=["M"]),
        expectation("column_values_to_be_between", "half", max_value=25),
        expectation("column_values_to_be_in_set", "zip", value_set=["0012", "0112"]),
        derived={"half": "bmi / 2"},
    )
    assert ([passed for passed, _ in results], warnings) == ([True] * 9, [])
    assert results[5][1] == "0 of 15 rows, as recoded"


@pytest.mark.parametrize(
    "failing",
    [
        expectation("column_values_to_not_be_in_set", "sex", value_set=["female"]),
        expectation("column_values_to_be_between", "bmi", 'sex == "female"', max_value=48),
        expectation("column_mean_to_be_between", "cancer", max_value=0.4),
        expectation("column_values_to_not_be_in_set", "smoker", value_set=["U"]),
    ],
)
def test_and_still_stops(failing, check):
    with pytest.raises(InputError, match=r"own\.json"):
        check(failing)


def test_a_fault_in_rows_that_the_study_leaves_out_only_warns(check):
    results, (warning,) = check(
        expectation("column_values_to_be_between", "age", max_value=64), eligibility=["age < 65"]
    )
    assert not results[0][0]
    assert "5 of 30 rows; it holds for the eligible rows" in warning


def test_a_check_that_met_no_rows_is_no_pass(check):
    results, warnings = check(
        expectation("column_values_to_be_between", "bmi", 'sex == "X"', max_value=0),
        expectation("column_values_to_be_between", "empty", max_value=0),
        expectation("column_distinct_values_to_be_in_set", "cancer", "age > 200", value_set=["Y"]),
        expectation("column_values_to_not_be_null", "bmi", "age > 200"),
        expectation("column_values_to_be_null", "empty"),
    )
    assert results == [*[(False, "it met no values")] * 4, (True, "0 of 30 rows")]
    assert len(warnings) == 4
