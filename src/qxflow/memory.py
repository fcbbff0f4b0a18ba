"""When memory is freed, and handing it back to the system between the steps of a large job."""

import contextlib
import ctypes
import gc
import os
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


def set_up_allocators() -> None:
    """For a process of qxflow's own, before it imports polars or pyarrow, which would each keep what they free.

    By default Python would also spend much of its large imports looking for cycles.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:0,muzzy_decay_ms:0")
    gc.set_threshold(50_000, 20, 20)


def keep_what_is_loaded() -> None:
    """Leave all that exists now, mostly libraries, out of later searches for cycles, each of which it would slow."""
    gc.collect()
    gc.freeze()
