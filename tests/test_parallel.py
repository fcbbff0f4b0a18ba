import os
import subprocess
import sys
import threading
import warnings
from functools import partial

import pytest

from qxflow.environment import threads
from qxflow.parallel import no_warnings, own_threads, side_by_side


def test_jobs_run_at_once_and_share_the_threads(monkeypatch):
    monkeypatch.setenv("QXFLOW_THREADS", "6")
    together = threading.Barrier(3, timeout=20)
    assert side_by_side([lambda: together.wait() * 0 + threads()] * 3) == [2, 2, 2]
    with own_threads(1):
        assert side_by_side([threading.get_ident] * 2) == [threading.get_ident()] * 2
    assert side_by_side([partial(int, text) for text in "0123"], most=2) == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="'x'"):
        side_by_side([partial(int, text) for text in "0x2"])
    assert threads() == 6


def test_overlapping_fits_leave_the_users_warnings_on():
    before = list(warnings.filters)
    no_warnings.__enter__()
    with no_warnings:
        no_warnings.__exit__()
        assert warnings.filters[0][0] == "ignore"
    assert warnings.filters == before


def test_a_loop_compiles_where_nothing_can_be_written():
    code = "from qxflow.compiling import compiled; print(compiled(lambda one: one + 1)(1))"  # it has no file at all
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ).stdout == "2\n"
