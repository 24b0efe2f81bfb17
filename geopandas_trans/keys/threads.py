"""Work on long arrays in cache-sized blocks, on several cores."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from numbers import Integral

from ..errors import TransError

_BLOCK = 32_768
_limit: int | None = None
_local = threading.local()


def set_threads(count: int | None) -> None:
    """Limit the threads that transform coordinates. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        The most threads to use. None, the default state, uses every available core.
    """
    global _limit
    if count is not None and not (isinstance(count, Integral) and count >= 1):
        raise TransError(f"The number of threads is a whole number from 1, or None; not {count!r}.")
    _limit = count


def thread_count() -> int:
    if getattr(_local, "serial", False):
        return 1
    if _limit is not None:
        return _limit
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def serial() -> Iterator[None]:
    """Keep this thread's work on this thread, where the caller is already parallel."""
    before, _local.serial = getattr(_local, "serial", False), True
    try:
        yield
    finally:
        _local.serial = before


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Kept, because pyproj rebuilds its transformers in each new thread. A fork needs its own.
    return ThreadPoolExecutor(threads, thread_name_prefix="geopandas-trans")


def for_each_block(work: Callable[[slice], None], length: int, cost: int = 1) -> None:
    size = max(_BLOCK // cost, 2048)
    blocks = [slice(start, start + size) for start in range(0, length, size)]
    threads = thread_count() if len(blocks) > 1 else 1
    run = map if threads == 1 else _pool(threads, os.getpid()).map
    for _ in run(work, blocks):
        pass
