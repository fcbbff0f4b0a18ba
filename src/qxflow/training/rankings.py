"""The orders in which the candidates would sort applicants, and history replayed with them."""

import numpy as np

from qxflow.data import Book
from qxflow.metrics import expected_from
from qxflow.replay import History, Replay, relative_out_of_fold, replay
from qxflow.training.candidates import risk_of
from qxflow.training.leaderboard import Leaderboard


def ranking_of(book: Book, hazards: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """What lives are sorted on within a cohort, as `simulation.rank_by` says."""
    risk = risk_of(hazards)
    return risk if book.study.simulation.rank_by == "hazard" else relative_out_of_fold(risk, book.roles, fold)


def replay_board(book: Book, history: History, board: Leaderboard, expected: np.ndarray) -> Replay:
    risks = {one.candidate.name: ranking_of(book, one.candidate.hazards, board.fold) for one in board.standings}
    noise = {one.candidate.name: one.noise for one in board.standings}
    reshaped = expected_from(board.baseline.candidate.hazards, book.outcome()) if board.baseline else None
    return replay(book, history, risks, board.best.candidate.name, expected, noise=noise, reshaped=reshaped)
