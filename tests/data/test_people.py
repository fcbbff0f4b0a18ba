"""Several rows for one person, and sample weights."""

import books
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.bundle.files import read_lives
from qxflow.data.people import applicant_sample, unmapped_people
from qxflow.errors import InputError
from qxflow.experience import experience_study, graduated_table
from qxflow.exposure import pseudo_table
from qxflow.monitoring.drift import check_batch
from qxflow.pricing import price
from qxflow.proposal.proposing import propose
from qxflow.study.pricing import Terms
from qxflow.tuning import assign_folds, holdout_mask

SPELLS = "id,age,sex,start,stop,died\n1,60,M,0,2,0\n1,60,M,2,4.5,1\n2,55,F,0,3,0\n2,55,F,3,6,0\n"
ROLES = {"age": "age", "sex": "sex", "entry": "start", "duration": "stop", "duration_unit": "years", "event": "died"}


@pytest.fixture
def made():
    return books.real_edge(np.random.default_rng(0), 3000)


@pytest.mark.parametrize("keys", [{"life": "id"}, {"life": "id", "id": "id"}])
def test_start_stop_spells(keys, book_of):
    table = pseudo_table(book_of(SPELLS, ROLES | keys))
    assert (table["central_exposure"].sum(), table["deaths"].sum()) == (10.5, 1)
    with pytest.raises(InputError, match=r"duplicate ids.*map it as `data.life`"):
        book_of(SPELLS, ROLES | {"id": "id"})


def test_a_death_copied_to_every_spell_is_refused(book_of):
    with pytest.raises(InputError, match="column 'died', row 3: the spell starts after this person's death"):
        book_of(SPELLS.replace("0,2,0", "0,2,1"), ROLES | {"life": "id"})


def test_spells_with_no_life_are_noticed_and_late_entry_is_not(made):
    spells = made.frame.with_columns(start=pl.int_ranges(0, pl.col("years").ceil().cast(int), 3)).explode("start")
    last = pl.col("years") <= pl.col("start") + 3
    spells = spells.with_columns(died=pl.col("died") * last, years=pl.min_horizontal("years", pl.col("start") + 3))
    spells = spells.with_columns(id=pl.int_range(pl.len()))
    assert "as spells do" in unmapped_people(books.Made(spells, {"entry": "start"}).book())
    late = made.having(start=pl.col("id") % 5, years=pl.col("years").ceil() + pl.col("id") % 5)
    assert unmapped_people(late.mapping(entry="start").book()) is None


def test_a_weighted_file_has_not_drifted_from_itself_and_is_priced_by_weight(bundle_of, tmp_path):
    random = np.random.default_rng(0)
    whole = books.real_edge(random, 20_000)
    bundle = bundle_of(books.case_cohort(whole, random).write(tmp_path / "sample"))
    bundle.save(tmp_path / "bundle")
    files = [str(tmp_path / "sample" / "lives.parquet"), str(whole.write(tmp_path).with_name("lives.parquet"))]
    assert [check_batch(bundle, *read_lives(bundle, file)[1:]).alerts for file in files] == [[], []]
    sample, everyone = (price(str(tmp_path / "bundle"), file, Terms()) for file in files)
    mean = np.average(sample.table["net_single_premium"], weights=sample.weight)
    assert mean == pytest.approx(everyone.table["net_single_premium"].mean(), rel=0.05)
    assert f"{mean:,.2f} on average by weight" in sample.conclusion


@given(st.integers(0, 1000))
def test_a_person_is_in_one_fold_and_on_one_side_of_the_hold_out(seed):
    random = np.random.default_rng(seed)
    made = books.lives(random, 200, 1.0).having(
        person=random.integers(80, size=200), issued=random.integers(2000, 2020, 200)
    )
    book = made.mapping(life="person", issue_year="issued").book(tuning={"out_of_time_from": 2019})
    fold = assign_folds(book, 5, seed, ~holdout_mask(book))
    assert book.roles.with_columns(fold=fold).group_by("life").agg(pl.col("fold").n_unique())["fold"].max() == 1


def test_a_second_policy_for_everyone_adds_no_precision(made):
    made = made.having(face=1000 * (1 + pl.col("id") % 7)).mapping(amount="face")
    twice = books.with_second_policies(made, np.random.default_rng(0), 1).mapping(life="person")
    once, doubled = (experience_study(one.book(), ["sex", "policy_year:5"]) for one in (made, twice))
    figures = pl.col("^(ae|credibility).*$")
    for part in ("table", "total"):
        assert getattr(doubled, part).select(figures).to_numpy() == pytest.approx(
            getattr(once, part).select(figures).to_numpy()
        )
    assert (doubled.total["deaths"][0], doubled.total["observed_deaths"][0]) == (
        2 * once.total["deaths"][0],
        once.total["deaths"][0],
    )
    assert graduated_table(twice.book())["q"].to_numpy() == pytest.approx(graduated_table(made.book())["q"].to_numpy())


def test_a_whole_weight_counts_as_that_many_rows(made):
    weight = 1 + np.arange(len(made.frame)) % 3
    repeated = books.Made(made.frame[np.repeat(np.arange(len(weight)), weight)], {"id": None})
    weighted, plain = (
        experience_study(one.book(), ["sex"]).table for one in (made.having(w=weight).mapping(weight="w"), repeated)
    )
    figures = ["deaths", "exposure", "expected", "ae", "q_observed"]
    assert weighted[figures].to_numpy() == pytest.approx(plain[figures].to_numpy())
    assert (weighted["ae_lower"] < plain["ae_lower"]).all()


def test_scores_and_thresholds_come_from_the_book_that_a_sample_stands_for(made):
    book = books.case_cohort(made, np.random.default_rng(0)).book()
    drawn = book.roles["event"][applicant_sample(book, np.ones(len(book), bool), 10_000)]
    assert drawn.mean() == pytest.approx(made.frame["died"].mean(), abs=0.015)


@pytest.mark.parametrize(
    ("column", "keys", "message"),
    [
        ([1, None, 1], {}, "column 'w', row 2: the value is missing"),
        ([1, 1, -1], {}, "column 'w', row 3: the value is negative"),
        ([0, 0, 0], {}, "every weight is 0"),
        ([1, 2, 3], {"features": ["w"]}, "column 'w': is `data.life` or `data.weight`"),
    ],
)
def test_bad_weights_are_refused(column, keys, message, made):
    with pytest.raises(InputError, match=message):
        books.Made(made.frame.head(3).with_columns(w=pl.Series(column)), {"weight": "w"}).book(**keys)


def test_rows_that_look_like_one_person(made, tmp_path):
    twice = books.with_second_policies(made, np.random.default_rng(0))
    assert "'person' repeats" in unmapped_people(twice.book())
    assert propose(twice.write(tmp_path).with_name("lives.parquet")).data["life"] == "person"
    assert "their time of death" in unmapped_people(books.Made(twice.frame.drop("person")).book())
    later = pl.col("id") >= len(made.frame)
    bought_later = (
        twice.frame.drop("person")
        .filter(~later | (pl.col("years") > 3))
        .with_columns(pl.col("age") + 3 * later, pl.col("years") - 3 * later)
    )
    assert "their age at death" in unmapped_people(books.Made(bought_later).book())
    assert unmapped_people(twice.mapping(life="person").book()) is None


def test_rows_that_are_alike_by_chance_are_not_one_person(nhanes):
    random = np.random.default_rng(0)
    coarse = books.lives(random, 50_000).having(years=pl.col("years").ceil(), x0=random.integers(3, size=50_000))
    assert unmapped_people(coarse.having(patient=random.integers(2, size=50_000)).book()) is None
    assert unmapped_people(nhanes) is None
