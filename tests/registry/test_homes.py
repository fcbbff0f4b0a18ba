"""A home holds all that it needs, wherever it is put."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

import mlflow
import pytest

from qxflow import registry
from qxflow.environment import home
from qxflow.governance.due import last_job


def files_under(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def repoint(database, old, new):
    with closing(sqlite3.connect(database)) as store, store:
        for table, column in (
            ("experiments", "artifact_location"),
            ("runs", "artifact_uri"),
            ("model_versions", "source"),
            ("model_versions", "storage_location"),
        ):
            store.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, new))


def assert_whole(applicants, monkeypatch):
    assert [one.aliases for one in registry.versions("term")][:2] == [("champion",), ("challenger",)]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", registry.tracking_uri())
    for number in (1, 2):
        then = pytest.approx(applicants[f"hazard_{number}"].to_list(), rel=1e-9)
        assert registry.load_bundle(f"term/{number}").score(applicants)["hazard_10y"].to_list() == then
        with tempfile.TemporaryDirectory() as copy:
            decoded = unquote(str(home())) != str(home())  # by MLflow, if it loads the model in place
            pyfunc = mlflow.pyfunc.load_model(f"models:/term/{number}", dst_path=copy if decoded else None)
        assert pyfunc.predict(applicants.to_pandas())["hazard_10y"].to_list() == then
    assert registry.fetch(registry.resolve("term"), "note.txt").read_text() == "cox"
    assert all(one.source.startswith(home().as_uri()) for one in registry.versions("term"))


@pytest.mark.parametrize("name", ["restored", "50%41 off?", "é #1 100%?"])
def test_the_first_releases_home_opens_whole_elsewhere(name, released_home, small, tmp_path, monkeypatch):
    assert_whole(released_home(name), monkeypatch)
    assert last_job("term").study == str(tmp_path / name / "study.yaml")
    assert registry.register(small).source.startswith(home().as_uri())
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert "qxflow" not in next(home().glob("mlruns/artifacts/term/versions/*/model/requirements.txt")).read_text()


def test_a_copy_leaves_the_original_alone_and_retrains_its_own_study(small, home, tmp_path, monkeypatch):
    for folder in (home, tmp_path):
        (folder / "study.yaml").touch()
    registry.register(small, tags={"study_path": home / "study.yaml", "data_option": tmp_path / "study.yaml"})
    before = files_under(home)
    monkeypatch.setenv("QXFLOW_HOME", str(copy := shutil.copytree(home, tmp_path / "a" / "copy")))
    job = last_job("term")
    assert (job.study, job.data) == (str(copy / "study.yaml"), str(tmp_path / "study.yaml"))
    registry.attach(registry.resolve("term"), copy / "study.yaml")
    registry.register(small)
    assert files_under(home) == before
    shutil.rmtree(home / "mlruns")
    assert registry.load_bundle("term/2").data_hash == small.data_hash


def test_what_the_first_release_wrote_to_the_old_path_is_brought_in(released_home, tmp_path, monkeypatch):
    applicants, old = released_home(), tmp_path / "old"
    repoint(home() / "mlruns" / "mlflow.db", "file:///srv/qxflow", old.as_uri())
    run = next(home().glob("mlruns/artifacts/term/*"))
    shutil.move(run, old / run.relative_to(home()))
    registry.tracking_uri()
    shutil.rmtree(old)
    assert_whole(applicants, monkeypatch)


@pytest.mark.parametrize(("name", "stray"), [("what?", "what"), ("a%20b", "a b/mlruns/mlflow.db")])
def test_the_database_that_the_first_release_put_outside_is_brought_in(
    name, stray, released_home, tmp_path, monkeypatch
):
    applicants, database = released_home(name), Path(tmp_path, name, "mlruns", "mlflow.db")
    repoint(database, "file:///srv/qxflow", home().as_uri())
    (tmp_path / stray).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(database, tmp_path / stray)
    with closing(sqlite3.connect(database)) as store, store:
        store.executescript("DELETE FROM runs; DELETE FROM model_versions; DELETE FROM registered_models")
    assert_whole(applicants, monkeypatch)


def test_a_neighbours_database_is_not_taken_for_a_stray(released_home, small, tmp_path, monkeypatch):
    released_home("a b")
    monkeypatch.setenv("QXFLOW_HOME", str(tmp_path / "a%20b"))
    assert registry.register(small).version == 1
