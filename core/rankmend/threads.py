"""One thread pool for every kernel.

Kernels are `nogil` and never `parallel=True`: numba's own pool aborts the process when two
threads enter it at once.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
WORTH_SHARING = 400_000  # operations; below this, waking a thread costs more than it saves

_pool = ThreadPoolExecutor(CORES, thread_name_prefix="rankmend")
_local = threading.local()
_blas_lock = threading.Lock()
_blas_users: list[Any] = []


def count() -> int:
    """Threads that the calling thread may use."""
    return getattr(_local, "count", CORES)


@contextmanager
def limit(threads: int | None) -> Iterator[None]:
    """Let jobs started by this thread use at most this many threads."""
    before = count()
    _local.count = min(threads or before, CORES)
    try:
        yield
    finally:
        _local.count = before


@cache
def _controller() -> ThreadpoolController:
    # A controller sees only the libraries that are loaded, and SciPy has a BLAS of its own.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def single_blas() -> Iterator[None]:
    """Keep BLAS from oversubscribing the pool until the last running job has ended."""
    with _blas_lock:
        _blas_users.append(_blas_users[0] if _blas_users else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            limiter = _blas_users.pop()
            if not _blas_users:
                limiter.restore_original_limits()


def each(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`function` of every item, in order. The caller works too, so a busy pool never blocks it."""
    workers = min(count(), len(items))
    if workers < 2:
        return [function(item) for item in items]
    outcomes: list[Any] = [None] * len(items)
    waiting = list(range(len(items)))[::-1]

    def work() -> None:
        with limit(1):
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                outcomes[index] = function(items[index])

    helpers = [_pool.submit(work) for _ in range(workers - 1)]
    try:
        work()
    finally:
        waiting.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return outcomes


def spread(kernel: Callable[..., Any], size: int, work: float, *arguments: Any) -> None:
    """Run `kernel(first, last, *arguments)` over range(size), shared out if `work` is large.

    Each index must write only its own output, so that results don't depend on the thread count.
    """
    pieces = min(size, 4 * count(), int(work // WORTH_SHARING))
    if count() < 2 or pieces < 2:
        kernel(0, size, *arguments)
        return
    each(
        lambda piece: kernel(size * piece // pieces, size * (piece + 1) // pieces, *arguments),
        range(pieces),
    )
