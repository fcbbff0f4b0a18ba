"""The main job through the real command, Prefect and MLflow."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import books
import httpx
import numpy as np
import polars as pl
import pytest

from qxflow import registry
from qxflow.errors import InputError
from qxflow.governance.decisions import promote
from qxflow.registry import store

pytestmark = [pytest.mark.servers, pytest.mark.usefixtures("prefect_api")]
EXAMPLES = Path(__file__).parents[2] / "examples"


def runs(name, kind):
    return store.client().search_runs([store.experiment_id(name)], f"tags.`qxflow.kind` = '{kind}'")


def summary_in(folder):
    return json.loads((folder / "summary.json").read_bytes())


@pytest.mark.slow
def test_nhanes(shared, nhanes, qxflow, tmp_path, page, prefect_api):
    qxflow("train", shared / "studies" / "nhanes.yaml", "--models", "blend", "--trials", 0, "--out", tmp_path)
    summary = summary_in(tmp_path)
    assert summary["models"]["blend"]["c_index"] >= 0.868
    assert summary["models"]["blend"]["same_age_c"] >= 0.730
    assert summary["holdout"]["ae_lower"] < 1 < summary["holdout"]["ae_upper"]
    assert summary["simulation"]["ae_difference"] == pytest.approx(-0.19, abs=0.07)
    assert summary["simulation"]["gain_claimed"] == (summary["simulation"]["ae_difference_upper"] < 0)
    assert not [text for text in summary["warnings"] if "Follow-up differs" in text or "leak" in text]
    safety = summary["safety"]
    assert (safety["unsafe"], len(safety["by_kind"])) == ([], 4)
    assert 0 < safety["referred"] < 0.1 * safety["complete_applications"]
    assert "alt" in [pull["input"] for pull in safety["pulls"]]
    assert [line["class"] for line in summary["simulation"]["classes"]] == [
        "UPNT",
        "SPNT",
        "NT",
        "<NT",
        "SPT",
        "T",
        "<T",
    ]
    assert (summary["simulation"]["against"], summary["simulation"]["historical_deaths"], summary["alias"]) == (
        "the points manual",
        196,
        "champion",
    )

    lives = pl.read_csv(tmp_path / "simulation.csv")
    assert lives.columns == ["id", "underwriter_class", "model_class", "deaths", "expected"]
    cohorts = nhanes.roles.select("issue_year", pl.col("age") // 5, "sex", "smoker").rows()
    assert Counter(zip(cohorts, lives["model_class"], strict=True)) == Counter(
        zip(cohorts, lives["underwriter_class"], strict=True)
    )

    (parent,) = runs("nhanes", "train")
    assert {"report.html", "study.yaml", "plots", "model_card.html"} <= {
        item.path for item in store.client().list_artifacts(parent.info.run_id)
    }
    assert parent.data.params["data_hash"] == registry.resolve("nhanes").tags["data_hash"] == nhanes.data_hash
    keys = {artifact["key"] for artifact in httpx.post(f"{prefect_api}/artifacts/filter", json={}).json()}
    assert {"nhanes-train", "nhanes-matrix-smoker"} <= keys

    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert re.search(r"best class, UPNT, .*the points manual.*95% interval", page.inner_text(".conclusion"))
    assert page.evaluate("document.images.length > 8 && [...document.images].every(image => image.naturalWidth > 0)")
    assert not [address for address in fetched if address.startswith("http")]


@pytest.mark.slow
def test_with_shuffled_outcomes_no_gain_is_claimed(small_study, qxflow, tmp_path):
    study = small_study(
        lambda frame: frame.with_columns(frame["died", "years"].sample(fraction=1, shuffle=True, seed=0))
    )
    done = qxflow("train", study, "--models", "cox,poisson_glm,xgboost,catboost,blend", "--out", tmp_path)
    summary = summary_in(tmp_path)
    assert [model["same_age_c"] for model in summary["models"].values()] == pytest.approx([0.5] * 6, abs=0.06)
    assert not summary["simulation"]["gain_claimed"]
    assert not summary["beats_random"]
    assert "no clear gain over a random ranking" in done.stdout


def test_a_leaky_first_version_is_registered_but_is_no_champion(qxflow, tmp_path):
    study = books.hidden_leaks(np.random.default_rng(0), 6000).write(
        tmp_path, models=["cox_net"], tuning={"trials": 0, "folds": 2}
    )
    done = qxflow("train", study, "--out", tmp_path)
    assert "made/1 was not made the champion. The inputs 'x1', 'x2', 'x3', 'x4' probably leak" in done.stdout
    assert "qxflow promote made/1 --force --reason" in done.stdout
    assert (summary_in(tmp_path)["alias"], registry.find("made", "champion")) == ("challenger", None)
    assert "Skipped" in qxflow("retrain").stdout
    with pytest.raises(InputError, match=r"has no champion.*probably leak"):
        registry.resolve("made")
    with pytest.raises(InputError, match="was held back"):
        promote("made", reason="No force.")
    assert promote("made/1", reason="They were known at issue.", force=True).aliases == ("champion",)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda frame: frame.drop("ggt"), {}, "column 'ggt': the file has no such column"),
        (lambda frame: frame.head(0), {}, "has no rows"),
        (lambda frame: frame.with_columns(died=0), {}, "column 'died': too few deaths"),
        (lambda frame: pl.concat([frame.head(1), frame]), {}, "column 'id', rows 1, 2: duplicate ids"),
        (lambda frame: frame, {"tunning": {}}, "unknown key 'tunning'. Did you mean 'tuning'?"),
    ],
)
def test_bad_input_stops_with_a_plain_message_and_registers_nothing(change, keys, message, small_study, qxflow):
    assert message in qxflow("train", small_study(change, **keys), status=2).stderr
    assert registry.model_names() == []


@pytest.mark.slow
def test_two_studies_at_once_cells_and_a_model_that_fails(shared, qxflow, tmp_path):
    jobs = {
        "austria": ("austria_insured_2012_2016.csv", "cox,poisson_glm"),
        "annuitants": ("canlifins_annuitant_couples.csv.gz", "cox"),
    }

    def train(name):
        file, models = jobs[name]
        qxflow(
            "train",
            EXAMPLES / f"{name}.yaml",
            "--data",
            shared / "data" / file,
            "--models",
            models,
            "--trials",
            0,
            "--out",
            tmp_path / name,
        )
        return summary_in(tmp_path / name)

    with ThreadPoolExecutor(2) as pool:
        cells, lives = pool.map(train, jobs)
    assert sorted(registry.model_names()) == sorted(jobs)
    assert "grouped cells" in cells["failed_models"]["cox"]
    assert "Grouped cells" in cells["simulation_skipped"]
    assert "no item of the points manual applies" in lives["simulation_skipped"]
    assert (cells["models"]["poisson_glm"]["ae"], lives["models"]["cox"]["ae"]) == pytest.approx((1, 1), abs=0.03)


@pytest.mark.slow
def test_a_kill_during_tuning_loses_no_finished_trial(small_study, qxflow, tmp_path, home, wait_for):
    words = [
        "train",
        small_study(features=["ggt", "hba1c", "years_left"], derived={"years_left": "amount / 7"}),
        "--trials",
        12,
        "--out",
        tmp_path,
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "qxflow", *map(str, words)], stderr=subprocess.PIPE, text=True, env=os.environ
    )
    next(line for line in process.stderr if "cox_net trial 2" in line)
    process.kill()
    process.communicate()
    before = {run.info.run_name: run.data.params for run in runs("simulated", "trial") if run.info.status == "FINISHED"}
    assert 2 <= len(before) < 12
    assert registry.model_names() == []

    qxflow(*words)
    trials, (parent,) = runs("simulated", "trial"), runs("simulated", "train")
    after = {run.info.run_name: run.data.params for run in trials}
    assert before.items() <= after.items()
    assert len(trials) == len({str(sorted(parameters.items())) for parameters in after.values()}) == 12
    (model,) = [run for run in runs("simulated", "model") if run.info.run_name == "cox_net"]
    assert {run.data.tags["mlflow.parentRunId"] for run in trials} == {model.info.run_id}
    assert model.data.tags["mlflow.parentRunId"] == parent.info.run_id
