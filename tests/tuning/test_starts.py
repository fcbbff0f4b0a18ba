"""A study's `start_from` and `learn_from_classes`: what is refused, and what reaches each fold."""

import dataclasses
import re

import books
import numpy as np
import polars as pl
import pytest

import qxflow
from qxflow import registry
from qxflow.data import load_book
from qxflow.errors import InputError
from qxflow.simulator import simulate_book
from qxflow.study import Study, load_study
from qxflow.training.plan import with_overrides
from qxflow.tuning.folds import FoldFitter, FoldJob, design_for
from qxflow.tuning.starts import start_for, start_warnings
from qxflow.tuning.traces import describe_traces, lives_seen

NHANES = {"age": "age", "sex": "sex", "event": "died", "duration": "months_from_exam", "duration_unit": "months"}


def test_the_built_in_model_knows_its_own_lives_however_they_come(nhanes, book_of):
    lives = nhanes.columns.sample(1200, seed=0, shuffle=True).with_columns(chol=pl.col("total_chol") * 0.02586)
    for data, columns in (
        ({}, ["bmi", "sbp", "dbp"]),
        ({}, ["chol", "hdl", "sbp"]),
        ({}, ["pulse", "bmi", "sbp"]),
        ({"id": "seqn"}, ["seqn", "pulse"]),
    ):
        frame = lives.select("age", "sex", "died", "months_from_exam", *columns)
        with pytest.raises(InputError, match=r"has seen these lives \(about 1,\d00 of the 1,200 rows"):
            start_for(book_of(frame, NHANES | data, features=columns[1:], start_from="builtin:nhanes"))
    blind = book_of(frame, NHANES, features=["pulse"], start_from="builtin:nhanes")
    assert "cannot be checked" in start_warnings(start_for(blind))[0]
    # Neither new ids nor values that were converted and rounded can show that these are other lives.
    si = lives.select("age", "sex", "died", "months_from_exam", "hdl", "sbp", pl.col("chol").round(1))
    si = book_of(
        si.with_row_index("id", 10**6), NHANES | {"id": "id"}, features=["hdl", "sbp"], start_from="builtin:nhanes"
    )
    assert "cannot be checked" in start_warnings(start_for(si))[0]


def test_other_lives_are_not_taken_for_seen_ones(nhanes):
    early, later = (nhanes.filter((nhanes.roles["issue_year"] <= 2005) == side) for side in (True, False))
    traces = describe_traces(early)
    assert lives_seen(traces, later) == 0
    some = nhanes.take(np.r_[: len(early) // 10, len(early) : len(nhanes)])
    assert lives_seen(traces, some) == pytest.approx(len(early) / 10, rel=0.4)
    # The same row numbers as ids, in files that are both sorted by age and sex, and one input with few values.
    made = [books.noise(np.random.default_rng(seed), 8000).frame.sort("age", "sex") for seed in range(4)]
    first, *others = (
        books.Made(one[:, :9].with_columns(pl.col("x0").round(1), id=np.arange(8000))).book() for one in made
    )
    assert not any(lives_seen(describe_traces(first), other) for other in others)


def test_a_registered_start_is_pinned_and_refused_for_its_own_lives_and_those_of_its_start(bundle_of, small_study):
    registry.register(bundle_of(small_study(name="reinsurer")))
    with pytest.raises(InputError, match="reinsurer/1, which has seen these lives"):
        start_for(load_book(load_study(small_study(lambda frame: frame[::3], start_from="reinsurer"))))

    other = small_study(lambda _: simulate_book(6000, seed=5).frame, name="small", start_from="reinsurer@champion")
    assert with_overrides(load_study(other), None, None).start_from == "reinsurer/1"
    registry.register(bundle_of(other, "blend", n_trees=5))
    checked = qxflow.open_study(small_study(start_from="small")).check()
    assert "small/1, which has seen these lives" in str(checked.problems[0])


def test_no_class_or_death_of_a_fold_reaches_its_fit(simulated):
    made = simulate_book(5000, seed=3).for_demo()
    keys = made.study("x") | {"features": ["bmi", "sbp", "ggt", "hba1c", "diabetes"], "trend_adjust": []}
    design = design_for(load_book(Study.model_validate(keys), data=made.frame))
    unseen = pl.Series(design.fold <= 0)
    spoilt = design.y.with_columns(
        class_rank=pl.when(unseen).then(3 - pl.col("class_rank")).otherwise("class_rank"),
        event=pl.col("event") ^ unseen,
    )
    one, other = (
        FoldFitter(dataclasses.replace(design, y=y))(FoldJob("blend", {"n_trees": 5}, 0)) for y in (design.y, spoilt)
    )
    assert [guide.kind for guide in one.guides] == ["start", "classes", "own"]
    assert np.array_equal(one.hazards, other.hazards)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"start_from": "builtin:nhane"}, "no built-in model"),
        ({"start_from": "nobody"}, "No model 'nobody' is registered"),
        ({"start_from": "builtin:nhanes"}, "can read none of the inputs"),
        ({"parameters": {"blend": {"start_from": "builtin:nhanes"}}}, "at the top of the study"),
        ({"learn_from_classes": True, "risk_classes": None}, "which their names do not tell"),
        ({"learn_from_classes": True, "features": ["x0", "uw"]}, "Take it out of `features`"),
        ({"simulation": {"true_deaths": "x0"}}, "which no model may see"),
        ({"simulation": {"true_deaths": "sex"}}, "needs a number from 0"),
    ],
)
def test_check_tells_of_a_guide_that_cannot_be_used(keys, told, tmp_path):
    made = books.real_edge(np.random.default_rng(0), 3000)
    made = made if "risk_classes" not in keys else made.having(uw=pl.col("uw").replace(books.CLASSES, list("abcd")))
    assert re.search(told, " ".join(map(str, qxflow.open_study(made.write(tmp_path, **keys)).check().problems)))


def test_init_proposes_the_built_in_model_only_for_a_small_book_of_other_lives(command, nhanes, tmp_path):
    small = simulate_book(4000, seed=4).frame
    frames = {
        "small": small,
        "unlike": small[:, :10].with_columns(small["occupation"], small["bmi"]),
        "large": simulate_book(5000, seed=4).frame[:, :14].with_columns(died=np.arange(5000) % 2),
        "seen": nhanes.columns[::30].select("seqn", "age", "sex", "died", "months_from_exam", "bmi", "sbp", "dbp"),
    }
    for name, frame in frames.items():
        frame.write_parquet(tmp_path / f"{name}.parquet")
        assert ("\nstart_from: " in command(f"init {name}.parquet").out) == (name == "small"), name
