"""`open_study` and `open_model`, against the commands."""

import json
import re
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import yaml
from playwright.sync_api import expect
from polars.testing import assert_frame_equal

import qxflow
from qxflow import registry
from qxflow.governance.due import last_job
from qxflow.registry import store


@pytest.fixture(scope="module")
def keys_and_lives(small_study):
    path = small_study(models=["blend", "cox_net"], parameters={"blend": {"inner_folds": 2}})
    keys = yaml.safe_load(path.read_text(encoding="utf-8"))
    del keys["data"]["path"]
    return path, keys, pd.read_parquet(path.with_suffix(".parquet"))


@pytest.fixture(scope="module")
def trained(keys_and_lives):
    _, keys, lives = keys_and_lives
    return qxflow.open_study(keys, data=lives).train(trials=2)


def without_times(summary):
    models = {name: figures | {"fit_seconds": 0} for name, figures in summary["models"].items()}
    return {key: value for key, value in summary.items() if key not in ("data_hash", "run_id")} | {"models": models}


@pytest.mark.servers
def test_the_notebook_and_the_command_give_the_same_model(keys_and_lives, trained, prefect_api, tmp_path, request):
    path, _, lives = keys_and_lives
    command = request.getfixturevalue("qxflow")
    command("train", path, "--trials", 2, "--out", tmp_path)
    command("score", "simulated", path.with_suffix(".parquet"), "--reasons", "--out", tmp_path / "scores.parquet")
    assert_frame_equal(
        trained.model.score(lives, reasons=True), pl.read_parquet(tmp_path / "scores.parquet"), check_exact=True
    )
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert without_times(trained.summary | {"version": 1, "alias": "champion"}) == without_times(summary)

    version = trained.register()
    assert (str(version), version.aliases, trained.register()) == ("simulated/2", ("challenger",), version)
    assert qxflow.open_model("simulated@challenger").score(lives.head(50)).equals(trained.model.score(lives.head(50)))
    assert last_job("simulated").study == str(path)

    def logged(one):
        run = store.client().get_run(one.run_id)
        children = store.client().search_runs([run.info.experiment_id], f"tags.`mlflow.parentRunId` = '{one.run_id}'")
        files = {item.path for item in store.client().list_artifacts(one.run_id)}
        return {*run.data.metrics}, files, {(child.info.run_name, child.info.status) for child in children}

    assert logged(version) == logged(registry.resolve("simulated"))


def test_training_writes_no_file_and_imports_no_server(keys_and_lives, tmp_path, home):
    path = keys_and_lives[0]
    code = f"""import logging, sys, warnings, polars, qxflow
logging.basicConfig(format="logged: %(message)s")
lives = polars.read_parquet({str(path.with_suffix(".parquet"))!r})
result = qxflow.open_study({str(path)!r}, lives).train("cox_net", trials=1)
assert result.conclusion in result._repr_html_()
result.model.price(lives.head(5)), result.model.explain(lives.head(50)).plots
print({{"prefect", "mlflow"}} & {{*sys.modules}})
warnings.warn("my own")"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == "set()", done.stderr
    assert re.search("^<string>:.*my own", done.stderr, re.MULTILINE)
    assert "ephemeral" not in done.stderr
    assert [*tmp_path.iterdir(), *home.iterdir()] == []


def test_exposure_and_experience_are_the_commands(keys_and_lives, command, tmp_path):
    path, keys, lives = keys_and_lives
    command(f"expose {path} --keep bmi --out periods.parquet")
    command(f"experience {path} --by sex,policy_year --basis 897 --outside extend --out ae.parquet")
    for data in (lives, pl.from_pandas(lives).lazy(), lives.set_index("id").astype({"sex": "category"})):
        study = qxflow.open_study(keys, data)
        assert_frame_equal(study.expose(keep="bmi"), pl.read_parquet(tmp_path / "periods.parquet"))
        found = study.experience(by=["sex", "policy_year"], basis=897, outside="extend")
        assert_frame_equal(found.table, pl.read_parquet(tmp_path / "ae.parquet"))
    assert found.total["deaths"][0] == lives["died"].sum()
    with matplotlib.rc_context({"axes.grid": False, "text.parse_math": True}):
        style = dict(matplotlib.rcParams)
        assert found.conclusion.startswith("Deaths were")
        assert dict(matplotlib.rcParams) == style
    assert found.save(tmp_path / "out").is_file()
    assert next(iter(found.plots.values()))._repr_png_().startswith(b"\x89PNG")


def test_prices_and_explanations_are_the_commands(keys_and_lives, trained, command, tmp_path):
    lives = keys_and_lives[2].head(300)
    trained.model.save(tmp_path / "model")
    lives.to_parquet(tmp_path / "lives.parquet")
    command("price model lives.parquet --term 5 --sum-assured 1000 --interest 0.03 --lapse 0.1 --out prices.parquet")
    command("explain model lives.parquet --lives 20 --out explained")
    model = qxflow.open_model(tmp_path / "model")
    prices = model.price(lives, term=5, sum_assured=1000, interest=0.03, lapse=[0.1])
    assert_frame_equal(prices.table, pl.read_parquet(tmp_path / "prices.parquet"))
    assert prices.loss_ratio.deaths == (lives["died"] * (lives["years"] <= 5)).sum()
    importance = model.explain(lives, lives=20).importance
    assert_frame_equal(importance, pl.read_csv(tmp_path / "explained" / "importance.csv", schema=importance.schema))
    with pytest.raises(qxflow.InputError, match="Did you mean 'term'"):
        model.price(lives, terms=5)


def test_faults_in_a_frame_are_told_by_column_and_row(keys_and_lives):
    _, keys, lives = keys_and_lives
    spoilt = lives.assign(years=np.where(np.arange(len(lives)) == 2, -1, lives["years"])).drop(columns="ggt")
    study = qxflow.open_study(keys, spoilt)
    found = study.check()
    assert [(one.column, one.rows) for one in found.problems] == [("ggt", None), ("years", [3])]
    assert (found.conclusion, found.findings["kind"].to_list()[:2]) == ("2 problems stop this study.", ["problem"] * 2)
    with pytest.raises(qxflow.InputError, match="the frame, column 'years', row 3"):
        study.train()
    with pytest.raises(qxflow.InputError, match="two columns have this name"):
        qxflow.open_study(keys, pd.concat([lives, lives["age"]], axis=1)).expose()


@pytest.mark.parametrize(
    ("change", "data", "message"),
    [
        ({"featurs": [], "seed": -1}, [{"a": 1}], "2 problems"),
        ({}, None, "has no data"),
        ({}, 3.5, "no table"),
        ({"data": "lives.csv"}, None, "names its columns"),
    ],
)
def test_mistakes_in_opening(change, data, message, keys_and_lives):
    with pytest.raises(qxflow.InputError, match=message):
        qxflow.open_study(keys_and_lives[1] | change, data)


def test_a_users_suite_checks_a_frame_too(keys_and_lives, tmp_path):
    _, keys, lives = keys_and_lives
    expectation = {"type": "expect_column_max_to_be_between", "kwargs": {"column": "age", "max_value": 50}}
    (tmp_path / "own.json").write_text(json.dumps({"name": "own", "expectations": [expectation]}))
    with pytest.raises(qxflow.InputError, match=r"the frame, column 'age'.*own\.json"):
        qxflow.open_study(keys | {"validation": {"suites": [str(tmp_path / "own.json")]}}, lives).train()


def test_a_users_text_stays_text_in_the_notebook(keys_and_lives, page):
    _, keys, lives = keys_and_lives
    label = '"><script>parent.document.title = "taken"</script> &amp;'
    found = qxflow.open_study(keys, lives.assign(plan=np.where(lives["age"] > 55, label, "b"))).experience("plan")
    page.set_content(f"<title>notebook</title>{found._repr_html_()}")
    # In the study's table, and in the explorer
    expect(page.frame_locator("iframe").get_by_role("cell", name=label)).to_have_count(2)
    assert page.title() == "notebook"
