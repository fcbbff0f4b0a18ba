import errno
import subprocess
import sys

import mlflow
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from qxflow import registry
from qxflow.errors import InputError

REGISTER = """import os, signal, sys
from qxflow import registry
from qxflow.bundle import Bundle
from qxflow.registry import store
if sys.argv[2:]:
    setattr(store.client(), sys.argv[2], lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL))
registry.register(Bundle.load(sys.argv[1]))"""


def aliases():
    return [version.aliases for version in registry.versions("simulated")]


def test_references_and_the_pyfunc(bundle, simulated, monkeypatch):
    with pytest.raises(InputError, match="No model 'simulated' is registered"):
        registry.resolve("simulated")
    registry.register(bundle)
    registry.register(bundle)
    assert [registry.resolve(name).version for name in ("simulated", "simulated@challenger", "simulated/2")] == [
        1,
        2,
        2,
    ]
    with pytest.raises(InputError, match="has no version 7"):
        registry.resolve("simulated/7")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", registry.tracking_uri())
    frame = simulated.frame.head(100)
    found = mlflow.pyfunc.load_model("models:/simulated@champion").predict(frame.to_pandas())
    assert_frame_equal(pl.from_pandas(found), bundle.score(frame), check_exact=True, check_dtypes=False)


def test_a_full_disk_leaves_no_version(bundle, monkeypatch):
    registry.register(bundle)

    def fill_up(run, folder, place):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(registry.store.client(), "log_artifacts", fill_up)
    with pytest.raises(OSError, match="No space"):
        registry.register(bundle)
    assert aliases() == [("champion",)]


@pytest.mark.slow
def test_kills_and_races_leave_only_whole_versions_and_the_champion(bundle, tmp_path):
    bundle.save(tmp_path)
    racers = [subprocess.Popen([sys.executable, "-c", REGISTER, tmp_path]) for _ in range(2)]
    assert [racer.wait() for racer in racers] == [0, 0]
    assert aliases() == [("champion",), ("challenger",)]
    killed = [
        subprocess.Popen([sys.executable, "-c", REGISTER, tmp_path, step])
        for step in ("create_model_version", "set_registered_model_alias")
    ]
    assert [process.wait() for process in killed] == [-9, -9]
    assert aliases() == [("champion",), ("challenger",), ()]
    assert registry.load_bundle("simulated/3").data_hash == bundle.data_hash
