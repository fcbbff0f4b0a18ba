"""Store a small home as a release leaves it, with a champion and a challenger fitted to simulated lives.

    cd /srv && QXFLOW_HOME=/srv/qxflow python CHECKOUT/tests/registry/stored/freeze.py

MLflow stores the working folder. Run it once, with the release installed.
What an earlier release stored here must never be changed or removed.
"""

import shutil
import tempfile
from pathlib import Path

import polars as pl
import yaml

from qxflow import __version__, registry
from qxflow.bundle import build_bundle
from qxflow.data import load_book
from qxflow.environment import home
from qxflow.models import create_for_study
from qxflow.simulator import simulate_book
from qxflow.study import load_study

simulated = simulate_book(12_000, seed=2)
frame = simulated.frame.filter(pl.col("age") >= 45)
keys = {"name": "term", "features": ["bmi", "ggt"], "trend_adjust": [], "basis": 897}
keys |= {"intervals": {"stored_lives": 60, "neighbours": 20}}
home().mkdir(parents=True)
(path := home() / "study.yaml").write_text(yaml.safe_dump(simulated.study("lives.parquet") | keys))
frame.write_parquet(home() / "lives.parquet")
book = load_book(load_study(path))
applicants = frame.head(12).select("id", "age", "sex", "smoker", "bmi", "ggt")
for name in ("cox", "poisson_glm"):
    bundle = build_bundle(create_for_study(name, book.study).fit(book.inputs(), book.outcome()), book)
    version = registry.register(bundle, tags={"study_path": path})
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "note.txt").write_text(name)
        registry.attach(version, Path(scratch, "note.txt"))
    applicants = applicants.with_columns(bundle.score(applicants)["hazard_10y"].alias(f"hazard_{version.version}"))
applicants.write_csv(home() / "applicants.csv")
(home() / "lives.parquet").unlink()
shutil.make_archive(str(Path(__file__).with_name(f"home-{__version__}")), "xztar", home(), owner="root", group="root")
