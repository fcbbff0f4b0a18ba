"""Retraining, promotion, monitoring and the other tracked flows, through the real command."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import censuses
import httpx
import polars as pl
import pytest
import yaml

from qxflow import registry
from qxflow.registry import store
from qxflow.tables import load_basis

pytestmark = [pytest.mark.servers, pytest.mark.usefixtures("prefect_api")]
EXAMPLES = Path(__file__).parents[2] / "examples"


def tracked(name):
    return {
        run.data.tags["qxflow.kind"]
        for run in store.client().search_runs([store.experiment_id(name)])
        if "qxflow.kind" in run.data.tags and run.info.status == "FINISHED"
    }


@pytest.fixture
def told(listener, prefect_api, monkeypatch):
    """What a person is notified of."""
    monkeypatch.setenv(
        "QXFLOW_NOTIFY", listener.as_block(httpx.Client(base_url=prefect_api), f"b{listener.server_port}")
    )
    return listener.heard


def test_a_models_life(small_study, qxflow, told, command, tmp_path):
    study = small_study(tuning={"trials": 0, "folds": 2, "holdout": 0.4}, gate={"auto_promote": True})
    assert "is the first version" in qxflow("retrain", study).stdout
    assert "Skipped" in qxflow("retrain").stdout
    assert told == []

    data = study.with_suffix(".parquet")
    frame = pl.read_parquet(data)
    frame.drop("ggt").write_parquet(data)
    qxflow("retrain", status=2)
    assert (told[0]["subject"], "column 'ggt'" in told[0]["body"]) == ("qxflow: retrain every model failed", True)
    assert "The last retrain of simulated failed" in command("status", status=1).said

    frame.with_columns(frame["died", "years"].sample(fraction=1, shuffle=True, seed=0)).write_parquet(data)
    assert "simulated/2 was refused" in qxflow("retrain", study, "--out", tmp_path).stdout
    assert pl.read_csv(tmp_path / "migration.csv")["cases"].sum() == 5000
    assert registry.resolve("simulated").version == 1
    assert [one["subject"] for one in told[1:]] == ["qxflow: the challenger of simulated was refused"]
    assert "simulated/2 was refused. The" in command("status").out

    qxflow("promote", "simulated", "--force", "--by", "a tester", "--reason", "To try it.")
    assert registry.resolve("simulated").tags["promoted_by"] == "a tester"
    assert "simulated/1 is now the champion" in qxflow("rollback", "simulated").stdout
    card = store.client().get_model_version("simulated", "2").description
    assert all(words in card for words in ("## Validation", "Gate: refused", "promoted by a tester", "rolled back"))
    assert tracked("simulated") >= {"train", "pilot", "promote", "rollback"}


def test_monitor_and_audit(bundle, simulated, qxflow, tmp_path, prefect_api, wait_for, told, listener, command):
    registry.register(bundle)
    simulated.frame.head(2000).with_columns(pl.col("albumin") * 10).write_csv(tmp_path / "batch.csv")
    listener.status = 500  # a message that cannot be sent stops nothing
    said = qxflow("monitor", "simulated", tmp_path / "batch.csv", "--out", tmp_path).stderr
    assert ("Nobody was notified" in said, str(listener.server_port) in said) == (True, False)
    assert (told[0]["subject"], "albumin" in told[0]["body"]) == ("qxflow: simulated/1 has a critical alert", True)
    assert "critical, on batch.csv" in command("status").out
    alerts = json.loads((tmp_path / "alerts.json").read_bytes())
    assert [list(alerts[0]), *list(alerts[0].values())[:3]] == [
        ["column", "kind", "severity", "message"],
        "albumin",
        "units",
        "critical",
    ]
    asked = {"filter": {"event": {"name": ["qxflow.monitor.critical"]}}}
    (event,) = wait_for(lambda: httpx.post(f"{prefect_api}/events/filter", json=asked).json()["events"], 60)
    assert event["payload"]["alerts"] == alerts

    qxflow("audit", "simulated", tmp_path / "batch.csv", "--out", tmp_path)
    assert pl.read_csv(tmp_path / "audit.csv")["view"].to_list() == ["raw", "controlled"] * 2
    assert "no clear gap is found by community" in store.client().get_model_version("simulated", "1").description
    assert tracked("simulated") >= {"monitor", "audit"}


@pytest.mark.slow
def test_market_impaired_and_scorecard(small_study, qxflow, tmp_path):
    study = small_study(parameters={"catboost": {"n_trees": 20}})
    qxflow("market", study, "--out", tmp_path)
    assert pl.read_csv(tmp_path / "market.csv")["game", "fee"].rows() == [
        ("models", 0),
        ("models", 0),
        ("evidence", 0),
        ("evidence", 300),
    ]
    assert "2 years after diagnosis" in qxflow("impaired", study, "--models", "cox_net", "--years-survived", 2).stdout
    qxflow("scorecard", study, "--min-age", 55, "--register", "--out", tmp_path)
    scores = registry.load_bundle("simulated-scorecard").score(pl.read_parquet(study.with_suffix(".parquet")))
    assert scores["life_score"].n_unique() > 10
    assert tracked("simulated") >= {"market", "impaired", "scorecard"}


@pytest.mark.slow
def test_a_lapse_models_life_and_a_table(write_study, qxflow, tmp_path):
    quick = {"models": ["poisson_glm"], "tuning": {"trials": 0, "folds": 2}, "gate": {"auto_promote": True}}
    study = write_study(censuses.census(8000), censuses.DATA | {"whole_years": True}, features=["mode"], **quick)
    done = qxflow("train", study, "--decrement", "lapse")
    assert "Registered small-lapse version 1" in done.stdout and "deaths" not in done.stdout + done.stderr
    assert "Skipped" in qxflow("retrain").stdout
    assert "small-lapse/2 passed the gate" in qxflow("retrain", "--force").stdout
    assert registry.model_names() == ["small-lapse"] and registry.load_bundle("small-lapse").model.yearly_chances
    code = f"from qxflow.flows.table import table; table({str(study)!r}, out={str(tmp_path / 'out')!r})"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert {path.name for path in (tmp_path / "out").iterdir()} >= {"table.csv", "table.xlsx", "table.xml", "fit.csv"}
    assert "table" in tracked("small")


@pytest.mark.slow
def test_a_programmes_life_and_a_registered_alternative(small_study, qxflow, tmp_path):
    evidence = {"blood": {"inputs": ["ggt"], "cost": 50}}
    study = small_study(accelerate={"evidence": evidence, "allowance": 0.1}, gate={"auto_promote": True})
    assert "simulated/1, the champion" in qxflow("accelerate", study, "--share", 0.3, "--out", tmp_path).stdout
    assert 0.3 in pl.read_csv(tmp_path / "curve.csv")["accelerated_share"]
    assert (
        "accelerated programme, which can waive blood" in store.client().get_model_version("simulated", "1").description
    )
    assert "Skipped" in qxflow("retrain").stdout
    qxflow("retrain", "--force")
    challenger = registry.resolve("simulated@challenger")
    assert [challenger.tags[key] for key in ("programme", "share_option", "gate")] == ["blood", "0.3", "needs a person"]

    lives = study.with_suffix(".parquet")
    pl.read_parquet(lives).drop("ggt").write_csv(tmp_path / "declared.csv")
    assert "Nothing in this batch differs" in qxflow("monitor", "simulated", tmp_path / "declared.csv").stdout
    assert "has no audited case yet" in qxflow("slippage", "simulated", status=2).stderr
    assert "simulated/3, the challenger" in qxflow("audit", "simulated", lives, "--register", "adjust-40").stdout
    assert "adjusted by 40%" in registry.load_bundle("simulated/3").alternative

    (tmp_path / "audit.csv").write_text("offered_class,audited_class\nUPNT,NT\n")
    paths = {"audit": str(tmp_path / "audit.csv"), "relativities": str(tmp_path / "relativities.csv")}
    code = f"from qxflow.flows.slippage import slippage; slippage(**{paths})"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert (tracked("simulated") >= {"accelerate", "pilot", "audit"}, tracked("slippage")) == (True, {"slippage"})


@pytest.mark.slow
def test_the_transfer_example(qxflow, tmp_path):
    config = yaml.safe_load(Path(shutil.copy(EXAMPLES / "transfer.yaml", tmp_path)).read_text())
    (tmp_path / "transfer.yaml").write_text(yaml.safe_dump(config | {"bootstrap": 2, "ages": [40, 60]}))
    qxflow("transfer", tmp_path / "transfer.yaml", "--out", tmp_path)
    rates, validation = (pl.read_csv(tmp_path / f"{name}.csv") for name in ("rates", "validation"))
    assert (rates.columns, validation.columns, len(validation)) == (
        ["age", "sex", "q"],
        ["country", "method", "deviance"],
        32,
    )
    assert load_basis(tmp_path / "rates.csv").q(40, 2, "female") == rates["q"][1]
    assert "The portfolios are simulated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert tracked("transfer-example") == {"transfer"}
