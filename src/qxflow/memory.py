"""When memory is freed, and handing it back to the system between the steps of a large job."""

import contextlib
import ctypes
import gc
import sys

_WORTH_IT_FROM = 200_000


def release_memory(rows: int) -> None:
    """Allocators keep what one step has freed, in a form that the next, which uses another library, cannot reuse."""
    if rows < _WORTH_IT_FROM:
        return
    gc.collect()
    if "pyarrow" in sys.modules:
        sys.modules["pyarrow"].default_memory_pool().release_unused()
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


def collect_seldom() -> None:
    """For a process of qxflow's own. By default Python would spend much of its large imports looking for cycles."""
    gc.set_threshold(50_000, 20, 20)
