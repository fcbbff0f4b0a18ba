import books
import numpy as np
import polars as pl
import pytest

from qxflow import registry
from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.governance.decisions import promote, settle
from qxflow.governance.gate import apply_gate
from qxflow.governance.pilot import run_pilot
from qxflow.governance.record import record_of
from qxflow.governance.unseen import unseen_by_both
from qxflow.report import render
from qxflow.report.card import model_card
from qxflow.study import load_study
from qxflow.study.governance import GateSpec
from qxflow.tuning import holdout_mask

HALF = {"tuning": {"holdout": 0.5}}


@pytest.fixture(scope="module")
def champion(save_simulated, bundle_of):
    return bundle_of(save_simulated(features=["sbp", "hba1c"], **HALF))


@pytest.fixture(scope="module")
def judge(champion, save_simulated, bundle_of):
    own = run_pilot(champion, champion, load_book(champion.study)).accuracy.champion
    record = {
        f"{key}{end}": getattr(getattr(own, key), part)
        for key in ("c_index", "within_cohort_c")
        for end, part in (("", "value"), ("_lower", "lower"))
    }

    def run(frame=None, **keys):
        challenger = bundle_of(save_simulated(frame, **HALF, **keys), ridge=20)
        pilot = run_pilot(champion, challenger, load_book(challenger.study))
        return challenger, pilot, apply_gate(pilot, GateSpec(), record)

    return run


def test_a_better_challenger_is_promoted_and_rollback_restores_the_scores(champion, judge, simulated):
    challenger, pilot, verdict = judge()
    assert verdict.outcome == "passed", verdict.detail
    assert pilot.migration["cases"].sum() == 5000
    assert "risk by" in pilot.moves["challenger_reasons"][0]
    old, new = registry.register(champion), registry.register(challenger)
    before = registry.load_bundle("simulated").score(simulated.frame)
    assert not settle(new, old, verdict, automatic=False)
    assert registry.resolve("simulated").version == 1
    assert settle(new, old, verdict, automatic=True)
    assert not registry.load_bundle("simulated").score(simulated.frame).equals(before)
    registry.roll_back("simulated", by="a tester", reason="<i>second thoughts</i>")
    assert registry.load_bundle("simulated").score(simulated.frame).equals(before)
    assert [(one.action, one.by) for one in registry.approvals(new)] == [
        ("promoted", "the gate"),
        ("rolled back", "a tester"),
    ]
    assert "rolled back by a tester. &lt;i&gt;second thoughts" in render(model_card(record_of(new)))
    with pytest.raises(InputError, match="none to restore"):
        registry.roll_back("simulated", by="a tester", reason="")


def test_a_challenger_on_corrupted_labels_is_refused(champion, judge, simulated):
    shuffled = simulated.frame["died", "years"].sample(fraction=1, shuffle=True, seed=0)
    challenger, pilot, verdict = judge(simulated.frame.with_columns(shuffled))
    assert pilot.accuracy.likelihood_gain.value > 0, "on the corrupt labels it looks the better model"
    assert verdict.outcome == "refused"
    old, new = registry.register(champion), registry.register(challenger)
    assert not settle(new, old, verdict, automatic=True)
    with pytest.raises(InputError, match="The gate refused simulated/2"):
        promote("simulated")
    assert (
        promote("simulated", by="a tester", reason="Known.", force=True).tags["promotion_reason"]
        == "Forced past the gate: Known."
    )


def test_lost_deaths_or_moved_offer_rates_need_a_person(judge, simulated):
    lost = simulated.frame.with_columns(pl.col("died") * pl.Series(np.arange(30_000) % 2))
    assert "needs a person" in [one.outcome for one in judge(lost)[2].conditions if "champion's A/E" in one.name]
    verdict = judge(thresholds={"shares": {"UPNT": 0.1, "SPNT": 0.3, "NT": 0.4}})[2]
    assert verdict.outcome == "needs a person"
    assert "offer rate" in verdict.detail


def test_a_challenger_that_was_held_back_is_refused_however_well_it_does(champion, judge):
    challenger, pilot, passed = judge()
    old, new = registry.register(champion), registry.register(challenger, held_back="It leaks.")
    assert apply_gate(pilot, GateSpec(), None, new.tags["held_back"]).outcome == "refused"
    assert not settle(new, old, passed, automatic=True)


@pytest.mark.parametrize(
    ("then", "now", "change", "known"),
    [
        ({"id": None}, {"id": None}, "sorted", False),
        ({"id": None}, {"id": None}, "appended", True),
        ({"id": None}, {}, "sorted", False),
        ({"id": None}, {}, "appended", True),
        ({}, {}, "sorted", True),
        ({}, {}, "renumbered", False),
        ({}, {"life": "person"}, "sorted", True),
        ({"life": "person"}, {"id": None}, "sorted", True),
    ],
)
def test_the_gate_judges_only_on_people_that_the_champion_did_not_see(then, now, change, known, bundle_of, tmp_path):
    random = np.random.default_rng(0)
    made = books.with_second_policies(books.real_edge(random, 4000), random, 0.02)
    first = books.Made(made.frame.head(3500) if change == "appended" else made.frame, then)
    champion = bundle_of(first.write(tmp_path, tuning={"holdout": 0.5}))
    frame = made.frame if change == "appended" else made.frame.sort("x1")
    frame = frame.with_columns(id=np.arange(len(frame))) if change == "renumbered" else frame
    book = load_book(load_study(books.Made(frame, now).write(tmp_path / "later", tuning={"holdout": 0.5})))
    unseen, verdict = unseen_by_both(champion, book), apply_gate(run_pilot(champion, champion, book), GateSpec(), None)
    if not known:
        assert verdict.outcome == "needs a person"
        assert "is not known (" in verdict.detail
        return
    trained = load_book(champion.study)
    by = "person" if "life" in then | now else "id"
    assert unseen.sum() > 500
    assert not set(book.columns[by].filter(unseen)) & set(
        trained.columns[by].cast(book.columns[by].dtype).filter(~holdout_mask(trained))
    )


def test_a_verdict_against_an_earlier_champion_moves_nothing(champion, judge):
    first, second, third = (registry.register(champion) for _ in range(3))
    promote(str(second), by="a tester")
    with pytest.raises(InputError, match="the champion is now simulated/2"):
        settle(third, first, judge()[2], automatic=True)
    assert registry.resolve("simulated").version == 2
