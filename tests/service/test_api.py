import contextlib
import io
import json
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import polars as pl
import psutil
import pytest

from qxflow import registry

pytestmark = pytest.mark.servers
TOKEN = "a-token-for-the-tests"


def test_every_route_and_the_command_agree(service, simulated, qxflow, tmp_path):
    frame = simulated.frame.head(40)
    frame.write_csv(tmp_path / "in.csv")
    qxflow(
        "score",
        "simulated",
        tmp_path / "in.csv",
        "--out",
        tmp_path / "out.csv",
        "--reasons",
        "--intervals",
        QXFLOW_HOME=service.home,
    )
    routes = [
        [service.client.post("/v1/score", json=life).json() for life in frame.to_dicts()],
        service.client.post("/v1/score/batch", json=frame.to_dicts()).json(),
        service.client.post("/v1/score/file", content=(tmp_path / "in.csv").read_bytes()).json(),
    ]
    for replies in routes:
        for reply, row in zip(replies, pl.read_csv(tmp_path / "out.csv").to_dicts(), strict=True):
            assert [reply[key] for key in ("id", "life_score", "risk_class", "model_class")] == [
                row[key] for key in ("id", "life_score", "risk_class", "model_class")
            ]
            assert [reply["hazard_10y"], reply["q"][0], reply["q_upper"][9]] == pytest.approx(
                [row["hazard_10y"], row["q_1"], row["q_10_upper"]], rel=1e-9
            )
            assert "; ".join(reason["text"] for reason in reply["reasons"]) == (row["reasons"] or "")


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("age", "forty"),
        ("age", -1),
        ("age", None),
        ("age", 10**400),
        ("bmi", -5),
        ("bmi", [1]),
        ("bmi", True),
        ("sex", "2"),
        ("cancer", 0.5),
        ("occupation", "\ud800"),
    ],
)
def test_a_bad_value_gets_422_naming_the_field(field, value, service, life):
    reply = service.client.post("/v1/score", content=json.dumps(life | {field: value}))
    assert (reply.status_code, [problem["loc"] for problem in reply.json()["detail"]]) == (422, [["body", field]])


def test_limits_and_broken_bodies(service, life):
    post = service.client.post
    assert [
        post("/v1/score", content=body).status_code for body in (b"{", b"[]", b"\xff", b"[" * 100_000, b" " * 300_000)
    ] == [422, 422, 422, 422, 413]
    assert "1 to 1,000" in post("/v1/score/batch", json=[life] * 1001).text
    assert post("/v1/score/batch", json=[life, life | {"age": "x"}]).json()["detail"][0]["loc"] == ["body", 1, "age"]
    assert "no such column" in post("/v1/score/file", content=b"a,b\n1,2\n").text


def test_a_referral_is_queued_decided_and_exported(service, life):
    client = service.client
    reply = client.post("/v1/score", json=life | {"occupation": "secret-trade", "bmii": 3}).json()
    tried = client.post("/v1/score?what_if=true", json=life | {"occupation": "secret-trade"}).json()
    assert (reply["risk_class"], reply["warnings"][-1]) == ("refer", "Not used by this model: bmii")
    assert {reply["case"], tried["case"]} & {case["case"] for case in client.get("/v1/cases").json()} == {reply["case"]}

    def decide(action, **more):
        return client.post(
            f"/v1/cases/{reply['case']}/decisions", json={"action": action, "name": "=who", "note": "why", **more}
        )

    assert decide("ask").json()["status"] == "waiting"
    assert [decide("override").status_code, decide("confirm", name=" ").status_code] == [422, 422]
    assert decide("override", risk_class="NT").json()["status"] == "closed"
    assert decide("confirm").status_code == 409
    exported = pl.read_csv(io.BytesIO(client.get("/v1/log.csv").content), infer_schema=False).filter(
        case=str(reply["case"])
    )
    assert exported["kind", "risk_class", "name"].rows() == [
        ("score", "refer", None),
        ("ask", None, "'=who"),
        ("override", "NT", "'=who"),
    ]
    assert "secret-trade" in exported["inputs"][0]
    assert "secret-trade" not in service.output.read_text()
    with contextlib.closing(sqlite3.connect(service.home / "decisions" / "simulated.sqlite")) as log:
        for statement in ("DELETE FROM requests", "UPDATE decisions SET note = ''"):
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                log.execute(statement)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_origins_and_host_names_are_refused(headers, service):
    decision = {"action": "ask", "name": "a", "note": "b"}
    assert service.client.get("/v1/cases", headers=headers).status_code == 403
    assert service.client.post("/v1/cases/1/decisions", json=decision, headers=headers).status_code == 403
    assert service.client.get("/v1/cases", headers={"Origin": service.address}).status_code == 200


def test_a_token(start_service, qxflow):
    assert "needs a token" in qxflow("serve", "simulated", "--host", "0.0.0.0", status=2).stderr
    client = start_service(QXFLOW_TOKEN=TOKEN).client
    assert [
        client.get("/v1/cases", headers={"Authorization": f"Bearer {token}"}).status_code for token in ("wrong", TOKEN)
    ] == [401, 200]


def test_schemathesis_finds_no_500(service, tmp_path):
    assert service.client.get("/openapi.json").json()["components"]["schemas"]["Applicant"]["required"] == [
        "age",
        "sex",
        "smoker",
    ]
    words = [
        "run",
        f"{service.address}/openapi.json",
        "--checks",
        "not_a_server_error",
        "--max-examples",
        "15",
        "--seed",
        "1",
        "--phases",
        "examples,fuzzing",
    ]
    done = subprocess.run(
        [Path(sys.executable).with_name("schemathesis"), *words], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(("workers", "versions"), [("1", "12"), ("2", "21")])
def test_a_promotion_drops_no_request_and_a_kill_loses_none_that_was_answered(
    workers, versions, start_service, life, monkeypatch, wait_for
):
    own, replies = start_service("--workers", workers), []
    monkeypatch.setenv("QXFLOW_HOME", str(own.home))
    children = psutil.Process(own.process.pid).children()

    def keep_asking():
        with contextlib.suppress(httpx.TransportError):
            while len(replies) < 50_000:
                replies.append(own.client.post("/v1/score", json=life).raise_for_status().json())

    with ThreadPoolExecutor(4) as pool:
        asking = [pool.submit(keep_asking) for _ in range(4)]
        try:
            wait_for(lambda: replies)
            registry.move_champion("simulated", int(versions[1]), by="a test", reason="Midway.")
            wait_for(lambda: replies[-1]["model_version"] == versions[1])
            assert not any(one.done() for one in asking)
        finally:
            own.process.kill()
    with contextlib.closing(sqlite3.connect(own.home / "decisions" / "simulated.sqlite")) as log:
        assert {(reply["case"], reply["model_version"]) for reply in replies} <= set(
            log.execute("SELECT id, model_version FROM requests")
        )
    assert replies[0]["model_version"] == versions[0]
    assert len({reply["case"] for reply in replies}) == len(replies)
    wait_for(lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in children))


def test_applicants_who_wait_together_each_get_their_own_reply(service, simulated, bundle):
    lives = simulated.frame.select("id", *(field.name for field in bundle.fields)).head(60).to_dicts()
    lives[31] |= {"age": "old"}

    def ask(life):
        found = service.client.post("/v1/score", json=life, params={"what_if": life["age"] == lives[0]["age"]})
        return found.status_code, found.json()

    alone = list(map(ask, lives))
    with ThreadPoolExecutor(12) as pool:
        together = list(pool.map(ask, lives))
    assert together.pop(31) == alone.pop(31)
    for (status, reply), (_, expected) in zip(together, alone, strict=True):
        assert status == 200
        for key in ("id", "life_score", "risk_class", "warnings", "needs", "rules"):
            assert reply[key] == expected[key]
        assert reply["q"] + reply["q_upper"] == pytest.approx(expected["q"] + expected["q_upper"], rel=1e-9)
        assert [one["text"] for one in reply["reasons"]] == [one["text"] for one in expected["reasons"]]
        stored, before = (service.client.get(f"/v1/cases/{one['case']}") for one in (reply, expected))
        assert stored.status_code == before.status_code
        assert stored.json().get("inputs") == before.json().get("inputs")
