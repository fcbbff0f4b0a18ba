"""The first release, installed beside today's code as a peer. It runs on the same dependencies."""

import io
import subprocess
import sys
import tarfile
import tempfile

from measuring import ROOT

COMMIT = "50f40f6"


def first_release() -> dict[str, str]:
    """The environment under which `python -m qxflow` is that release. It is built once, from git's history."""
    target = ROOT / "build" / COMMIT
    if not (target / "qxflow").is_dir():
        packed = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
        with tempfile.TemporaryDirectory() as source, tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(source, filter="data")
            install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target, source]
            subprocess.run(install, check=True)
    return {"PYTHONPATH": str(target)}
