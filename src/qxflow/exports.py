"""Names that are imported on first use, for packages whose modules need libraries that are slow to load."""

import ast
import functools
import importlib
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any


@functools.cache
def _sources(package: str) -> dict[str, str]:
    tree = ast.parse(Path(sys.modules[package].__file__ or "").read_bytes())
    stated = (node for block in tree.body if isinstance(block, ast.If) for node in block.body)
    imports = (node for node in stated if isinstance(node, ast.ImportFrom))
    return {name.name: node.module or "" for node in imports for name in node.names}


def on_first_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for a package that states its imports under `if TYPE_CHECKING`."""

    def get(name: str) -> Any:
        if (source := _sources(package).get(name, package)) != package:
            return vars(sys.modules[package]).setdefault(name, getattr(importlib.import_module(source), name))
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return get, lambda: sorted({*vars(sys.modules[package]), *_sources(package)})
