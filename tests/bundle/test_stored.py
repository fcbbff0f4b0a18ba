"""What each released format stored must open, and score as it did."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from qxflow.bundle import Bundle
from qxflow.bundle.storage import FORMAT_VERSION
from qxflow.models import MODEL_NAMES
from qxflow.records.decisions import DecisionLog

STORED = Path(__file__).with_name("stored")
ARCHIVES = sorted(STORED.glob("format-*/*.tar.xz"))


def test_every_model_is_stored_in_the_present_format():
    assert {path.name.split(".")[0] for path in ARCHIVES if path.parent.name == f"format-{FORMAT_VERSION}"} >= set(
        MODEL_NAMES
    )


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_bundle_scores_as_it_did(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    found = Bundle.load(tmp_path).score(pl.read_csv(archive.with_name("applicants.csv")), reasons=True, intervals=True)
    then = pl.read_csv(archive.with_name("scores.csv")).filter(model=archive.name.split(".")[0]).drop("model")
    then = then.select(column for column in then if column.name in found.columns or column.count())  # a programme's own
    assert_frame_equal(found[then.columns], then, rel_tol=1e-9, abs_tol=0, check_dtypes=False)


@pytest.mark.parametrize("path", sorted(STORED.glob("format-*/decisions.sqlite")), ids=lambda path: path.parent.name)
def test_a_stored_decision_log_opens_whole(path, tmp_path):
    case = DecisionLog(Path(shutil.copy(path, tmp_path))).case(1)
    assert (case["status"], case["decisions"][0]["note"], len(case["reply"]["q"])) == ("closed", "A note.", 10)
