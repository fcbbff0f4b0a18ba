"""Which lives are held out, and which fold the others fall in. Both follow from who a row's person is."""

import numpy as np
import polars as pl

from qxflow.data import Book, id_hashes, whole_people
from qxflow.errors import InputError

HOLDOUT = -1
"""The fold number of a life that no fit sees."""


def shuffle_keys(hashes: np.ndarray, seed: int, purpose: str) -> np.ndarray:
    """A random sort key for each id, unrelated across seeds and purposes."""
    return mixed(hashes ^ id_hashes(pl.Series([f"{purpose} {seed}"]))[0])


def mixed(keys: np.ndarray) -> np.ndarray:
    """SplitMix64's mixing step. Stored rosters rely on it, so it can never change."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def out_of_time_mask(book: Book) -> np.ndarray:
    """Lives issued in or after `tuning.out_of_time_from`."""
    year = book.study.tuning.out_of_time_from
    if year is None:
        return np.zeros(len(book), dtype=bool)
    if "issue_year" not in book.roles.columns:
        raise InputError(
            "`tuning.out_of_time_from` needs each life's issue year", file=book.source, fix="Map `data.issue_year`."
        )
    return (book.roles["issue_year"] >= year).fill_null(False).to_numpy()


def holdout_mask(book: Book, share: float | None = None) -> np.ndarray:
    """Lives that no fit sees: `share` of the people, whatever the seed, and any that are out of time."""
    share = book.study.tuning.holdout if share is None else share
    return (book.hashed_people < np.uint64(share * 2**64)) | whole_people(book, out_of_time_mask(book))


def assign_folds(book: Book, folds: int, seed: int, among: np.ndarray | None = None) -> np.ndarray:
    """A fold for each row, stratified on death. Rows of one person share a fold; those not `among` get `HOLDOUT`."""
    among = np.ones(len(book), dtype=bool) if among is None else among
    keys, life = np.unique(shuffle_keys(book.hashed_people[among], seed, "folds"), return_inverse=True)
    deaths = np.bincount(life, weights=book.deaths[among], minlength=len(keys))
    fold_of_life = np.empty(len(keys), dtype=np.int8)
    fold_of_life[np.argsort(-deaths, kind="stable")] = np.arange(len(keys)) % folds
    fold = np.full(len(book), HOLDOUT, dtype=np.int8)
    fold[among] = fold_of_life[life]
    return fold
