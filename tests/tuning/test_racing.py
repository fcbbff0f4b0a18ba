"""The race, on folds whose log-likelihoods are made up so that the right course is known."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from qxflow.errors import InputError
from qxflow.models import model_class
from qxflow.study import TuningSpec, load_study
from qxflow.training import with_overrides
from qxflow.tuning import FoldResult, race, study_hash

MODELS = ("cox", "cox_net", "gam")


def raced(merit, seed=0, kept=None, slots=1, heard=None, **tuning):
    """`merit` is a job's true log-likelihood a block. Each model has noise of 1 on it, and all share noise of 100."""
    jobs = []

    def result(job):
        jobs.append(job)
        shared, own = (
            np.random.default_rng([seed, job.fold, *key]).normal(size=10) for key in ([], job.model.encode())
        )
        blocks = merit(job) + 100 * shared + own
        return (
            ValueError("no") if np.isnan(blocks).any() else FoldResult(np.zeros(0), 0, blocks.mean(), blocks.tolist())
        )

    design = SimpleNamespace(study=SimpleNamespace(tuning=TuningSpec(**tuning), seed=0), tunes_on_sample=False)
    names = {name: kept and f"{kept}-{name}" for name in MODELS}
    return race(design, names, lambda some: list(map(result, some)), slots, heard or (lambda trial: None)), jobs


def is_default(job):
    return job.parameters == model_class(job.model).default_trial()


def counts(found):
    return [len(search.trials) for search in found.values()]


@pytest.mark.parametrize("slots", [1, 8])
def test_the_budget_goes_to_the_leaders_and_the_dropped_keep_their_folds(slots):
    found, _ = raced(lambda job: -3 * (job.model == "cox"), budget=6, slots=slots)
    assert counts(found) == [1, 4, 4]
    assert [search.dropped for search in found.values()] == [True, False, False]
    assert [len(search.folds) for search in found.values()] == [5, 5, 5]


def test_equal_models_are_seldom_dropped():
    dropped = [search.dropped for seed in range(60) for search in raced(lambda job: 0, seed, budget=0)[0].values()]
    assert np.mean(dropped) < 0.09


def test_a_model_is_dropped_once_a_trial_takes_another_clear_of_it():
    found, _ = raced(lambda job: 5 * (job.model == "gam" and not is_default(job)), budget=9)
    assert counts(found)[2] >= 8
    assert found["gam"].parameters != model_class("gam").default_trial()


def test_trials_for_each_model_drop_none_and_a_poor_trial_costs_one_fold():
    found, jobs = raced(lambda job: -3 * (job.model == "cox") - (not is_default(job)), trials=3)
    assert counts(found) == [3, 3, 3]
    assert not any(search.dropped for search in found.values())
    assert [trial.state for trial in found["gam"].trials] == ["complete", "pruned", "pruned"]
    assert Counter(job.model for job in jobs) == dict.fromkeys(MODELS, 5 + 1 + 1)


def test_a_race_that_is_killed_or_lengthened_goes_on_as_if_it_had_not_stopped():
    def merit(job):
        return np.log(job.parameters.get("ridge", 1)) / 100

    def killed(job):
        if job.model == "cox" and job.fold == 2 and not is_default(job):
            raise KeyboardInterrupt
        return merit(job)

    straight, every = raced(merit, budget=10)
    with pytest.raises(KeyboardInterrupt):
        raced(killed, kept="a", budget=10)
    short, _ = raced(merit, kept="a", budget=4)
    resumed, jobs = raced(merit, kept="a", budget=10, heard=(heard := []).append)
    assert {name: one.trials for name, one in resumed.items()} == {name: one.trials for name, one in straight.items()}
    assert (len(heard), sum(counts(short))) == (13, 7)
    assert jobs == every[-len(jobs) :] != every
    again, jobs = raced(merit, kept="a", budget=4)
    assert (again["cox"].trials, jobs) == (short["cox"].trials, [])


def test_a_failed_trial_fails_neither_its_model_nor_the_race():
    found, _ = raced(lambda job: np.nan if job.model == "cox_net" and is_default(job) else 0, trials=2)
    first, second = found["cox_net"].trials
    assert (first.state, first.error, second.state) == ("fail", "ValueError: no", "complete")
    assert found["cox_net"].parameters == second.parameters


def test_a_model_that_fails_is_not_said_to_have_lost():
    found, _ = raced(lambda job: np.nan if job.model == "cox" else 0, budget=2)
    assert (found["cox"].dropped, [trial.state for trial in found["cox"].trials]) == (False, ["fail"])


def test_when_time_is_up_every_model_has_still_had_its_defaults():
    assert counts(raced(lambda job: 0, budget=50, timeout_minutes=1e-9)[0]) == [1, 1, 1]


@pytest.mark.parametrize(
    ("stated", "trials", "budget", "expected"),
    [
        ({}, None, None, (6, 3)),
        ({"trials": 6}, None, None, (6, None)),
        ({"trials": 2}, None, 9, (2, 9)),
        ({"budget": 9}, None, None, (6, 9)),
        ({"budget": 9}, 0, None, (0, None)),
    ],
)
def test_models_race_unless_trials_are_asked_for(stated, trials, budget, expected, save_simulated, simulated):
    study = load_study(save_simulated(simulated.frame.head(50), tuning=stated))
    settled = with_overrides(with_overrides(study, None, trials, budget), None, None)
    assert (settled.tuning.trials, settled.tuning.budget) == expected
    assert study_hash(study) != study_hash(with_overrides(study, None, None, 77))
    with pytest.raises(InputError, match="Both `trials` and `budget`"):
        with_overrides(study, None, 1, 1)
    with pytest.raises(InputError, match=r"The budget cannot be 1\.5"):
        with_overrides(study, None, None, 1.5)
