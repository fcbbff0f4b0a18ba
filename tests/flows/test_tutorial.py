"""The tutorial, followed step by step with the wheel."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import polars as pl
import pytest

from qxflow.records.outcomes import LastRetrain

pytestmark = pytest.mark.servers
PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def without_figures(text):
    """A fit's last digits differ between machines."""
    return re.sub(r"\d[\d,.]*", "0", text)


def test_the_tutorial(installed, platform, wait_for, home):
    saved, printed, commands = {"python": home / "extract.py", "csv": home / "applicants.csv"}, "", []
    environment = {name: value for name, value in os.environ.items() if name not in ("QXFLOW_HOME", "PREFECT_HOME")}
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if kind in saved:
            saved[kind].write_text(block, encoding="utf-8")
        elif kind == "yaml" and block.startswith("name:"):
            (study := home / "study.yaml").write_text(study.read_text().replace("name: extract\n", block))
        elif kind == "yaml":
            assert {*block.splitlines()} <= {*(home / "study.yaml").read_text().splitlines()}
        elif kind == "text":
            assert {*without_figures(block).splitlines()} <= {*without_figures(printed).splitlines()}
        elif (words := shlex.split(block))[:2] == ["qxflow", "up"]:
            platform(installed, *words[2:], "--monitor-cron", "off")
            wait_for(lambda: [one for one in LastRetrain.every() if one.outcome != "running"], 400)
        else:
            commands.append(words[1])
            start = [installed] if words[0] == "python" else [installed, "-m", "qxflow"]
            done = subprocess.run([*start, *words[1:]], cwd=home, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed = done.stdout
    assert commands == ["extract.py", "init", "check", "experience", "train", "score", "extract.py", "status"]

    shown = re.findall(r"^\| (N\d) \| (\d+) \| (\S+) \| (.*) \|$", PAGE, re.MULTILINE)
    for (name, score, risk_class, why), offer in zip(shown, pl.read_csv(home / "offers.csv").to_dicts(), strict=True):
        assert (offer["id"], offer["life_score"], offer["risk_class"]) == (
            name,
            pytest.approx(int(score), abs=3),
            risk_class,
        )
        assert without_figures(why) in without_figures(offer["warnings"] or offer["reasons"])
