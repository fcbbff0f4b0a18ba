"""A programme in the service: both stages of a case, the audit from its log, and the page."""

import os
import subprocess
import sys
from dataclasses import replace

import httpx
import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect

from qxflow.governance.gate import apply_gate
from qxflow.governance.pilot import run_pilot
from qxflow.monitoring.slippage import slippage_alerts
from qxflow.notebook.model import OpenModel
from qxflow.records.decisions import logged_applications
from qxflow.service.app import create_app
from qxflow.slippage.measuring import measure_slippage

EVIDENCE = ("ggt", "cotinine", "noise", "smoker")


def served(bundle, folder, **keys):
    bundle = replace(bundle, programme=replace(bundle.programme, spec=bundle.programme.spec.changed(**keys)))
    bundle.save(folder)
    return bundle, TestClient(create_app(str(folder)), "http://localhost")


def test_held_out_cases_get_the_full_class_and_give_the_slippage(result, applicants, declared, tmp_path):
    bundle, client = served(result.bundle, tmp_path, audit_share=1.0)
    first = client.post("/v1/score/batch", json=declared.head(130).to_dicts()).json()
    held = [(reply, life) for reply, life in zip(first, applicants.to_dicts(), strict=False) if reply["held_out"]]
    assert len(client.get("/v1/cases?status=pending&limit=500").json()) == 130
    assert client.get("/v1/cases").json() == []
    confirm = {"action": "confirm", "name": "A", "note": "B"}
    assert client.post(f"/v1/cases/{held[0][0]['case']}/decisions", json=confirm).status_code == 409

    then = now = 0
    for reply, life in held[2:]:
        life["cotinine"], life["smoker"] = 200.5, 1  # so that all who denied smoking slip
        route = f"/v1/cases/{reply['case']}/evidence"
        assert client.post(route, json={"noise": life["noise"]}).json()["order"] == ["fluids"]
        last = client.post(route, json={name: life[name] for name in EVIDENCE} | {"noise": None, "id": "other"}).json()
        assert (last["case"], last["id"], last["path"]) == (reply["case"], reply["id"], "full")
        assert last["risk_class"] == bundle.full.score([life])["risk_class"][0]
        then += bundle.programme.relativities[reply["proposed_class"] + " (smoker)" * reply["smoker_scale"]]
        now += bundle.programme.relativities[f"{last['proposed_class']} (smoker)"]
    case = client.get(f"/v1/cases/{reply['case']}").json()
    assert (case["first_reply"]["risk_class"], case["reply"]["risk_class"]) == ("pending", last["risk_class"])
    assert client.post(route, json={}).status_code == (200 if last["referred"] else 409)
    assert client.get("/v1/log.csv").text.count(",evidence,") >= 2 * len(held[2:])

    found = measure_slippage(bundle)
    assert (found.slippage, found.audit.waiting) == (pytest.approx(now / then - 1), 2)
    assert found.causes["cause"][0] == "smoker status"
    assert "slippage_by_amount" in found.figures
    assert [alert.severity for alert in slippage_alerts(bundle)] == ["critical"]
    lax = replace(bundle, programme=replace(bundle.programme, spec=bundle.programme.spec.changed(allowance=None)))
    assert slippage_alerts(lax) == []
    client.post("/v1/score", json=held[0][1])  # its evidence comes as a new application with the same id
    assert measure_slippage(bundle).audit.waiting == 1
    assert [len(logged_applications("term", first_stage=first)[0]) for first in (True, False)] == [131, len(held) - 1]


def test_what_is_on_record_cannot_be_withdrawn_to_win_an_offer(result, applicants, declared, tmp_path):
    bundle, client = served(result.bundle, tmp_path, audit_share=0.0)
    row = bundle.score(declared.head(50))["path"].index_of("accelerated")
    good, whole = declared.row(row, named=True), applicants.row(row, named=True)

    def then(reply, added):
        return client.post(f"/v1/cases/{reply['case']}/evidence", json=added).json()

    ill = client.post("/v1/score", json=whole | {"ggt": 900}).json()
    assert client.post("/v1/score", json=good).json()["risk_class"] == "pending"
    for _ in range(2):
        found = then(ill, whole)
        assert (found["risk_class"], found["amended"]) == ("refer", ["ggt"])
    large = client.post("/v1/score", json=good | {"id": "other", "age": 95}).json()
    assert (large["path"], then(large, good)["path"]) == ("evidence", "evidence")
    assert client.post("/v1/score", json=good | {"id": "new"}).json()["path"] == "accelerated"
    both = [whole | {"id": "twice", "ggt": 900}, good | {"id": "twice"}]
    assert [reply["path"] for reply in client.post("/v1/score/batch", json=both).json()] == ["full", "evidence"]


def test_a_confirmed_smoker_or_a_large_cover_is_not_accelerated(result, declared, tmp_path):
    bundle, _ = served(result.bundle, tmp_path, audit_share=0.0, max_amount=1e7)
    scores = bundle.score(lives := declared.head(60).with_columns(**{bundle.programme.amount: 1e5}))
    lives = lives.filter(scores["path"] == "accelerated", bundle.accelerated.read(lives).smoker == 0)
    assert set(bundle.score(lives.with_columns(smoker=1))["path"]) == {"evidence"}
    for cover, pending in ((1e5, False), (2e7, True)):
        priced = OpenModel(bundle).price(lives, term=10, interest=0.01, sum_assured=cover)
        assert set(next(iter(priced.tables.values()))["risk_class"] == "pending") == {pending}


def test_in_shadow_mode_the_underwriters_class_is_the_audit(result, applicants, declared, tmp_path):
    bundle, client = served(result.bundle, tmp_path, shadow=True, decline=5.0)
    bundle = replace(
        bundle, programme=replace(bundle.programme, relativities=bundle.programme.relativities | {"decline": 5})
    )
    first = client.post("/v1/score/batch", json=declared.head(20).to_dicts()).json()
    reply = next(one for one in first if one["held_out"] and not one["smoker_scale"])
    life = applicants.row(int(reply["id"]), named=True)
    last = client.post(f"/v1/cases/{reply['case']}/evidence", json={name: life[name] for name in EVIDENCE}).json()
    assert last["risk_class"] == "refer"
    assert [one["case"] for one in client.get("/v1/cases").json()] == [reply["case"]]
    decision = {"action": "override", "risk_class": "decline", "name": "A", "note": "B"}
    assert client.post(f"/v1/cases/{reply['case']}/decisions", json=decision).json()["status"] == "closed"
    assert measure_slippage(bundle).matrix.rows() == [(reply["proposed_class"], "decline", 1)]


def test_the_gate_does_not_end_a_programme_by_itself(result):
    book = result.book.slice(0, 1500)
    verdict = apply_gate(run_pilot(result.bundle, result.bundle.full, book), book.study.gate, None)
    assert [one.outcome for one in verdict.conditions if "ends the accelerated" in one.found] == ["needs a person"]


@pytest.mark.servers
def test_a_case_goes_through_both_stages_on_the_page(result, applicants, declared, page, free_port, wait_for, tmp_path):
    result.model.save(tmp_path / "bundle")
    scores, port = result.model.score(declared.head(50)), free_port()
    service = subprocess.Popen(
        [sys.executable, "-m", "qxflow", "serve", tmp_path / "bundle", "--port", str(port)], env=os.environ
    )

    def enter(values):
        for name, value in values.items():
            field = page.locator(f"#fields [name={name}]")
            text = {"M": "male", "F": "female"}.get(value, str(value))
            text = ["nonsmoker", "smoker"][value] if name == "smoker" else text
            field.select_option(text) if field.evaluate("one => one.tagName") == "SELECT" else field.fill(text)

    try:
        wait_for(lambda: httpx.get(f"http://127.0.0.1:{port}/health").is_success)
        page.goto(f"http://127.0.0.1:{port}")
        at_once, waits = (scores["path"].index_of(path) for path in ("accelerated", "evidence"))
        enter(declared.row(at_once, named=True))
        page.click("#score")
        expect(page.locator("#path")).to_contain_text("Accelerated")
        expect(page.locator("#risk-class")).to_have_text(scores["risk_class"][at_once])
        expect(page.locator("#add-evidence")).to_be_hidden()

        enter(declared.row(waits, named=True))
        page.click("#score")
        expect(page.locator("#path")).to_contain_text("Order fluids and scan")
        expect(page.locator("#risk-class")).to_have_text("pending")
        expect(page.locator(".needed")).to_have_count(4)
        page.screenshot(path=tmp_path / "first.png")
        enter(applicants.select(EVIDENCE).row(waits, named=True))
        page.click("#add-evidence")
        expect(page.locator("#path")).to_contain_text("full model")
        expect(page.locator("#result h2").first).to_contain_text("Case 2")
        expect(page.locator("#risk-class")).to_have_text(result.bundle.full.score(applicants[waits])["risk_class"][0])
        page.screenshot(path=tmp_path / "second.png")
    finally:
        service.kill()
        service.wait()
