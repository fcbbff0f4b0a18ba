"""The first release, installed beside today's code as a peer. It runs on the same dependencies, and its own."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile

from measuring import ROOT

COMMIT = "50f40f6"
INSTALL = (sys.executable, "-m", "pip", "install", "--quiet")


def lacking(source: str) -> list[str]:
    """What the release needs that is not installed, at the versions that it pinned."""
    asked = ("--dry-run", "--report", "-", "--constraint", f"{source}/constraints.txt", source)
    wanted = (one["metadata"] for one in json.loads(subprocess.check_output([*INSTALL, *asked]))["install"])
    return [f"{one['name']}=={one['version']}" for one in wanted if one["name"] != "qxflow"]


def first_release() -> dict[str, str]:
    """The environment under which `python -m qxflow` is that release. It is built once, from git's history."""
    target = ROOT / "build" / COMMIT
    if not (target / "qxflow").is_dir():
        packed = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
        with tempfile.TemporaryDirectory() as source, tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(source, filter="data")
            subprocess.run([*INSTALL, "--no-deps", "--target", target, source, *lacking(source)], check=True)
    return {"PYTHONPATH": str(target)}
