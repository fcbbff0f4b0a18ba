"""What people do in MLflow's UI, done by the calls that it makes."""

import copy
import os
import subprocess
import sys
import time

import httpx
import pytest

from qxflow import registry
from qxflow.errors import InputError
from qxflow.governance import decisions
from qxflow.governance.due import champions, last_job
from qxflow.governance.record import record_of
from qxflow.registry import store
from qxflow.report.card import model_card
from qxflow.service.scoring import LiveModel


def collect_garbage():
    words = ["gc", "--backend-store-uri", registry.tracking_uri(), "--tracking-uri", registry.tracking_uri()]
    subprocess.run([sys.executable, "-m", "mlflow", *words], check=True, capture_output=True)


def test_a_copied_version_scores_and_has_a_life_of_its_own(small, simulated):
    for _ in range(2):
        registry.register(small, tags={"study_path": "/a/study.yaml"})
    registry.move_champion("term", 2, by="a tester", reason="To try it.")
    registry.set_tags(registry.resolve("term"), {"gate": "passed", "gate_champion": 1})
    for source in ("term/1", "term/2"):
        store.client().copy_model_version(f"models:/{source}", "term live")
    assert (champions(), last_job("term live")) == (["term"], None)

    decisions.promote("term live/2", by="a tester")
    copy, lives = registry.load_bundle("term live"), simulated.frame.head(5)
    assert copy.score(lives).equals(small.score(lives))
    assert (copy.title, registry.load_bundle("term").title) == ("term live/2", "term/2")
    assert model_card(record_of(registry.resolve("term live"))).title == "Model card: term live/2"
    with pytest.raises(InputError, match="replaced no earlier champion"):
        registry.roll_back("term live", by="a tester", reason="The original's version 1 is not this model's.")
    decisions.promote("term live/1", by="a tester")
    assert registry.roll_back("term live", by="a tester", reason="Now it has one.").version == 2

    store.client().delete_registered_model("term")
    assert registry.load_bundle("term live").score(lives).equals(small.score(lives))


@pytest.mark.parametrize("name", ["term life", "Ann's (2026)"])
def test_a_renamed_model_keeps_its_champion_and_its_study(name, released_home, small):
    released_home()
    store.client().rename_registered_model("term", name)
    version = registry.register(small)
    assert (registry.model_names(), str(version), version.aliases) == ([name], f"{name}/3", ("challenger",))
    assert registry.resolve("term") == registry.resolve(name)
    assert (registry.resolve("term").version, registry.load_bundle(name).title) == (1, "term/1")
    assert decisions.promote(name, by="a tester").version == 3
    with pytest.raises(InputError, match="No model 'other'"):
        registry.resolve("other")


def test_deleting_runs_and_collecting_garbage_leaves_every_version(released_home, small, tmp_path):
    applicants = released_home()
    (tmp_path / "summary.txt").write_text("kept")
    registry.attach(registry.register(small), tmp_path / "summary.txt")
    store.client().delete_experiment(store.experiment_id("term"))
    collect_garbage()
    assert store.unless_missing(store.client().get_run, registry.resolve("term").run_id) is None
    assert registry.load_bundle("term").score(applicants)["hazard_10y"].to_list() == pytest.approx(
        applicants["hazard_1"]
    )
    assert registry.fetch(registry.resolve("term"), "note.txt").read_text() == "cox"
    assert registry.fetch(registry.resolve("term/3"), "summary.txt").read_text() == "kept"
    registry.attach(registry.resolve("term"), tmp_path / "summary.txt")
    assert registry.register(small).aliases == ("challenger",)


@pytest.mark.parametrize("edit", ["delete_model_version", "delete_registered_model_alias"])
def test_removing_the_champion_opens_no_way_round_the_gate(edit, small):
    registry.register(small)
    getattr(store.client(), edit)("term", "1" if edit == "delete_model_version" else "champion")
    version = registry.register(small)
    assert (version.aliases, decisions.without_a_rival(version)[0]) == (("challenger",), "needs a person")


@pytest.mark.servers
@pytest.mark.slow
def test_a_version_behind_an_mlflow_server_outlives_its_run(small, free_port, wait_for, tmp_path, monkeypatch):
    from qxflow.hosting.servers import Server

    address, database = f"http://127.0.0.1:{(port := free_port())}", f"sqlite:///{tmp_path / 'mlflow.db'}"
    words = ["--port", port, "--workers", 1, "--backend-store-uri", database, "--artifacts-destination", tmp_path]
    with Server("MLflow", "mlflow", "server", *words, env={"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}):
        wait_for(lambda: httpx.get(f"{address}/health").is_success)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        version = registry.register(small)
        (tmp_path / "note.txt").write_text("kept")
        registry.attach(version, tmp_path / "note.txt")
        store.client().delete_run(version.run_id)
        collect = [sys.executable, "-m", "mlflow", "gc", "--backend-store-uri", database]
        subprocess.run(collect, check=True, capture_output=True, env=os.environ)
        assert store.unless_missing(store.client().get_run, version.run_id) is None
        assert registry.load_bundle("term").data_hash == small.data_hash
        assert registry.fetch(version, "note.txt").read_text() == "kept"


def test_the_service_follows_a_model_that_is_deleted_and_trained_again(small):
    registry.register(small)
    live = LiveModel("term")
    live.start()
    try:
        store.client().delete_registered_model("term")
        other = copy.copy(small)
        other.data_hash = "of other data"
        assert str(registry.register(other)) == "term/1"
        deadline = time.monotonic() + 30
        while live.bundle.data_hash != other.data_hash and time.monotonic() < deadline:
            time.sleep(0.1)
    finally:
        live.stop()
    assert live.bundle.data_hash == "of other data"
