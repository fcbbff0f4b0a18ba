import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.errors import InputError
from qxflow.metrics import cumulative_incidence, incidence_table, incidences_from
from qxflow.models import CauseSpecific, create


def test_aalen_johansen_and_its_error_are_rs_on_the_us_policies(shared):
    policies = pl.read_csv(shared / "data" / "uslapseagent.csv.gz", infer_schema_length=None)
    y = policies.select("duration", cause=pl.col("termination.cause").replace("in-force", ""))
    r = pl.read_csv(shared / "data" / "uslapseagent_aalen_johansen_R.csv")
    table = incidence_table(y, r["quarter"])
    for cause in ("surrender", "death", "other"):
        own = table.filter(cause=cause)
        assert cumulative_incidence(y.to_pandas(), cause, r["quarter"]) == pytest.approx(r[cause].to_numpy(), rel=1e-11)
        for ours, theirs in (("error", f"se_{cause}"), ("at_risk", "n_risk"), ("in_force", "in_force")):
            assert own[ours].to_numpy() == pytest.approx(r[theirs].to_numpy(), rel=1e-9)
    assert table.filter(cause="death", time=40)["independent"][0] == pytest.approx(0.056319, abs=5e-7)


def test_late_entry_by_hand():
    # At 1, one of three leaves by a. At 3, one of three again (two have entered, one is censored) leaves by b.
    y = pl.DataFrame({"entry": [0, 0, 0, 1, 2], "duration": [1, 2, 3, 4, 5], "cause": ["a", None, "b", "a", ""]})
    assert cumulative_incidence(y, "a", [0.5, 1, 4, 9]) == pytest.approx([0, 1 / 3, 1 / 3 + 4 / 9 / 2, 5 / 9])
    assert cumulative_incidence(y, "b", 3) == pytest.approx([2 / 9])
    assert cumulative_incidence(y.with_columns(cause=pl.Series([1, 0, 2, 1, 0])), 2, 3) == pytest.approx([2 / 9])
    with pytest.raises(InputError, match="Did you mean 'a'"):
        cumulative_incidence(y, "A", 3)


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 5), st.sampled_from(["a", "b", None]), st.integers(1, 3)),
        min_size=1,
    )
)
def test_incidences_add_up_and_a_weight_is_so_many_lives(rows):
    y = pl.DataFrame([(0, 2, "a", 1), *rows], ["entry", "duration", "cause", "weight"], orient="row")
    y, times = y.with_columns(duration=pl.col("entry") + pl.col("duration")), np.arange(9)
    sums = incidence_table(y, times).group_by("time").agg(total=pl.sum("incidence") + pl.first("in_force"))
    assert sums["total"].to_numpy() == pytest.approx(1)
    repeated = y[np.repeat(np.arange(len(y)), y["weight"])].drop("weight")
    assert cumulative_incidence(y, "a", times) == pytest.approx(cumulative_incidence(repeated, "a", times))


def test_the_interval_covers_the_truth_with_late_entry_and_two_policies_a_person():
    random, truth, covered = np.random.default_rng(0), 0.1 / 0.25 * -np.expm1(-0.25 * 4), 0
    for _ in range(200):
        first, other, entry = (
            random.exponential(10, 300),
            random.exponential(1 / 0.15, 300),
            random.choice([0, 1.5], 300),
        )
        y = pl.DataFrame(
            {"entry": entry, "duration": np.minimum(first, other), "cause": np.where(first < other, "a", "b")}
        )
        y = y.with_row_index("life").filter(pl.col("duration") > pl.col("entry"))
        found = incidence_table(pl.concat([y, y]), 4).row(0, named=True)
        covered += found["incidence_lower"] < truth < found["incidence_upper"]
    assert 182 <= covered <= 198


def test_incidences_from_hazards_are_the_closed_form():
    times, hazards = np.array([0.3, 2, 2.5]), {"a": np.full((1, 3), 0.1), "b": np.full((1, 3), 0.3)}
    found = incidences_from(hazards, times)
    assert found["a"][0] == pytest.approx(0.25 * -np.expm1(-0.4 * times))
    lapsing = incidences_from({"a": hazards["a"]}, [0.5, 1], {"lapse": np.full((1, 3), 0.6)})
    assert lapsing["lapse"][0] == pytest.approx([0, 0.6 * np.exp(-0.1)])
    assert sum(lapsing.values()) == pytest.approx(1)


def test_cause_specific_models_add_up_and_find_each_causes_own_input():
    random = np.random.default_rng(1)
    X = pl.DataFrame(
        {"age": np.full(20_000, 50), "one": random.integers(0, 2, 20_000), "two": random.integers(0, 2, 20_000)}
    )
    rates = np.array([0.02 * 3.0 ** X["one"].to_numpy(), 0.05 * 2.0 ** X["two"].to_numpy()])
    times = random.exponential(1 / rates)
    y = pl.DataFrame(
        {"duration": times.min(axis=0).clip(max=5), "cause": (times.argmin(axis=0) + 1) * (times.min(axis=0) < 5)}
    )
    found = CauseSpecific(create("poisson_glm")).fit(X, y).predict_incidence(X.head(50), [5])
    assert sum(found.values()) == pytest.approx(1)
    truth = rates / rates.sum(axis=0) * -np.expm1(-5 * rates.sum(axis=0))
    assert np.array([found["1"], found["2"]])[..., 0] == pytest.approx(truth[:, :50], rel=0.06)


def test_before_a_causes_first_exit_there_is_no_interval():
    found = incidence_table(pl.DataFrame({"duration": [1.0, 2, 3, 4], "cause": [None, "a", None, None]}), [1, 2])
    assert found["incidence"].to_list() == pytest.approx([0, 1 / 3])
    assert found["incidence_upper"].is_null().to_list() == found["incidence_lower"].is_null().to_list() == [True, False]
