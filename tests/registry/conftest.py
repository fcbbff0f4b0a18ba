import shutil
from pathlib import Path

import polars as pl
import pytest


@pytest.fixture
def released_home(tmp_path, monkeypatch):
    """The home that qxflow 1.0 left at /srv/qxflow, restored elsewhere. Gives its applicants, with their hazards."""

    def restore(name="restored"):
        shutil.unpack_archive(Path(__file__).with_name("stored") / "home-1.0.0.tar.xz", tmp_path / name, filter="data")
        monkeypatch.setenv("QXFLOW_HOME", str(tmp_path / name))
        return pl.read_csv(tmp_path / name / "applicants.csv")

    return restore


@pytest.fixture(scope="session")
def small(save_simulated, bundle_of):
    return bundle_of(save_simulated(name="term", features=["bmi", "ggt"], trend_adjust=[]), "cox_net")
