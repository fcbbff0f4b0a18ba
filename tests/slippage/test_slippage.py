"""An audit's slippage: the worked values, the interval's coverage, and bad files."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.errors import InputError
from qxflow.slippage.measuring import measure_slippage
from qxflow.slippage.ratio import slippage_of

RELATIVITIES = {"best": 0.625, "second": 0.748, "standard": 1.159, "rated": 2.5, "Declined": 5.0}
COUNTS = [80, 12, 5, 2, 1]
WORKED = pl.DataFrame({"offered_class": "best", "audited_class": np.repeat(list(RELATIVITIES), COUNTS)})


def test_the_worked_values(command, tmp_path, home):
    WORKED.with_columns(pl.col("audited_class").str.to_uppercase()).write_csv(tmp_path / "audit.csv")
    (tmp_path / "r.csv").write_text(
        "class;relative_mortality\nbest;62,5%\nsecond;74,8%\nstandard;115,9%\nrated;250%\nDeclined;500%\n"
    )
    assert (
        "not clearly over or under" in command("slippage audit.csv --relativities r.csv --out out --allowance 0.1").out
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (round(summary["slippage"], 4), round(summary["slippage_without_declines"], 4)) == (0.1963, 0.1276)
    assert pl.read_csv(tmp_path / "out" / "matrix.csv")["cases"].to_list() == COUNTS
    causes = pl.read_csv(tmp_path / "out" / "causes.csv")
    assert causes.row(0) == ("missed decline", 1, pytest.approx(4.375 / 62.5))
    assert causes["points"].sum() == pytest.approx(summary["slippage"])


def test_a_row_may_stand_for_a_count_of_cases():
    found = measure_slippage(WORKED.group_by("offered_class", "audited_class").len("count"), RELATIVITIES)
    assert found.figures == {
        name: replace(one, **{key: pytest.approx(value) for key, value in vars(one).items()})
        for name, one in measure_slippage(WORKED, RELATIVITIES).figures.items()
    }


def test_by_amount_weighs_by_amount_and_the_tables_q():
    audit = {
        "offered_class": ["best"] * 2,
        "audited_class": ["best", "rated"],
        "face_amount": ["$100,000.00", "$300,000"],
    }
    audit = pl.DataFrame(audit | {"age": [45, 45], "sex": ["M", "M"]})
    assert measure_slippage(audit, RELATIVITIES).figures["slippage_by_amount"].value == pytest.approx(0.75 * 3)
    found = measure_slippage(audit.with_columns(q=pl.Series([0.003, 0.001])), RELATIVITIES)
    assert found.figures["slippage_by_amount"].value == pytest.approx(0.5 * 3)
    older = measure_slippage(audit.with_columns(age=pl.Series([70, 45])), RELATIVITIES)
    assert older.figures["slippage_by_amount"].value < 1


@pytest.mark.parametrize(("cases", "spread"), [(100, 0), (1000, 0), (400, 1.0)])
def test_the_interval_covers_the_truth_though_declines_are_rare(cases, spread):
    random, ratios, covered = np.random.default_rng(0), np.array(list(RELATIVITIES.values())), []
    for _ in range(1000):
        audited, weight = random.choice(ratios, cases, p=np.array(COUNTS) / 100), random.lognormal(0, spread, cases)
        found = slippage_of(np.full(cases, 0.625), audited, weight, (0.625, 5))
        covered.append(found.lower <= 0.19634 <= found.upper)
    assert 0.93 <= np.mean(covered) <= 0.985


def test_an_audit_of_the_size_that_is_asked_for_has_that_precision():
    needed = measure_slippage(pl.concat([WORKED] * 10), RELATIVITIES, precision=0.03).cases_needed
    found = measure_slippage(pl.concat([WORKED] * round(needed / 100)), RELATIVITIES).figures["slippage"]
    assert (found.upper - found.lower) / 2 == pytest.approx(0.03, rel=0.06)


@given(st.lists(st.tuples(*[st.sampled_from(list(RELATIVITIES)[:4])] * 2), min_size=1, max_size=30))
def test_the_causes_add_up_and_the_interval_holds_the_value(pairs):
    found = measure_slippage(pl.DataFrame(pairs, ["offered_class", "audited_class"], orient="row"), RELATIVITIES)
    whole = found.figures["slippage"]
    assert found.causes["points"].sum() == pytest.approx(whole.value, abs=1e-9)
    assert -1 <= whole.lower <= whole.value < whole.upper
    assert found.matrix["cases"].sum() == len(pairs)


@pytest.mark.parametrize(
    ("audit", "relativities", "told"),
    [
        (
            WORKED.with_columns(pl.col("audited_class").replace("rated", "table 4")),
            RELATIVITIES,
            "rows 98, 99: 'table 4' has no",
        ),
        (
            WORKED.with_columns(pl.col("audited_class").replace("rated", None)),
            RELATIVITIES,
            "rows 98, 99: the class is missing",
        ),
        (
            WORKED.rename({"offered_class": "audited_class", "audited_class": "offered_class"}),
            RELATIVITIES,
            "not swapped",
        ),
        (WORKED.with_columns(amount=-1), RELATIVITIES, "missing or negative"),
        (WORKED, {name: 100 * value for name, value in RELATIVITIES.items()}, "62.5% is 0.625"),
        (WORKED, RELATIVITIES | {"BEST": 1}, "once only"),
        (WORKED, None, "--relativities"),
    ],
)
def test_a_bad_audit_is_refused(audit, relativities, told):
    with pytest.raises(InputError, match=told):
        measure_slippage(audit, relativities)
