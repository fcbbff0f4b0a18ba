"""From a parsed formula to a polars expression, whose size goes with the formula's length."""

from __future__ import annotations

import ast
import functools
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import polars as pl

from qxflow.errors import InputError
from qxflow.files import FLAGS, PAIR, SEXES, SMOKERS, as_written, key_of, map_distinct, meaning_of

_STAGE_HEIGHT = 4
ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
}
_DTYPES = {"number": pl.Float64, "flag": pl.Boolean, "text": pl.String, "date": pl.Date, "null": pl.Float64}
ORDERINGS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}


@dataclass(frozen=True)
class _Value:
    """`kind` is 'number', 'flag', 'text', 'date' or 'null'. A quoted word also keeps its `word`.

    A sum or a product keeps its `unchecked` form, in which an overflow lasts, so that a long one is checked once.
    """

    expr: pl.Expr
    kind: str
    word: str | None = None
    unchecked: pl.Expr | None = None


@dataclass(frozen=True, eq=False)
class Parsed:
    """`names` has the column behind each name in the `tree`."""

    text: str
    tree: ast.expr
    names: Mapping[str, str]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(self.names.values()))


def called(call: ast.Call) -> str:
    return getattr(call.func, "id", "")


@functools.lru_cache(maxsize=1024)
def compiled(expression: Parsed, types: tuple[tuple[str, Any], ...], condition: bool) -> pl.Expr:
    translator = _Translator(expression, dict(types))
    value = translator.translate()
    last = translator.flag(value) if condition else value.expr
    if not translator.stages:
        return last

    def in_stages(columns: pl.Series) -> pl.Series:
        frame = columns.struct.unnest()
        for stage in (*translator.stages, last.alias("\0")):
            frame = frame.with_columns(stage)
        return frame["\0"]

    dtype = pl.Boolean if condition else _DTYPES[value.kind]
    columns = pl.struct(*expression.columns, pl.int_range(pl.len()).alias("\0row"))
    return columns.map_batches(lambda given: in_stages(given).cast(dtype), return_dtype=dtype)


def _joined(join: Callable[[Any, Any], Any], parts: list[pl.Expr]) -> pl.Expr:
    """In halves, so that a long list does not make a deep expression."""
    half = len(parts) // 2
    return join(_joined(join, parts[:half]), _joined(join, parts[half:])) if half else parts[0]


def _finite(expr: pl.Expr) -> _Value:
    return _Value(pl.when(expr.is_finite()).then(expr), "number")


class _Translator(ast.NodeVisitor):
    def __init__(self, expression: Parsed, types: Mapping[str, Any]) -> None:
        self.expression, self.types = expression, types
        self.values: dict[ast.AST, _Value] = {}
        self.stages: list[pl.Expr] = []

    def translate(self) -> _Value:
        """Work up from the leaves, with no recursion, and keep every few levels' results as columns in `stages`.

        Several operations name an operand twice, so one expression for the whole would double at every level.
        """
        nodes, heights = list(ast.walk(self.expression.tree)), dict[ast.AST, float]()
        functions = {node.func for node in nodes if isinstance(node, ast.Call)}
        for node in reversed(nodes):
            rise = 0.1 if isinstance(getattr(node, "op", None), ast.Add | ast.Sub | ast.Mult) else 1
            heights[node] = rise + max((heights[child] for child in ast.iter_child_nodes(node)), default=-1)
            if isinstance(node, ast.expr) and not isinstance(node, ast.List | ast.Tuple) and node not in functions:
                value = self.values[node] = self.visit(node)
                if heights[node] > _STAGE_HEIGHT and node is not self.expression.tree:
                    self.stages.append(value.expr.alias(name := f"\0{len(self.stages)}"))
                    self.values[node], heights[node] = _Value(pl.col(name), value.kind), 0
        return self.visit(self.expression.tree)

    def visit(self, node: ast.AST) -> _Value:
        return self.values.get(node) or super().visit(node)

    def fail(self, problem: str) -> NoReturn:
        raise InputError(
            f"'{self.expression.text[:200]}' {problem}", fix="Check the formula, and the values in its columns."
        )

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
        work = ARITHMETIC[type(node.op)]
        if not isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
            return _finite(work(self.number(left), self.number(right)))
        whole = work(*(self.number(one) if one.unchecked is None else one.unchecked for one in (left, right)))
        return replace(_finite(whole), unchecked=whole)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> _Value:
        value = self.visit(node.operand)
        return (
            _Value(~self.flag(value), "flag") if isinstance(node.op, ast.Not) else _Value(-self.number(value), "number")
        )

    def visit_BoolOp(self, node: ast.BoolOp) -> _Value:
        join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
        return _Value(_joined(join, [self.flag(self.visit(part)) for part in node.values]), "flag")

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
        return _Value(_joined(operator.and_, list(parts)), "flag")

    def compare(self, first: ast.expr, how: ast.cmpop, second: ast.expr) -> pl.Expr:
        left = self.visit(first)
        if isinstance(how, ast.In | ast.NotIn):
            if not isinstance(second, ast.List | ast.Tuple) or not second.elts:
                self.fail("needs a list after `in`, such as ['a', 'b']")
            found = _joined(operator.or_, [self.equal(left, self.visit(one)) for one in second.elts])
            return found if isinstance(how, ast.In) else ~found
        right = self.visit(second)
        if isinstance(how, ast.Eq | ast.NotEq):
            return self.equal(left, right) if isinstance(how, ast.Eq) else ~self.equal(left, right)
        order = ORDERINGS[type(how)]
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
        key = _key(right.word)
        if left.kind != "text" and key in FLAGS:
            return self.number(left) == float(FLAGS[key])
        if key is None:
            return _keys(left) == _keys(right)
        # Sex and smoker status have been given one spelling by now, whichever the formula uses.
        same = {key, meaning_of(key, SEXES), meaning_of(key, SMOKERS)} - {None}
        return _keys(left).is_in(sorted(map(str, same)))

    def visit_Call(self, node: ast.Call) -> _Value:
        name = called(node)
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
        if name == "part":
            if first.kind not in ("text", "null") or [getattr(one, "value", 0) for one in node.args[1:]] not in (
                [1],
                [2],
            ):
                self.fail("needs a column of pairs such as 120/80, and then 1 or 2, as in part(bp, 1)")
            number = first.expr.cast(pl.String).str.extract(PAIR, int(ast.literal_eval(node.args[1])))
            return _Value(number.cast(pl.Float64, strict=False), "number")
        if name == "year" and first.kind == "date":
            return _Value(first.expr.dt.year().cast(pl.Float64), "number")
        if rest or name == "year":
            self.fail(f"must give {name} one {'date' if name == 'year' else 'value'}")
        return (
            _Value(first.expr.is_null(), "flag") if name == "missing" else _finite(getattr(self.number(first), name)())
        )


def _key(word: str | None) -> str | None:
    """A column that has been read holds NA only where that is a category."""
    return "na" if word and as_written(word) == "na" else key_of(word)


def _keys(value: _Value) -> pl.Expr:
    return value.expr.cast(pl.String).map_batches(
        lambda words: map_distinct(words, _key, pl.String), return_dtype=pl.String, is_elementwise=True
    )
