import shutil
from pathlib import Path

import books
import numpy as np
import polars as pl
import pytest

from qxflow.bundle import Bundle, build_bundle
from qxflow.bundle.building import dictionary_warnings
from qxflow.governance.gate import apply_gate
from qxflow.governance.pilot import run_pilot
from qxflow.models import create_for_study
from qxflow.safety import Change, try_changes, try_offers
from qxflow.study.governance import GateSpec


@pytest.fixture(scope="module")
def made():
    """Risk falls as ALT rises."""
    random = np.random.default_rng(0)
    alt, other = np.exp(random.normal(3.2, 0.5, 8000)).round(), random.normal(size=8000)
    truth = 0.4 * other - 0.7 * np.log(alt / 25)
    return books.lives(random, 8000, truth).having(alt=alt, x0=other.round(2), uw=books.classes(truth))


def bundled(made, **keys):
    book = made.book(features=["alt", "x0"], **keys)
    return build_bundle(create_for_study("poisson_glm", book.study).fit(book.inputs(), book.outcome()), book), book


@pytest.fixture(scope="module")
def safe(made):
    return bundled(made)


def test_the_default_is_safe_and_the_count_is_what_scoring_gives(safe):
    bundle, book = safe
    found = try_offers(bundle, book.columns)
    assert (found.warnings, found.by_kind["kind"].to_list()) == ([], ["severe", "worse", "blank", "birthday"])
    lives = book.columns.head(300).with_columns(pl.col("alt", "age", "x0").cast(pl.Float64))
    best = bundle.score(lives.with_columns(x0=0.0))["risk_class"].is_in(["UPNT", "SPNT"]).sum()
    assert try_changes(bundle, lives, [Change("severe", "x0", 0.0)]).changes["failed"].to_list() == [best]
    assert best > 100


def test_a_way_round_the_dictionary_is_found_and_refused(safe, made):
    challenger, book = bundled(made, derived={"inverse": "1 / alt"})
    assert "'inverse' is worked out from alt" in dictionary_warnings(book)[0]
    assert "a worse alt" in try_offers(challenger, book.columns).warnings[0]
    verdict = apply_gate(run_pilot(safe[0], challenger, book), GateSpec(), None)
    assert verdict.outcome == "refused"
    assert "The safety of its offers is lower (a worse alt" in verdict.detail


def test_a_challenger_cannot_pass_by_dropping_the_dictionary_but_a_safer_one_passes(safe, made):
    unsafe, book = bundled(made, input_dictionary=False)

    def safety(champion, challenger):
        conditions = apply_gate(run_pilot(champion, challenger, book), GateSpec(), None).conditions
        return next(one.outcome for one in conditions if "safety" in one.name)

    assert [safety(safe[0], unsafe), safety(unsafe, safe[0]), safety(safe[0], safe[0])] == [
        "refused",
        "passed",
        "passed",
    ]


def test_format_1_advises_retraining_and_keeps_its_offers_when_saved_again(tmp_path, caplog):
    stored = Path(__file__).parent.parent / "bundle" / "stored" / "format-1"
    shutil.unpack_archive(stored / "blend.tar.xz", tmp_path / "old")
    old, lives = Bundle.load(tmp_path / "old"), pl.read_csv(stored / "applicants.csv").with_columns(ggt=250)
    assert "format 1" in caplog.text
    assert "retrain" in caplog.text
    old.save(tmp_path / "again")
    assert Bundle.load(tmp_path / "again").score(lives, intervals=True).equals(old.score(lives, intervals=True))
    assert not any("GGT" in (text or "") for text in old.score(lives)["rules"]), "no limit of the dictionary applies"
