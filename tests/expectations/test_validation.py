import json

import pytest

from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.expectations.validation import validate
from qxflow.study import load_study
from qxflow.training.suspicion import review


def check(study):
    book = load_book(load_study(study), check=False)
    found = validate(book)
    return review(book, found.results, found.warnings)


def test_warnings_and_leaks(small_study):
    def spoil(frame):
        return frame.with_columns(frame["hba1c"].scatter(3, 53), ggt=None, left=frame["years"] / 2)

    found = check(small_study(spoil, features=["ggt", "hba1c", "left"]))
    assert any(text.startswith("hba1c: outside the plausible") and text.endswith("row 4.") for text in found.warnings)
    assert any(text.startswith("ggt: many values are missing") for text in found.warnings)
    assert "'left' probably leaks the outcome" in found.leaks[0]


def test_negative_follow_up_stops_the_run(small_study):
    with pytest.raises(InputError, match="column 'years', row 8: the follow-up is negative"):
        check(small_study(lambda frame: frame.with_columns(frame["years"].scatter(7, -1))))


@pytest.mark.parametrize("severity", ["warning", "critical"])
def test_a_users_own_suite(severity, small_study, home):
    expectation = {
        "type": "expect_column_values_to_be_in_set",
        "kwargs": {"column": "Region", "value_set": ["north"]},
        "severity": severity,
    }
    (home / "expectations").mkdir()
    (home / "expectations" / "ours.json").write_text(json.dumps({"name": "ours", "expectations": [expectation]}))
    if severity == "warning":
        assert any(text.startswith("region: fails") for text in check(small_study()).warnings)
    else:
        with pytest.raises(InputError, match=r"column 'region'.*ours\.json"):
            check(small_study())
