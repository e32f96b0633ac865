"""Units of work on threads, with results that don't depend on the number of threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from fractile.engine.progress import Progress

Unit = TypeVar("Unit")
Outcome = TypeVar("Outcome")


def stream(seed: int, *unit: int) -> np.random.Generator:
    """The random numbers of one unit of work, named by whole numbers such as (stage, replicate)."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=unit))


def available_workers() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _OneBlasThread:
    """While any analysis runs. BLAS's own threads change a sum's last digits, and spin idly."""

    def __init__(self) -> None:
        self._lock, self._running = Lock(), 0

    @cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._running:
                self._limit = self._libraries.limit(limits=1)
            self._running += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._running -= 1
            if not self._running:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()


def in_order(
    work: Callable[[Unit], Outcome], units: Sequence[Unit], workers: int, progress: Progress
) -> Iterator[Outcome]:
    """Yield `work(unit)` in the units' order. Few are in flight, so memory stays flat."""
    if workers <= 1 or len(units) <= 1:
        for done, unit in enumerate(units):
            progress.update(done / len(units))
            yield work(unit)
        return
    pool = ThreadPoolExecutor(workers, thread_name_prefix="fractile")
    pending: deque[Future[Outcome]] = deque()
    try:
        for done in range(len(units)):
            progress.update(done / len(units))
            for unit in units[done + len(pending) : done + 2 * workers]:
                pending.append(pool.submit(work, unit))
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
