"""The shared files that people really save: each gives its clean twin's result, or a message that names the cause."""

import re

import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal


@pytest.mark.parametrize("kind", ["rates", "census", "cells", "curve", "apps", "yaml"])
def test_files(kind, shared, case, command, tmp_path):
    listed = yaml.safe_load((shared / "cases" / "files" / "cases.yaml").read_text())
    cases = {name: one for name, one in listed.items() if name.startswith(kind)}
    assert cases
    for name, one in cases.items():
        for file in tmp_path.iterdir():
            file.unlink()
        case(f"files/{name}")
        given = next(tmp_path.glob("input.*")).name
        done = command(one["run"].format(given, model=shared / "cases" / "model") + " --out got.csv", None)
        if done.status in (0, 2) and re.search(one.get("or_tell", "$^"), done.said or " ", re.IGNORECASE):
            continue
        assert done.status == 0, (name, done.said)
        if "levels" in one:
            assert set(one["levels"]) <= set(pl.read_csv("got.csv", infer_schema=False)[:, 0]), name
            continue
        clean = "clean.yaml" if given.endswith(".yaml") else "clean.csv"
        command(one["run"].format(clean, model=shared / "cases" / "model") + " --out want.csv")
        assert_frame_equal(pl.read_csv("got.csv"), pl.read_csv("want.csv"), rel_tol=1e-9)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("census-sas-day-counts-young", "date_origin=sas"),
        ("census-inforce-1900_01_01", "missing_values=1900-01-01"),
        ("census-xlsx-continued-on-sheet2", "sheet=*"),
        ("cells-dot-thousands-tab", "decimal=,"),
        *((f"census-{name}", None) for name in ("totals", "footnote-xlsx", "fixed-width")),
        *((f"cells-{name}", None) for name in ("subtotal-rows", "xlsx-merged-labels")),
    ],
)
def test_following_the_message_gives_the_clean_result(name, key, case, command, tmp_path):
    case(f"files/{name}")
    given, run = next(tmp_path.glob("input.*")).name, "experience study.yaml --by product --data"
    said = command(f"{run} {given} --out got.csv", None).said
    assert key is None or f"data.{key.partition('=')[0]}" in said
    assert "eligibility" not in said
    command(f"{run} {given}{f'#{key}' if key else ''} --out got.csv")
    command(f"{run} clean.csv --out want.csv")
    assert_frame_equal(pl.read_csv("got.csv"), pl.read_csv("want.csv"))


def test_q_observed_is_on_the_exposure_that_the_cells_give(case, command):
    case("studies/q-observed")
    command("experience cells.yaml --by attained_age --out q.csv")
    assert pl.read_csv("q.csv")["q_observed"].to_list() == pytest.approx([0.4, 0.6, 1])


def test_measurements_become_numbers_or_stop_by_their_form(case, command, tmp_path):
    case("studies/measurements")
    assert re.search(r"column 'bp'.*'130/76'.*is a pair of numbers.*part\(bp, 1\)", command("train study.yaml", 2).said)
    said = command("init book.csv --out proposed.yaml").said
    assert all(f"Column '{name}'" in said for name in ("height", "crp", "income", "weight"))
    command("expose proposed.yaml --keep sbp,dbp,height,crp,income,weight --out e.csv")
    first = pl.read_csv("e.csv").unique("id", keep="first", maintain_order=True).head(2)
    assert first.select("sbp", "dbp", "height", "crp", "income", "weight").rows() == [
        (130, 76, 74, None, 118_000, 110),
        (119, 69, 69, 0.5, 157_000, 84),
    ]
