import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.replay import NoHistory, assign_classes, find_history, replay

ROLES = {"id": "id", "age": "age", "event": "died", "duration": "years", "duration_unit": "years"}
CLASSED = {**ROLES, "underwriter_class": "class"}


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 2), st.integers(0, 3)), min_size=1, max_size=40))
def test_each_cohort_gets_exactly_its_own_classes_in_order_of_risk(lives):
    risk, cohort, rank = map(np.array, zip(*lives, strict=True))
    given = assign_classes(risk, cohort, rank, np.arange(len(risk)))
    for one in set(cohort):
        assert sorted(given[cohort == one]) == sorted(rank[cohort == one])
        assert not (
            (risk[cohort == one, None] < risk[cohort == one]) & (given[cohort == one, None] > given[cohort == one])
        ).any()


def test_by_hand(book_of):
    book = book_of(
        "id,age,died,years,class\n1,40,1,1,A\n2,40,0,2,A\n3,41,0,2,B\n4,42,1,2,B\n", CLASSED, risk_classes=["A", "B"]
    )
    found = replay(book, find_history(book), {"m": np.array([4, 1, 2, 3])}, "m", np.array([0.1, 0.1, 0.2, 0.4]))
    assert found.lives["model_class"].to_list() == ["B", "A", "A", "B"]
    assert (found.difference("m").value, found.difference("random").deaths) == (-1, 1)
    cells = {(row["model_class"], row["underwriter_class"]): row["relative_ae"] for row in found.matrices.to_dicts()}
    assert [cells["(all)", "A"], cells["B", "A"], cells["B", "B"], cells["A", "(all)"]] == pytest.approx([1, 2, 0.5, 0])


def test_ties_owe_nothing_to_the_order_of_the_file(book_of, simulated):
    frame = simulated.frame.select(
        "id",
        "age",
        "died",
        "years",
        pl.col("underwriter_class").eq("UPNT").replace_strict({True: "A", False: "B"}).alias("class"),
    )
    results = []
    for ordered in (frame.sort("died", "class"), frame.sort("died", "class", descending=True)):
        book = book_of(ordered, CLASSED, file="a.parquet", risk_classes=["A", "B"])
        results.append(replay(book, find_history(book), {"tied": np.ones(len(book))}, "tied", np.ones(len(book))))
    assert results[0].lives.sort("id").equals(results[1].lives.sort("id"))
    assert results[0].against_random.lower < 0 < results[0].against_random.upper


def test_the_points_manual_stands_in_where_it_can(book_of):
    history = find_history(
        book_of("id,age,died,years,BMI,sbp\n1,40,1,1,22,120\n2,40,0,2,37,150\n3,40,0,2,,170\n", ROLES)
    )
    assert (history.label, history.classes.to_list()) == ("the points manual", ["UPNT", "NT", "NT"])
    skipped = find_history(book_of("id,age,died,years,total_chol\n1,40,1,1,5.2\n", ROLES))
    assert isinstance(skipped, NoHistory)
    assert "no item of the points manual applies" in skipped.reason


def test_with_no_stated_order_the_usual_names_give_one(book_of):
    history = find_history(
        book_of("id,age,died,years,class\n1,40,1,1,Preferred\n2,40,0,2,Substandard\n3,40,0,2,Standard\n", CLASSED)
    )
    assert history.order.nonsmoker == ("Preferred", "Standard", "Substandard")
    assert "ordered by their names" in history.notes[0]
