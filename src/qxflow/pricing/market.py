"""The market game of Martin (2020): insurers with different models or evidence compete for the same lives."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import softmax

from qxflow import metrics
from qxflow.data import COHORT_INPUTS, Book, as_outcome, likely_leaks
from qxflow.dictionary import is_medical
from qxflow.errors import InputError, UnsupportedError, suggest
from qxflow.files import fold_name
from qxflow.models import create_for_study
from qxflow.pricing.premiums import claims_and_earned, premiums
from qxflow.study import Insurer, MarketSpec
from qxflow.tuning import assign_folds, out_of_fold, start_for

log = logging.getLogger(__name__)

GAMES = ("models", "evidence")
_RESAMPLES, _BLOCKS = 1000, 5000


@dataclass(frozen=True)
class Game:
    """`results` has a row an insurer. `selection` compares each one's buyers with the market, column by column.

    `shares` is (lives, insurers): each life's weight with each insurer.
    """

    name: str
    results: pl.DataFrame
    selection: pl.DataFrame
    shares: np.ndarray


def play(
    hazards: Mapping[str, np.ndarray],
    y: Any,
    spec: MarketSpec,
    fees: Sequence[float] = (),
    weight: np.ndarray | None = None,
    seed: int = 0,
) -> tuple[pl.DataFrame, np.ndarray]:
    """Each insurer's results, and the shares, from its out-of-fold hazards.

    Each is first scaled to a loss ratio of 100% on the whole market. Claims are held against the premium earned over
    the same observed years. With a fee f, LR = (claims + f · all lives) / (premiums + f · own lives).
    """
    outcome, fee = as_outcome(y), np.array(fees or [0.0] * len(hazards))
    weight = outcome.weights if weight is None else weight
    weight = weight / weight.mean()
    observed = [claims_and_earned(one, outcome, spec) for one in hazards.values()]
    claims, earned = observed[0][0], np.column_stack([pair[1] for pair in observed])
    if not weight @ claims > 0:
        raise InputError(
            f"There are no deaths within the term of {spec.term} years", fix="Use more data or a longer term."
        )
    scale = weight @ claims / (weight @ earned)
    single = scale * np.column_stack(
        [premiums(-np.expm1(-one), spec)["net_single_premium"] for one in hazards.values()]
    )
    felt = single + fee + spec.medical_aversion * (fee > 0)
    chosen = (
        softmax(-spec.price_sensitivity * np.log(felt), axis=1)
        if spec.price_sensitivity
        else felt == felt.min(axis=1, keepdims=True)
    )
    shares = weight[:, None] * chosen / chosen.sum(axis=1, keepdims=True)

    def ratios(totals: Sequence[np.ndarray]) -> np.ndarray:
        own_claims, own_earned, written, buyers, all_earned = totals
        with np.errstate(divide="ignore", invalid="ignore"):
            # The scale is an estimate too, so each resample has its own.
            level = own_claims.sum(axis=-1, keepdims=True) / all_earned
            fees = fee * buyers.sum(axis=-1, keepdims=True)
            return (own_claims / own_earned * written + fees) / (written * level + fee * buyers)

    # People are resampled in random blocks, which for a sum is as good as one by one, and costs the same on any book.
    random = np.random.default_rng(seed)
    person = np.arange(len(outcome)) if outcome.life is None else outcome.life
    block = random.permutation(person.max() + 1)[person] % _BLOCKS
    parts = (
        shares * claims[:, None],
        shares * earned * scale,
        shares * single,
        shares,
        weight[:, None] * earned * scale,
    )
    sums = [np.column_stack([np.bincount(block, column) for column in part.T]) for part in parts]
    draws = random.poisson(size=(_RESAMPLES, len(sums[0])))
    lower, upper = np.quantile(ratios([draws @ part for part in sums]), [0.025, 0.975], axis=0)
    results = {
        "insurer": list(hazards),
        "fee": fee,
        "share": shares.sum(axis=0) / shares.sum(),
        "premium_share": sums[2].sum(axis=0) / sums[2].sum(),
        "claims": (claims > 0) @ (chosen / chosen.sum(axis=1, keepdims=True)),
        "loss_ratio": ratios([part.sum(axis=0) for part in sums]),
        "loss_ratio_lower": lower,
        "loss_ratio_upper": upper,
        "price_scale": scale,
    }
    return pl.DataFrame(results).fill_nan(None), shares


def profile_columns(book: Book) -> list[str]:
    stated = book.study.market.profile
    usual = [
        name for key in ("sbp", "hdl", "bmi", "total_chol") for name in book.labels.values() if fold_name(name) == key
    ]
    return [book.labels["age"], *usual] if stated is None else [book.column(name).name for name in stated]


def _selection(book: Book, insurers: Sequence[str], shares: np.ndarray) -> pl.DataFrame:
    """`against_cohort` is the buyers' mean less that of all lives of their own age band, sex and smoker status."""
    cohort, weight, lines = metrics.cohorts(book.roles), shares.sum(axis=1), []
    for name in profile_columns(book):
        if not book.columns[name].dtype.is_numeric():
            raise InputError("is not a number", file=book.source, column=name, fix="Remove it from `market.profile`.")
        values = book.columns[name].cast(pl.Float64).to_numpy()
        known, filled = ~np.isnan(values), np.nan_to_num(values)
        usual = np.bincount(cohort, weight * filled) / np.maximum(np.bincount(cohort, weight * known), 1e-12)
        for insurer, share in zip(insurers, shares.T * known, strict=True):
            if share.any():
                means = (np.average(filled, weights=share), np.average(filled, weights=weight * known))
                lines.append((insurer, name, *means, np.average(filled - usual[cohort], weights=share)))
    return pl.DataFrame(lines, schema=["insurer", "column", "mean", "market_mean", "against_cohort"], orient="row")


def _line_ups(book: Book, games: Sequence[str]) -> dict[str, Sequence[Insurer]]:
    spec = book.study.market
    if spec.insurers and not games:
        return {"custom": spec.insurers}
    features = [label for name, label in book.labels.items() if name not in COHORT_INPUTS]
    medical = (
        tuple(name for name in features if is_medical(name, book.study.inputs))
        if spec.medical is None
        else spec.medical
    )
    ready = {
        "models": [Insurer(name="GLM", model="binomial_glm"), Insurer(name="CatBoost")],
        "evidence": [
            Insurer(name="Declared answers", without=medical),
            Insurer(name="Medical evidence", fee=spec.medical_fee),
        ],
    }
    for game in games:
        if game not in ready:
            raise InputError(f"There is no game '{game}'", fix=suggest(game, ready))
    if not medical:
        if "evidence" in games:
            raise InputError("No input is known to be medical evidence", fix="List them under `market.medical`.")
        log.warning("The evidence game is skipped: no input is known to be medical. List them under `market.medical`.")
    return {game: ready[game] for game in games or GAMES if medical or game != "evidence"}


def _dropped(book: Book, insurer: Insurer) -> tuple[str, ...]:
    names = {label: name for name, label in book.labels.items()}
    for label in (*(insurer.inputs or ()), *insurer.without):
        if label not in names:
            raise InputError(
                f"The insurer '{insurer.name}' names '{label}', which is no input", fix=suggest(label, names)
            )
    unlisted = [
        label
        for label, name in names.items()
        if insurer.inputs is not None and label not in insurer.inputs and name not in COHORT_INPUTS
    ]
    return tuple(sorted({names[label] for label in (*unlisted, *insurer.without)}))


def _weights(book: Book) -> np.ndarray | None:
    if not (name := book.study.market.weight):
        return None
    values = book.column(name).cast(pl.Float64, strict=False).to_numpy()
    if (bad := ~(values >= 0)).any() or not values.any():
        rows = book.roles["row"].filter(bad).to_list()
        raise InputError(
            "the weight is missing, negative or 0 for all", file=book.source, column=name, rows=rows, fix="Correct it."
        )
    return values


def play_games(book: Book, games: Sequence[str] = ()) -> list[Game]:
    """The named ready-made games; or by default the study's own insurers, or if it lists none both games."""
    book.study.check_is_of_deaths("the market game")
    if book.shape == "cells":
        raise UnsupportedError("The market game needs individual lives, and these are grouped cells", file=book.source)
    study, y, weight, line_ups = book.study, book.outcome(), _weights(book), _line_ups(book, games)
    start_for(book)
    for leak in likely_leaks(book):
        log.warning("%s", leak)
    keys = {game: [(one.model, _dropped(book, one)) for one in insurers] for game, insurers in line_ups.items()}
    models = {key: create_for_study(key[0], study) for line_up in keys.values() for key in line_up}
    fold, hazards = assign_folds(book, study.tuning.folds, study.seed), {}
    for (name, dropped), model in models.items():
        log.info("Fitting %s on %d inputs, out of fold", name, len(book.labels) - len(dropped))
        hazards[name, dropped] = out_of_fold(
            model.without(dropped), book.inputs().drop(dropped), y, fold, study.market.term
        )
    played = []
    for game, insurers in line_ups.items():
        quoted = {one.name: hazards[key] for one, key in zip(insurers, keys[game], strict=True)}
        results, shares = play(quoted, y, study.market, [one.fee for one in insurers], weight, study.seed)
        described = {
            "model": [name for name, _ in keys[game]],
            "inputs": [len(book.labels) - len(dropped) for _, dropped in keys[game]],
        }
        played.append(
            Game(game, results.hstack(pl.DataFrame(described)), _selection(book, list(quoted), shares), shares)
        )
    return played
