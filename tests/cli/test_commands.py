"""The commands that need no server."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import typer.main

from qxflow.cli.app import build_app

ROOT = Path(__file__).parents[2]


def imported_by(*words, cwd=None):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qxflow", *words], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return set(re.findall(r"\|\s+(\w+)", done.stderr))


def test_from_a_file_to_an_experience_study_and_prices_with_no_prefect(tmp_path):
    steps = [
        "simulate-book --lives 3000 --out book.csv",
        "init book.csv --out proposed.yaml",
        "expose proposed.yaml --period quarter --keep region --out exposure.parquet",
        "experience proposed.yaml --by sex --basis vbt2015 --basis annuitants=897 --graduate own.csv --out ae.csv",
        "price own.csv book.csv --term 5 --sum-assured 1000 --interest 0.02 --out prices.xlsx",
    ]
    for step in steps:
        assert not imported_by(*step.split(), cwd=tmp_path) & {"prefect", "mlflow", "great_expectations"}
    book, periods, ae = (
        pl.read_csv(tmp_path / "book.csv"),
        pl.read_parquet(tmp_path / "exposure.parquet"),
        pl.read_csv(tmp_path / "ae.csv"),
    )
    assert periods.columns[:6] == [
        "id",
        "policy_year",
        "attained_age",
        "central_exposure",
        "initial_exposure",
        "deaths",
    ]
    assert ae.columns[:8] == ["sex", "deaths", "exposure", "expected", "ae", "ae_lower", "ae_upper", "credibility"]
    assert (ae["deaths"].sum(), ae["expected"].sum()) == pytest.approx((book["died"].sum(), periods["expected"].sum()))
    assert "ae_annuitants" in ae.columns
    assert pl.read_excel(tmp_path / "prices.xlsx")["id"].equals(book["id"])


def test_help_imports_no_library():
    assert not imported_by("--help") & {"numpy", "polars", "pandas", "pydantic", "prefect", "mlflow"}


def test_score_keeps_the_order_across_batches_and_a_late_fault_leaves_no_file(bundle, simulated, qxflow, tmp_path):
    bundle.save(tmp_path / "bundle")
    frame = pl.concat([simulated.frame] * 2).drop("id")
    frame.write_csv(tmp_path / "in.csv")
    qxflow("score", tmp_path / "bundle", tmp_path / "in.csv", "--out", tmp_path / "out.parquet")
    scores = pl.read_parquet(tmp_path / "out.parquet")
    assert scores["id"].to_list() == [str(number) for number in range(1, 60_001)]
    assert scores.drop("id").head(30_000).equals(scores.drop("id").tail(30_000))
    frame.with_columns(frame["ggt"].cast(pl.String).scatter(59_000, "lost")).write_csv(tmp_path / "in.csv")
    assert (
        "column 'ggt', row 59002"
        in qxflow("score", tmp_path / "bundle", tmp_path / "in.csv", "--out", tmp_path / "new.csv", status=2).stderr
    )
    assert (
        "would be lost"
        in qxflow("score", tmp_path / "bundle", tmp_path / "in.csv", "--out", tmp_path / "in.csv", status=2).stderr
    )
    assert {path.name for path in tmp_path.iterdir()} == {"bundle", "in.csv", "out.parquet"}


def test_explain(bundle, simulated, qxflow, tmp_path):
    bundle.save(tmp_path / "bundle")
    simulated.frame.head(2000).drop("died").write_csv(tmp_path / "in.csv")
    qxflow(
        "explain",
        tmp_path / "bundle",
        tmp_path / "in.csv",
        "--lives",
        20,
        "--pair",
        "bmi,occupation",
        "--out",
        tmp_path,
    )
    found = pl.read_csv(tmp_path / "contributions.csv").join(
        bundle.score(simulated.frame.head(2000))["id", "hazard_10y"], on="id"
    )
    assert found.drop("id", "log_hazard_10y", "hazard_10y").sum_horizontal().exp().to_numpy() == pytest.approx(
        found["hazard_10y"].to_numpy()
    )


def test_every_command_in_the_docs_parses():
    commands, seen = typer.main.get_command(build_app()).commands, set()
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for line in re.findall(r"^qxflow (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE):
            name, *words = shlex.split(line, comments=True)
            commands[name].make_context(name, words)
            seen.add(name)
    assert seen == set(commands)
