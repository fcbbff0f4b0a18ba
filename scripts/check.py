"""Run ruff, mypy and import-linter. Arguments, if any, are the modules for mypy, such as qxflow.tables.

mypy and import-linter do not follow setuptools' folder mapping, so they get a throwaway copy of the assembled package.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TOOLS = Path(sys.executable).parent


def assemble(target: Path) -> None:
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "src" / "qxflow", target / "qxflow", ignore=skip)
    for folder in ("cli", "flows", "hosting", "tasks", "expectations"):
        shutil.copytree(ROOT / folder, target / "qxflow" / folder, ignore=skip)
    shutil.copy(ROOT / "pyproject.toml", target)


def main() -> int:
    packages = [word for name in sys.argv[1:] or ["qxflow"] for word in ("-p", name)]
    with tempfile.TemporaryDirectory() as copy:
        assemble(Path(copy))
        checks = [
            (ROOT, ["ruff", "check", "."]),
            (ROOT, ["ruff", "format", "--check", "."]),
            (copy, ["mypy", "--cache-dir", str(ROOT / ".mypy_cache"), *packages]),
            (copy, ["lint-imports", "--no-cache"]),
        ]
        statuses = [subprocess.run([TOOLS / tool, *words], cwd=folder).returncode for folder, (tool, *words) in checks]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main())
