"""The intervals of the jobs: experience, training and the replay, the scorecard, impaired lives, audit and transfer."""

import functools

import books
import numpy as np
import polars as pl
from intervals.trials import YEARS, Check, Hits, Random, by_design, covers, level_hazards, sampled, within
from scipy.special import expit

from qxflow import metrics
from qxflow.data.outcome import as_outcome
from qxflow.experience import experience_study
from qxflow.exposure import expected_deaths
from qxflow.fairness import compare_groups
from qxflow.fairness.gaps import compare_referrals
from qxflow.pricing import price_impaired
from qxflow.pricing.ratings import Ratings
from qxflow.replay import Replay, find_history, replay
from qxflow.replay.matrices import ALL
from qxflow.scorecard.building import build_scorecard
from qxflow.tables import load_basis
from qxflow.training.run import judge_defaults
from qxflow.transfer import TransferConfig, transfer
from qxflow.transfer.inputs import read_inputs
from qxflow.transfer.validation import by_age_and_sex


def _filed(made: books.Made, design: str, random: Random) -> books.Made:
    frame = sampled(made.frame.with_columns(event=pl.col("died") == 1), design, random)
    roles = {role: role for role in ("weight", "life") if role in frame.columns}
    return books.Made(frame.with_columns(id=np.arange(len(frame))), {**made.data, **roles})


def experience(design: str, random: Random) -> Hits:
    count = 100_000
    made = books.lives(random, count, np.log(1.2)).having(block=np.arange(count) % 200)
    made = _filed(made, design, random)
    made = made.having(face=random.lognormal(12, 0.7, len(made.frame))).mapping(amount="face")
    table = experience_study(made.book(), ["block"]).table
    yield "Experience: A/E by count", within(table, "ae", 1.2)
    yield "Experience: A/E by amount", within(table, "ae_amount", 1.2)


def _replay_of(design: str, random: Random, count: int) -> tuple[Replay, books.Made]:
    """The best class has few deaths, so the matrix's divisor is far less certain than most of its cells."""
    score = random.normal(size=count)
    made = books.lives(random, len(score), 0.8 * score).having(x0=books.blurred(random, score, 0.8))
    rank = np.searchsorted([-0.9, 0.0, 0.8], books.blurred(random, score, 0.7))
    made = _filed(made.having(uw=np.array(books.CLASSES)[rank]), design, random)
    book = made.book()
    expected = expected_deaths(book, load_basis())
    return replay(book, find_history(book), {"x0": made.frame["x0"].to_numpy()}, "x0", expected), made


@functools.cache
def _true_change_in_deaths(design: str) -> float:
    return _replay_of(design, np.random.default_rng(2**20), 300_000)[0].difference("x0").value


def replayed(design: str, random: Random) -> Hits:
    found, made = _replay_of(design, random, 4000)
    weight = pl.col("weight") if "weight" in found.lives.columns else 1
    lives = found.lives.with_columns(
        due=weight * pl.col("expected") * made.frame["multiple"], base=weight * pl.col("expected")
    )

    def truth(model_class: str, underwriter_class: str) -> float:
        given = {"model_class": model_class, "underwriter_class": underwriter_class}
        rows = lives.filter(True, **{side: name for side, name in given.items() if name != ALL})
        return rows["due"].sum() / rows["base"].sum()

    best = found.best_class
    yield "Replay: the best class's A/E", covers(found.ae_difference("x0"), truth(best, ALL) / truth(ALL, best) - 1)
    yield "Replay: its deaths", covers(found.difference("x0"), _true_change_in_deaths(design))
    changes = [truth(name, ALL) / truth(ALL, name) - 1 for name in found.classes["class"]]
    yield "Replay: every class", within(found.classes, "ae_difference", np.array(changes))
    cells = found.matrices.filter(pl.col("relative_ae_upper") > pl.col("relative_ae_lower"), pl.col("expected") > 5)
    relative = [truth(*pair) / truth(ALL, best) for pair in cells["model_class", "underwriter_class"].rows()]
    yield "Replay: matrix cells", within(cells, "relative_ae", np.array(relative))


def out_of_fold_on_noise(random: Random) -> Hits:
    """Where the ranking is all chance, the folds depend on each other most."""
    made = books.noise(random, 3000)
    findings = judge_defaults(made.book(models=["poisson_glm"]))
    board, rows = findings.board, findings.design.training
    yield "Out of fold: same-age C", covers(board.best.validation.same_age_c, 0.5)
    yield "Out of fold: the best class's A/E", covers(findings.replay.ae_difference("poisson_glm"), 0)
    table, y = load_basis(), findings.design.y.filter(rows)
    true = table.force[table.lines(findings.book.roles.filter(rows)), : findings.design.years]
    own, plain = (one.candidate.hazards[rows].astype(float) for one in (board.best, board.baseline))
    due = metrics.expected_from(true, y).sum() / metrics.expected_from(own, y).sum()
    yield "Out of fold: A/E", covers(board.best.validation.ae, due)
    gap = metrics.expected_from(true * np.log(plain / own) - plain + own, y).mean()
    yield "Out of fold: gap in log-likelihood", covers(board.baseline.likelihood_gap, gap)


def scorecard(design: str, random: Random) -> Hits:
    """Mortality is level in age and has no trend, but is halved in the first two policy years."""
    count = 6000
    flags, year = random.integers(2, size=(3, count)), random.integers(2010, 2020, count)
    rate, draw = 0.02 * 2.0 ** flags.sum(axis=0), random.exponential(size=count)
    death = np.where(draw < rate, 2 * draw / rate, draw / rate + 1)
    outcome = {"died": (death < 2020 - year).astype(int), "years": np.minimum(death, 2020 - year), "issued": year}
    made = books.lives(random, count, ages=(50, 65)).having(**outcome, **{f"x{n}": flags[n] for n in range(3)})
    made = _filed(made.mapping(issue_year="issued"), design, random)
    keys = {"scorecard": {"max_interactions": 0, "trend_by": ["sex", "age"]}, "tuning": {"holdout": 0.4}}
    card = build_scorecard(made.book(features=["x0", "x1", "x2", "issued"], **keys))
    weights = card.weights.filter(pl.col("lower") < pl.col("upper"))
    drivers = weights.filter(pl.col("factor").str.starts_with("x"))
    yield "Scorecard: weights", within(drivers, "", np.where(drivers["level"] == "yes", 2, 0.5))
    yield "Scorecard: weights", within(weights.filter(pl.col("factor").is_in(["sex", "attained age"])), "", 1)
    yield "Scorecard: trends", within(weights.filter(pl.col("factor").str.starts_with("improvement")), "", 1)


def relativities(random: Random) -> Hits:
    cells = pl.DataFrame({"age": random.integers(60, 90, 400), "exposure": 200.0})
    cells = cells.with_columns(deaths=random.poisson(2 * 1.5 ** (cells["age"].to_numpy() // 5 - 12)))
    unset = dict.fromkeys(("id", "age", "sex", "smoker", "event", "duration", "duration_unit"))
    roles = {"attained_age": "age", "deaths": "deaths", "exposure": "exposure", "exposure_kind": "central"}
    card = build_scorecard(books.Made(cells, unset | roles).book())
    rate = 1.5 ** (np.unique(cells["age"].filter(~card.fitted_on) // 5) - 12)
    truth = rate / np.average(rate, weights=card.by_age["exposure"])
    yield "Scorecard: actual relativities", within(card.by_age, "actual_relativity", truth)


def impaired(design: str, random: Random) -> Hits:
    count, spec = 1200, {"models": ["poisson_glm"], "term": 3, "horizon": 2, "diagnosis": "x0"}
    stage = random.integers(4, size=count)
    rate, end = 0.04 * 1.7**stage, random.uniform(2, 3.5, count)
    death = random.exponential(1 / rate)
    outcome = {"died": (death < end).astype(int), "years": np.minimum(death, end), "rate": rate}
    made = books.lives(random, count, ages=(50, 53)).having(**outcome, x0=np.array(list("ABCD"))[stage])
    book = _filed(made, design, random).book(impaired=spec, tuning={"folds": 2}, intervals={"stored_lives": 50})
    found, table = price_impaired(book).by_diagnosis, load_basis()
    standard = table.force[table.lines(book.roles), :YEARS]
    true = Ratings(level_hazards(book.columns["rate"]), standard, as_outcome(book.outcome()), book.study.impaired, 0)
    truth = pl.DataFrame(true.of_group((book.columns["x0"] == name).to_numpy()) for name in found["diagnosis"])
    for name in ("average_premium", "group_rating"):
        yield f"Impaired: {name.replace('_', ' ')}", within(found, name, truth[name].to_numpy())


def _audited(random: Random, count: int) -> dict[str, float]:
    stratum, in_group = random.integers(8, size=count), random.random(count) < 0.3
    leaning = 0.1 * stratum + 0.4 * in_group
    position = (random.random(count)[:, None] < expit(leaning[:, None] + [0.5, -1.5])).mean(axis=1)
    referred = random.random(count) < 0.1 + 0.02 * stratum + 0.05 * in_group
    return compare_groups(position, in_group, stratum) | compare_referrals(referred, in_group, stratum)


@functools.cache
def _true_gaps() -> dict[str, float]:
    return _audited(np.random.default_rng(2**20), 2_000_000)


def audit(random: Random) -> Hits:
    found = _audited(random, 2000)
    for name in (
        "adverse_impact_ratio",
        "odds_ratio",
        "marginal_effect",
        "standardised_difference",
        "referral_difference",
    ):
        yield f"Audit: {name.replace('_', ' ')}", found[f"{name}_lower"] <= _true_gaps()[name] <= found[f"{name}_upper"]


def transferred(random: Random) -> Hits:
    """The target's own portfolio reaches no fit, and is so large that its rates are the truth."""
    plan = {"countries": list("ABCDEF"), "exposure": 500_000, "target_exposure": 1e12}
    keys = {"name": "made", "target": "Z", "year": 2020, "ages": (40, 70), "simulate": plan, "bootstrap": 8}
    inputs = read_inputs(TransferConfig(**keys, seed=int(random.integers(2**31))))
    truth = by_age_and_sex(inputs.own).select("sex", "age", true=1 - (-pl.col("deaths") / pl.col("exposure")).exp())
    rates = transfer(inputs).rates.join(truth, on=["sex", "age"])
    yield "Transfer: the band", within(rates, "q", rates["true"].to_numpy())


CHECKS: list[Check] = [
    *by_design(experience, 5, independent=200),
    *by_design(replayed, 200),
    Check("out of fold on noise", out_of_fold_on_noise, 100),
    *by_design(scorecard, 60, ("plain", "case-cohort", "several policies"), 4),
    Check("relativities", relativities, 100),
    *by_design(impaired, 100, ("plain", "case-cohort"), 4),
    Check("audit", audit, 1000),
    Check("transfer", transferred, 20),
]
