"""When memory is freed, and handing it back to the system between the steps of a large job."""

import contextlib
import ctypes
import gc
import os
import sys

_WORTH_IT_FROM = 200_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def _glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # other C libraries lack it
            getattr(ctypes.CDLL(None), function)(*arguments)


def release_memory(rows: int) -> None:
    """Allocators keep what one step has freed, in a form that the next, which uses another library, cannot reuse."""
    if rows < _WORTH_IT_FROM:
        return
    gc.collect()
    if "pyarrow" in sys.modules:
        sys.modules["pyarrow"].default_memory_pool().release_unused()
    _glibc("malloc_trim", 0)


def set_up_allocators() -> None:
    """For a process of qxflow's own, before it imports polars or pyarrow, which would each keep what they free.

    A little is still kept for a moment, since fresh pages cost more than most of the work that is done on them.
    By default Python would also spend much of its large imports looking for cycles.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    soon = "background_thread:true,retain:false,dirty_decay_ms:200" if sys.platform == "linux" else "dirty_decay_ms:0"
    # A parent that imported polars has left polars's own settings here, and later ones win.
    inherited = os.environ.get("_RJEM_MALLOC_CONF")
    os.environ["_RJEM_MALLOC_CONF"] = ",".join(filter(None, [inherited, soon, "muzzy_decay_ms:0"]))
    _glibc("mallopt", _M_MMAP_THRESHOLD, 32 * 2**20)
    _glibc("mallopt", _M_TRIM_THRESHOLD, 64 * 2**20)
    gc.set_threshold(50_000, 20, 20)


def keep_what_is_loaded() -> None:
    """Leave all that exists now, mostly libraries, out of later searches for cycles, each of which it would slow."""
    gc.collect()
    gc.freeze()
