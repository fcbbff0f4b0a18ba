"""What polars frees goes back to the system, so that a large book fits under a cap on memory."""

import subprocess
import sys

import pytest

CHILD = """
from qxflow.memory import set_up_allocators
set_up_allocators()
import time, polars, psutil
data = lambda: psutil.Process().memory_info().data / 2**20
polars.int_range(10, eager=True).sum()
before = data()
columns = [polars.int_range(5_000_000, eager=True) for _ in range(10)]
held = data() - before
del columns
for _ in range(100):
    if data() - before < 100:
        break
    time.sleep(0.1)
print(held, data() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the settings are for Linux")
def test_freed_columns_leave_the_address_space_even_if_the_parent_imported_polars():
    import polars  # noqa: F401  (it leaves its settings in the environment)

    held, left = map(float, subprocess.check_output([sys.executable, "-c", CHILD], text=True).split())
    assert held > 350 and left < 100
