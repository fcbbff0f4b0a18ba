"""Formulas and conditions in study files. They are parsed and translated to polars, and never run as Python.

A missing value makes a result missing, except where the answer is the same either way (`true or missing`).
"""

import ast
import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from qxflow.errors import InputError, suggest
from qxflow.formulas.translation import ARITHMETIC, ORDERINGS, Parsed, called, compiled

_LONGEST = 100_000
_OF_A_NUMBER = ("abs", "exp", "floor", "log", "sqrt")
_FUNCTIONS = (*_OF_A_NUMBER, "min", "max", "missing", "coalesce", "contains", "year", "part")
_SYNTAX = (ast.Expression, ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.IfExp, ast.Compare, ast.Call, ast.Name, ast.Load)
_ALLOWED = (*_SYNTAX, ast.Constant, ast.List, ast.Tuple, ast.boolop, ast.Not, ast.USub, ast.Eq, ast.NotEq, ast.In)
_QUOTED = re.compile(r"""('[^']*'|"[^"]*")|`([^`]+)`|(\^)|(?<![<>=!])(=)(?!=)""")
_OTHER_SIGNS = {"<>": "!=", "&&": " and ", "||": " or "}
_AS_IN_SQL = re.compile(
    rf"""(?i)('[^']*'|"[^"]*")|(<>|&&|\|\|)|\b(?:and|or|not|in|if|else|(?:{"|".join(_FUNCTIONS)})(?=\s*\())\b"""
)


@dataclass(frozen=True, eq=False)
class Expression(Parsed):
    @property
    def pairs(self) -> list[str]:
        """The columns that it takes a `part` of."""
        calls = (node for node in ast.walk(self.tree) if isinstance(node, ast.Call) and called(node) == "part")
        return [self.names[name] for call in calls if (name := getattr(call.args[0], "id", "")) in self.names]

    @property
    def words(self) -> list[str]:
        """The words in quotes that it compares something with."""
        comparisons = (node for node in ast.walk(self.tree) if isinstance(node, ast.Compare))
        sides = (side for node in comparisons for side in (node.left, *node.comparators))
        values = (getattr(one, "value", None) for side in sides for one in getattr(side, "elts", [side]))
        return [value for value in values if isinstance(value, str)]

    def evaluate(self, frame: pl.DataFrame) -> pl.Series:
        """The value on each row. Division by zero and the like give a missing value."""
        return frame.with_columns(self.compile(frame.schema).alias("\0"))["\0"].alias(self.text)

    def holds(self, frame: pl.DataFrame) -> pl.Series:
        """True, false or missing on each row."""
        return frame.with_columns(self.compile(frame.schema, condition=True).alias("\0"))["\0"].alias(self.text)

    def compile(self, schema: Mapping[str, Any], condition: bool = False) -> pl.Expr:
        for name in self.columns:
            if name not in schema:
                raise InputError(f"'{self.text[:200]}' needs a column '{name}'", fix=suggest(name, schema))
        return compiled(self, tuple((name, schema[name]) for name in self.columns), condition)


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
    plain = _QUOTED.sub(rewrite, " ".join(text.splitlines())).strip() if len(text) <= _LONGEST else ""
    if re.search(r"\d,000(?!\d)", re.sub(r"""'[^']*'|"[^"]*\"""", "", plain)):
        raise InputError(f"'{text[:200]}' has a comma in its thousands", fix="Write 100,000 as 100000.")
    try:
        tree = _tree(plain)
    except SyntaxError:
        # Only now are AND, OR and <> taken as SQL has them, since a column can be called OR.
        plain = _AS_IN_SQL.sub(lambda found: found[1] or _OTHER_SIGNS.get(found[0], found[0].lower()), plain)
        try:
            tree = _tree(plain)
        except SyntaxError as error:
            problem = error.msg if plain else f"is not a formula (it is empty, or over {_LONGEST:,} characters)"
            raise InputError(f"'{text[:200]}' {problem}", fix=fix) from None
    functions = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    words = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in functions]
    return Expression(
        text, tree.body, {word: quoted.get(word, word) for word in words if word not in ("true", "false")}
    )


def _tree(text: str) -> ast.Expression:
    try:
        tree = ast.parse(text, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise SyntaxError(f"is not a formula ({getattr(error, 'msg', 'it has too many terms')})") from None
    allowed = (*_ALLOWED, ast.NotIn, *ARITHMETIC, *ORDERINGS)
    for node in ast.walk(tree):
        unknown_call = isinstance(node, ast.Call) and (called(node) not in _FUNCTIONS or not node.args)
        if unknown_call or not isinstance(node, allowed):
            raise SyntaxError("uses something that formulas do not have")
    return tree
