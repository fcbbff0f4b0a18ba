"""`qxflow up` from a built wheel, outside the checkout, with both UIs in Chromium."""

import re
import signal
import socket
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from qxflow import registry
from qxflow.registry import store

pytestmark = pytest.mark.servers


def open_runs():
    return store.client().search_runs([store.experiment_id("simulated")], "attributes.status = 'RUNNING'")


def test_a_busy_port_gets_a_clear_message(qxflow):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is already in use" in qxflow("up", "--prefect-port", port, status=2).stderr


@pytest.mark.slow
def test_the_demo_with_no_server_running(installed, home, tmp_path):
    (tmp_path / "tasks.py").write_text("raise SystemExit('a module of the user')")
    words = [installed, "-m", "qxflow", "demo", "--lives", "5000", "--models", "cox_net", "--trials", "0"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Mortality model: simulated" in (home / "qxflow-demo" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_forms_the_runs_and_their_links_in_both_uis(installed, small_study, platform, page, home):
    study = small_study(folder=home)
    up = platform(installed, "--retrain-cron", "off", "--monitor-cron", "off")
    listening = [link for one in up.processes() for link in one.net_connections() if link.status == "LISTEN"]
    assert {link.laddr.ip for link in listening} == {"127.0.0.1"}
    expect.set_options(timeout=60_000)

    page.goto(f"{up.prefect}/v2/deployments/deployment/{up.deployment('train')}/run")
    expect(page.locator("textarea").first).to_have_value("book.yaml")
    assert "None" not in page.inner_text("form")
    page.get_by_text("Select", exact=True).click()
    page.get_by_role("option", name="poisson_glm").click()
    page.keyboard.press("Escape")
    with page.expect_response("**/create_flow_run") as made:
        page.locator("button[type=submit]").last.click()
    runs = [made.value.json()["id"], up.trigger("experience", by=["sex"], data=None)]
    runs.append(up.trigger("price", model="vbt2015", out=None, file=str(study.with_suffix(".parquet"))))
    assert [up.completed(run)["name"] for run in runs] == ["train simulated", "experience simulated", "price vbt2015"]
    blank = up.api.post(f"/deployments/{up.deployment('promote')}/create_flow_run", json={})
    assert "'by' is a required property" in blank.text
    assert registry.resolve("simulated").tags["model"] == "poisson_glm"

    page.goto(f"{up.prefect}/v2/runs/flow-run/{runs[0]}")
    expect(page.get_by_text("train simulated").first).to_be_visible()
    (summary,) = up.api.post("/artifacts/filter", json={"artifacts": {"key": {"any_": ["simulated-train"]}}}).json()
    page.goto(f"{up.prefect}/v2/artifacts/artifact/{summary['id']}")
    report = page.get_by_role("link", name="Open the report").get_attribute("href")
    page.goto(page.get_by_role("link", name="Open the MLflow run").get_attribute("href"))
    expect(page.get_by_text("poisson_glm won.")).to_be_attached()
    page.goto(report)
    expect(page.frame_locator("iframe").first.get_by_text("Mortality model: simulated").first).to_be_visible()

    page.goto(up.mlflow)
    expect(page.get_by_text("book.parquet").first).to_be_attached()
    page.get_by_text("simulated v1 (poisson_glm)").click()
    expect(page.get_by_role("columnheader", name="UPNT").first).to_be_attached()
    assert page.get_by_role("link", name="Open the report").get_attribute("href") in report
    up.stop(signal.SIGINT)
    assert up.process.returncode == 0


@pytest.mark.slow
def test_after_a_power_cut_the_schedule_goes_on_and_a_person_is_told(
    small_study, platform, listener, qxflow, home, wait_for
):
    study = small_study(folder=home)
    up = platform(sys.executable, "--study", study, QXFLOW_NOTIFY="custom-webhook/team")
    assert "QXFLOW_NOTIFY names no block" in up.log.read_text()
    listener.as_block(up.api, "team")
    cut_short = up.trigger("retrain", tags=["auto-scheduled"])
    wait_for(open_runs)
    up.stop(signal.SIGKILL, everything=True)
    assert "`qxflow up` is not running, so nothing starts" in qxflow("status", status=1).stderr

    up = platform(sys.executable, "--study", study, QXFLOW_NOTIFY="custom-webhook/team")
    assert up.api.get(f"/flow_runs/{cut_short}").json()["state_type"] == "CRASHED"
    assert listener.heard[0]["subject"] == "qxflow: the scheduled retrain crashed"
    (again,) = up.api.post("/flow_runs/filter", json={"flow_runs": {"tags": {"all_": ["catch-up"]}}}).json()
    up.completed(again["id"])
    assert not open_runs()
    shown = qxflow("status").stdout
    assert re.search(r"Champion +simulated/1 \(cox_net\)", shown)
    assert re.search(r"Last retrain +20.*UTC, first", shown)
    assert re.search(r"retrain +next at 20.* 02:00 UTC", shown)

    cancelled = up.trigger("retrain", tags=["auto-scheduled"], force=True)
    wait_for(open_runs)
    up.api.post(f"/flow_runs/{cancelled}/set_state", json={"state": {"type": "CANCELLING"}})
    wait_for(lambda: not open_runs())
    assert re.search(r"Last retrain +20.*UTC, cancelled", qxflow("status").stdout)
    assert len(up.api.post("/flow_runs/filter", json={"flow_runs": {"tags": {"all_": ["catch-up"]}}}).json()) == 1

    up.stop(signal.SIGHUP)
    assert up.process.returncode == 0
    assert len(listener.heard) == 1
