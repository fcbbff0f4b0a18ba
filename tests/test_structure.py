"""What the import-linter contract does not say: public names, circles within a subpackage, and who may use what."""

import ast
import functools
import graphlib
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"qxflow": ROOT / "src" / "qxflow"}
FOLDERS |= {f"qxflow.{name}": ROOT / name for name in ("cli", "flows", "hosting", "tasks", "expectations")}
FILES = {
    ".".join([name, *path.relative_to(folder).with_suffix("").parts]).removesuffix(".__init__"): path
    for name, folder in FOLDERS.items()
    for path in folder.rglob("*.py")
}
TREES = {name: ast.parse(path.read_bytes()) for name, path in FILES.items()}
SUBPACKAGES = sorted(name for name, path in FILES.items() if name.count(".") == 1 and path.name == "__init__.py")


def package_of(module):
    return ".".join(module.split(".")[:2])


@functools.cache
def imports(module):
    """Each import as its module and name. An attribute of an imported subpackage counts as one."""
    nodes, found = list(ast.walk(TREES[module])), []
    for node in nodes:
        if isinstance(node, ast.Import):
            found += [(one.name, None) for one in node.names]
        elif isinstance(node, ast.ImportFrom):
            found += [(node.module, one.name) for one in node.names]
            whole = {one.asname or one.name: f"qxflow.{one.name}" for one in node.names if node.module == "qxflow"}
            used = (one for one in nodes if isinstance(one, ast.Attribute) and getattr(one.value, "id", None) in whole)
            found += [(whole[one.value.id], one.attr) for one in used]
    return found


@pytest.mark.parametrize("package", SUBPACKAGES)
def test_a_subpackage_states_its_names_and_the_others_use_only_those(package):
    stated = {*importlib.import_module(package).__all__}
    stated |= {name for source, name in imports(package) if package_of(source) == package}
    exec(f"from {package} import {', '.join(stated) or '*'}", {})  # noqa: S102
    outsiders = (module for module in FILES if package_of(module) != package)
    private = [
        f"{module} imports {name} from {source}"
        for module in outsiders
        for source, name in imports(module)
        if package_of(source) == package and (source != package or name not in stated)
    ]
    assert private == []


@pytest.mark.parametrize("package", SUBPACKAGES)
def test_importing_a_module_cannot_hide_a_name_that_loads_on_first_use(package):
    lazy = "__getattr__" in vars(importlib.import_module(package))
    hidden = [name for source, name in imports(package) if source != package and f"{package}.{name}" in FILES]
    assert not (lazy and hidden), hidden


def test_no_modules_import_each_other_in_a_circle():
    def targets(module):
        named = (f"{source}.{name}" if f"{source}.{name}" in FILES else source for source, name in imports(module))
        return {target for target in named if target in FILES and target != module}

    assert len(list(graphlib.TopologicalSorter({module: targets(module) for module in FILES}).static_order())) > 200


@pytest.mark.parametrize(
    ("library", "users"),
    [
        ("prefect", {"flows", "hosting", "tasks"}),
        ("great_expectations", {"expectations"}),
        ("mlflow", {"registry"}),
        ("matplotlib", {"report"}),
        ("fastapi", {"service"}),
        ("typer", {"cli"}),
    ],
)
def test_who_may_import_a_library(library, users):
    found = {
        module.split(".")[1] for module in FILES for source, _ in imports(module) if source.split(".")[0] == library
    }
    assert found == users


def test_importing_qxflow_loads_no_library():
    code = (
        "import sys; before = {*sys.modules}; import qxflow; print(*{n.split('.')[0] for n in {*sys.modules} - before})"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {*loaded} - sys.stdlib_module_names == {"qxflow"}


def test_every_name_that_the_docs_import_or_spell_out_is_public():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "examples").glob("*.ipynb")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    named = {*re.findall(r"\b(qxflow\.\w+)\.(\w+)", text), *re.findall(r"from (qxflow\.\w+) import (\w+)", text)}
    for paragraph in text.split("\n\n"):  # as in "`qxflow.metrics` has `ae`"
        for package in re.findall(r"`(qxflow\.\w+)`", paragraph):
            own = (node for module, tree in TREES.items() if package_of(module) == package for node in tree.body)
            defined = {node.name for node in own if isinstance(node, ast.FunctionDef | ast.ClassDef)}
            named |= {(package, name) for name in defined & {*re.findall(r"`(\w+)", paragraph)}}
    named = {(package, name) for package, name in named if package in SUBPACKAGES}
    assert {("qxflow.metrics", "cumulative_incidence"), ("qxflow.models", "CauseSpecific")} < named
    assert [one for one in named if one[1] not in importlib.import_module(one[0]).__all__] == []


def test_a_subpackage_is_there_after_importing_qxflow_alone():
    code = "import qxflow; print(qxflow.metrics.same_age_c.__name__, hasattr(qxflow, 'metric'))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["same_age_c", "False"]
