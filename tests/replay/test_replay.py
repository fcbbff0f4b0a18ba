import re

import books
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.errors import InputError
from qxflow.replay import NoHistory, assign_classes, find_history, replay
from qxflow.replay.ranking import relative_log_hazard
from qxflow.tables import load_basis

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


def _classed(multiples, count=6000):
    random = np.random.default_rng(0)
    given = random.choice(list(multiples), count)
    made = books.lives(random, count, np.log([multiples[name] for name in given]))
    return made.having(uw=given).book(risk_classes=None)


@pytest.mark.parametrize(
    "names",
    [
        ["Preferred", "Standard", "Table B", "Table H"],
        ["Preferred Plus", "Preferred", "Super Standard", "Standard"],
        ["Super Preferred Non-Smoker", "Standard NT", "Table 2", "Table 10", "Declined"],
        ["Class 1", "Class 2", "Class 10"],
    ],
)
def test_usual_names_settle_the_order_whatever_the_deaths(names):
    assert find_history(_classed(dict.fromkeys(names, 1), 300)).order.nonsmoker == tuple(names)


def test_other_names_need_clearly_different_ratios():
    assert find_history(_classed({"Gold": 0.4, "Bronze": 2.5, "Silver": 1})).order.nonsmoker == (
        "Gold",
        "Silver",
        "Bronze",
    )
    assert find_history(_classed({"1": 2.5, "2": 1, "3": 0.4})).order.nonsmoker == ("3", "2", "1")
    assert find_history(_classed({"Class 1": 2.5, "Class 2": 0.4})).order.nonsmoker == ("Class 2", "Class 1")
    for unclear in ({"Gold": 1, "Silver": 1.05}, {"Rated": 1, "Table B": 1}, {"Select": 1, "Preferred": 1}):
        with pytest.raises(InputError, match=r"column 'uw': neither the names nor .* under `risk_classes`"):
            find_history(_classed(unclear))


def test_every_class_by_hand(book_of):
    rows = ["1,40,N,1,1,A", "2,40,N,0,2,A", "3,40,N,1,2,B", "4,40,N,1,2,B", "5,40,Y,1,2,S", "6,40,Y,1,2,T"]
    book = book_of(
        "\n".join(["id,age,smoker,died,years,class", *rows]),
        {**CLASSED, "smoker": "smoker"},
        risk_classes={"nonsmoker": ["A", "B"], "smoker": ["S", "T"]},
    )
    found = replay(book, find_history(book), {"m": np.array([4, 1, 2, 3, 6, 5])}, "m", np.array([1, 1, 3, 4, 1, 2.0]))
    assert found.classes["class"].to_list() == ["A", "B", "S", "T"]
    assert found.classes["historical_ae"].to_list() == pytest.approx([1 / 2, 2 / 7, 1, 1 / 2])
    assert found.classes["model_ae"].to_list() == pytest.approx([1 / 4, 2 / 5, 1 / 2, 1])
    assert (found.ae_difference("m").value, found.difference("m").value) == (-0.5, 0)


def test_relative_hazard_owes_nothing_to_age():
    random = np.random.default_rng(0)
    roles = books.lives(random, 20_000).book().roles
    table, own = load_basis(), random.normal(0, 0.1, len(roles))
    typical = table.force[table.lines(roles), :10].sum(axis=1)
    assert np.corrcoef(relative_log_hazard(typical * np.exp(own), roles), own)[0, 1] > 0.995
    assert np.ptp(relative_log_hazard(typical, roles)) == 0


def test_a_later_spell_keeps_the_class_of_the_application(book_of):
    text = "id,age,start,years,died,class\n1,40,0,2,0,B\n1,40,2,3,1,B\n2,40,0,3,0,A\n"
    book = book_of(text, {**CLASSED, "id": None, "life": "id", "entry": "start"}, risk_classes=["A", "B"])
    # The second spell's high risk was not known at issue, so it must not move the death out of the best class.
    found = replay(book, find_history(book), {"m": np.array([1, 9, 2])}, "m", np.ones(3))
    assert found.lives["model_class"].to_list() == ["A", "A", "B"]


def test_the_default_manual_says_when_it_is_no_yardstick():
    random, count = np.random.default_rng(0), 2000
    made = books.lives(random, count).having(bmi=random.normal(29, 6, count), sbp=random.normal(138, 18, count))
    assert find_history(made.book()).weakness == "rests on bmi and sbp alone"
    made = made.having(pulse=random.normal(80, 14, count))
    assert find_history(made.book()).weakness is None
    healthy = made.having(bmi=random.normal(24, 2, count), sbp=random.normal(120, 8, count))
    assert re.fullmatch(r"puts [78]\d% of lives in one class, UPNT", find_history(healthy.book()).weakness)
