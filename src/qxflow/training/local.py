"""The main job's judgement in this process, with no server, no search and nothing registered."""

import polars as pl

from qxflow.data import Book
from qxflow.replay import History, find_history
from qxflow.training.candidates import build_candidate
from qxflow.training.experience import book_experience
from qxflow.training.findings import Findings
from qxflow.training.leaderboard import judge
from qxflow.training.plan import models_to_fit
from qxflow.training.rankings import replay_board
from qxflow.training.suspicion import review
from qxflow.tuning import Search, design_for, fit_fold

_NO_CHECKS = pl.DataFrame(schema={"check": pl.String, "passed": pl.Boolean})


def judge_defaults(book: Book) -> Findings:
    """Cross-validate the study's models with their default parameters, and replay history with them."""
    checked, history, design = review(book, _NO_CHECKS), find_history(book), design_for(book)
    candidates = [
        build_candidate(design, name, Search({}, [], None), lambda jobs: [fit_fold(design, job) for job in jobs])
        for name in models_to_fit(book.study)
    ]
    board, experience = judge(book, design, candidates, {}), book_experience(book)
    replay = replay_board(book, history, board, experience.expected) if isinstance(history, History) else history
    return Findings(checked, experience, design, board, replay, None)
