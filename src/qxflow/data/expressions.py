"""Formulas and conditions in study files. They are parsed and translated to polars, and never run as Python.

A missing value makes a result missing, except where the answer is the same either way (`true or missing`).
"""

import ast
import functools
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import polars as pl

from qxflow.data.codes import FLAGS, SEXES, SMOKERS, category_key, key_of, meaning_of
from qxflow.errors import InputError, suggest

_LONGEST = 2000
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
}
_ORDERINGS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_OF_A_NUMBER = ("abs", "exp", "floor", "log", "sqrt")
_FUNCTIONS = (*_OF_A_NUMBER, "min", "max", "missing", "coalesce", "contains", "year")
_SYNTAX = (ast.Expression, ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.IfExp, ast.Compare, ast.Call, ast.Name, ast.Load)
_ALLOWED = (*_SYNTAX, ast.Constant, ast.List, ast.Tuple, ast.boolop, ast.Not, ast.USub, ast.Eq, ast.NotEq, ast.In)
_QUOTED = re.compile(r"""('[^']*'|"[^"]*")|`([^`]+)`|(\^)|(?<![<>=!])(=)(?!=)""")


@dataclass(frozen=True)
class _Value:
    """`kind` is 'number', 'flag', 'text', 'date' or 'null'. A quoted word also keeps its `word`."""

    expr: pl.Expr
    kind: str
    word: str | None = None


@dataclass(frozen=True, eq=False)
class Expression:
    text: str
    tree: ast.expr
    names: Mapping[str, str]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(self.names.values()))

    def evaluate(self, frame: pl.DataFrame) -> pl.Series:
        """The value on each row. Division by zero and the like give a missing value."""
        return frame.with_columns(self.compile(frame.schema).alias("\0"))["\0"].alias(self.text)

    def holds(self, frame: pl.DataFrame) -> pl.Series:
        """True, false or missing on each row."""
        return frame.with_columns(self.compile(frame.schema, condition=True).alias("\0"))["\0"].alias(self.text)

    def compile(self, schema: Mapping[str, Any], condition: bool = False) -> pl.Expr:
        for name in self.columns:
            if name not in schema:
                raise InputError(f"'{self.text}' needs a column '{name}'", fix=suggest(name, schema))
        return _compiled(self, tuple((name, schema[name]) for name in self.columns), condition)


@functools.lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    """Parse a formula. A column whose name is not one word goes in backticks."""
    quoted: dict[str, str] = {}

    def rewrite(found: re.Match[str]) -> str:
        if found[2]:
            quoted[f"_quoted_{len(quoted)}"] = found[2]
            return f"_quoted_{len(quoted) - 1}"
        return found[1] or ("**" if found[3] else "==")

    fix = f"Use columns, numbers, 'words', + - * / **, comparisons, in, and, or, not, and {', '.join(_FUNCTIONS)}."
    try:
        if len(text) > _LONGEST:
            raise SyntaxError(f"longer than {_LONGEST} characters")
        tree = ast.parse(_QUOTED.sub(rewrite, " ".join(text.splitlines())).strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"'{text[:200]}' is not a formula ({getattr(error, 'msg', error)})", fix=fix) from None
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    unknown_call = any(getattr(call.func, "id", "") not in _FUNCTIONS or not call.args for call in calls)
    allowed = (*_ALLOWED, ast.NotIn, *_ARITHMETIC, *_ORDERINGS)
    if unknown_call or len(nodes) > 600 or not all(isinstance(node, allowed) for node in nodes):
        raise InputError(f"'{text[:200]}' uses something that formulas do not have", fix=fix)
    called = [call.func for call in calls]
    words = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
    return Expression(
        text, tree.body, {word: quoted.get(word, word) for word in words if word not in ("true", "false")}
    )


@functools.lru_cache(maxsize=1024)
def _compiled(expression: Expression, types: tuple[tuple[str, Any], ...], condition: bool) -> pl.Expr:
    translator = _Translator(expression, dict(types))
    value = translator.visit(expression.tree)
    return translator.flag(value) if condition else value.expr


def _finite(expr: pl.Expr) -> _Value:
    return _Value(expr.replace([float("inf"), float("-inf")], None).fill_nan(None), "number")


class _Translator(ast.NodeVisitor):
    def __init__(self, expression: Expression, types: Mapping[str, Any]) -> None:
        self.expression, self.types = expression, types

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"'{self.expression.text}' {problem}", fix="Check the formula, and the values in its columns.")

    def generic_visit(self, node: ast.AST) -> NoReturn:
        self.fail("has a list where one value is needed")

    def number(self, value: _Value) -> pl.Expr:
        if value.kind in ("text", "date"):
            self.fail(f"uses {value.kind} as a number")
        return value.expr.cast(pl.Float64)

    def flag(self, value: _Value) -> pl.Expr:
        return value.expr if value.kind == "flag" else self.number(value) != 0

    def visit_Name(self, node: ast.Name) -> _Value:
        if node.id not in self.expression.names:
            return _Value(pl.lit(node.id == "true"), "flag")
        column, dtype = pl.col(name := self.expression.names[node.id]), self.types[name]
        if dtype.is_temporal():
            return _Value(column.cast(pl.Date), "date")
        if dtype in (pl.Boolean, pl.Null):
            return _Value(column, "flag" if dtype == pl.Boolean else "null")
        return (
            _Value(column.cast(pl.Float64), "number") if dtype.is_numeric() else _Value(column.cast(pl.String), "text")
        )

    def visit_Constant(self, node: ast.Constant) -> _Value:
        if isinstance(node.value, str):
            return _Value(pl.lit(node.value), "text", node.value)
        if isinstance(node.value, bool):
            return _Value(pl.lit(node.value), "flag")
        if not isinstance(node.value, int | float) or abs(node.value) > 1e300:
            self.fail("has a value that is neither a number nor a word; test for a gap with missing(column)")
        return _Value(pl.lit(float(node.value)), "number")

    def visit_BinOp(self, node: ast.BinOp) -> _Value:
        left, right = self.visit(node.left), self.visit(node.right)
        if left.kind == right.kind == "date" and isinstance(node.op, ast.Sub):
            return _Value((left.expr - right.expr).dt.total_days().cast(pl.Float64), "number")
        return _finite(_ARITHMETIC[type(node.op)](self.number(left), self.number(right)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> _Value:
        value = self.visit(node.operand)
        return (
            _Value(~self.flag(value), "flag") if isinstance(node.op, ast.Not) else _Value(-self.number(value), "number")
        )

    def visit_BoolOp(self, node: ast.BoolOp) -> _Value:
        join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
        return _Value(functools.reduce(join, (self.flag(self.visit(part)) for part in node.values)), "flag")

    def visit_IfExp(self, node: ast.IfExp) -> _Value:
        test, (yes, no) = self.flag(self.visit(node.test)), self.alike([node.body, node.orelse])
        return _Value(pl.when(test).then(yes.expr).when(~test).then(no.expr), yes.kind)

    def alike(self, nodes: list[ast.expr]) -> list[_Value]:
        values = [self.visit(node) for node in nodes]
        if len({value.kind for value in values}) == 1:
            return values
        return [_Value(self.number(value), "number") for value in values]

    def visit_Compare(self, node: ast.Compare) -> _Value:
        parts = map(self.compare, [node.left, *node.comparators], node.ops, node.comparators)
        return _Value(functools.reduce(operator.and_, parts), "flag")

    def compare(self, first: ast.expr, how: ast.cmpop, second: ast.expr) -> pl.Expr:
        left = self.visit(first)
        if isinstance(how, ast.In | ast.NotIn):
            if not isinstance(second, ast.List | ast.Tuple) or not second.elts:
                self.fail("needs a list after `in`, such as ['a', 'b']")
            found = functools.reduce(operator.or_, (self.equal(left, self.visit(one)) for one in second.elts))
            return found if isinstance(how, ast.In) else ~found
        right = self.visit(second)
        if isinstance(how, ast.Eq | ast.NotEq):
            return self.equal(left, right) if isinstance(how, ast.Eq) else ~self.equal(left, right)
        order = _ORDERINGS[type(how)]
        if "date" in (left.kind, right.kind):
            return order(self.date(left), self.date(right))
        return order(self.number(left), self.number(right))

    def date(self, value: _Value) -> pl.Expr:
        if value.kind != "date" and not re.fullmatch(r"\d{4}-\d\d-\d\d", value.word or ""):
            self.fail("compares a date with something that is not written as '2020-12-31'")
        return value.expr if value.kind == "date" else value.expr.str.to_date(strict=False)

    def equal(self, left: _Value, right: _Value) -> pl.Expr:
        if "null" in (left.kind, right.kind):
            return pl.lit(None, pl.Boolean)
        if "date" in (left.kind, right.kind):
            return self.date(left) == self.date(right)
        if "text" not in (left.kind, right.kind):
            return self.number(left) == self.number(right)
        if left.word is not None:
            left, right = right, left
        key = key_of(right.word)
        if left.kind != "text" and key in FLAGS:
            return self.number(left) == float(FLAGS[key])
        if key is None:
            return _keys(left) == _keys(right)
        # Sex and smoker status have been given one spelling by now, whichever the formula uses.
        same = {key, meaning_of(key, SEXES), meaning_of(key, SMOKERS)} - {None}
        return _keys(left).is_in(sorted(map(str, same)))

    def visit_Call(self, node: ast.Call) -> _Value:
        name = getattr(node.func, "id", "")
        if name == "coalesce":
            values = self.alike(node.args)
            return _Value(pl.coalesce(value.expr for value in values), values[0].kind)
        first, *rest = values = [self.visit(argument) for argument in node.args]
        if name in ("min", "max"):
            numbers = [self.number(value) for value in values]
            extreme = pl.min_horizontal(numbers) if name == "min" else pl.max_horizontal(numbers)
            return _Value(pl.when(pl.all_horizontal(one.is_not_null() for one in numbers)).then(extreme), "number")
        if name == "contains":
            if not rest or not all(value.word for value in rest):
                self.fail("needs keywords in quotes, as in contains(notes, 'diabet', 'insulin')")
            words = "|".join(pl.escape_regex(value.word or "") for value in rest)
            return _Value(first.expr.cast(pl.String).str.contains(f"(?i){words}").fill_null(False), "flag")
        if name == "year" and first.kind == "date":
            return _Value(first.expr.dt.year().cast(pl.Float64), "number")
        if rest or name == "year":
            self.fail(f"must give {name} one {'date' if name == 'year' else 'value'}")
        return (
            _Value(first.expr.is_null(), "flag") if name == "missing" else _finite(getattr(self.number(first), name)())
        )


def _keys(value: _Value) -> pl.Expr:
    return value.expr.cast(pl.String).map_batches(category_key, return_dtype=pl.String, is_elementwise=True)
