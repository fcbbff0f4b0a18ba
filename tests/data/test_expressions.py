import polars as pl
import pytest

from qxflow.errors import InputError
from qxflow.formulas.expressions import parse

FRAME = pl.DataFrame(
    {
        "kg": [80.0, None, 60],
        "height m": [2.0, 1.5, 0],
        "notes": ["Has DIABETES (type 2)", None, "well"],
        "ill": [1, 0, None],
    }
)
ROLES = {"age": "age", "event": "died", "duration": "years", "duration_unit": "years"}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("kg / `height m` ** 2", [20, None, None]),
        ("kg / `height m`^2 * 2", [40, None, None]),
        ("contains(notes, 'diabet', 'a.b(')", [True, False, False]),
        ("50 < kg < 70", [False, None, True]),
        ("kg > 70 or ill == 'no'", [True, True, None]),
        ("notes in ['WELL', 'fit']", [False, None, True]),
        ("missing(kg) and not ill", [False, True, False]),
        ("coalesce(kg, 0) if ill = 0 else max(kg, 100)", [100, 0, None]),
    ],
)
def test_values(text, values):
    assert parse(text).evaluate(FRAME).to_list() == values


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "kg.real",
        "[x for x in kg]",
        "lambda: 1",
        "notes[0]",
        "kg +",
        "notes * 2",
        "kilos > 1",
        "(" * 500,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse(text).evaluate(FRAME)


def test_filters_count_what_each_removes(book_of):
    content = "age,died,years,bmi\n17,1,1,20\n40,1,1,60\n40,0,1,\n40,0,1,25\n50,,,70\n"
    book = book_of(content, ROLES, eligibility=["age >= 18", "bmi < 50"])
    assert book.eligibility.rows() == [("age >= 18", 1, 0, 1, 4), ("bmi < 50", 3, 1, 1, 1)]
    assert book.roles["row"].to_list() == [5]


def test_neither_outcomes_nor_protected_columns_become_inputs(book_of):
    content = "age,died,years,kg,race\n40,1,1,80,a\n"
    derived = {"half": "kg / 2", "_helper": "kg + 1", "is_a": "race == 'a'", "late": "years > 5"}
    assert book_of(content, ROLES, features=["race"], protected=["race"], derived=derived).inputs().columns == [
        "age",
        "half",
    ]
    with pytest.raises(InputError, match="is the outcome"):
        book_of(content, ROLES, features=["late"], derived=derived)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        (" + ".join(["x"] * 1000), 2000),
        ("min(" * 60 + "x" + ", 3)" * 60, 2),
        ("(1 if " * 60 + "x" + " else 0)" * 60, 1),
        ("(0 < " * 60 + "x" + " < 3)" * 60, True),
        ("1 + " * 9 + "1 / (x - 2)", None),
        (" or ".join(f"x == {n}" for n in range(2, 500)), True),
        ("x > 1 AND NOT (x <> 2) && Max(x, 3) IN (3, 4)", True),
    ],
    ids=["sum", "min", "if", "chain", "gap", "or", "sql"],
)
def test_a_formula_of_any_length_or_depth(formula, value):
    """An expression that named each operand twice would never end here."""
    assert parse(formula).evaluate(pl.DataFrame({"x": [2.0, None]})).to_list() == [value, None]


def test_a_column_can_be_called_or():
    assert parse("OR > 1 or IN").holds(pl.DataFrame({"OR": [2, 0], "IN": [0, 0]})).to_list() == [True, False]
