"""One shared pool of threads for kernels, and progress reports that can cancel."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")

# Called with the fraction done, on any thread. It cancels the work by raising.
Progress = Callable[[float], None]

# Below this many elements, waking a thread costs more than it saves.
_WORTH_A_THREAD = 1 << 16
_this_thread = threading.local()


class CancelledError(Exception):
    """What a progress callback raises to cancel."""


def no_progress(fraction: float) -> None:
    """Report to nobody."""


def progress_between(progress: Progress, start: float, stop: float) -> Progress:
    """Progress of one step that fills the stretch from `start` to `stop` of the whole."""
    return lambda fraction: progress(start + fraction * (stop - start))


def in_turn(items: Any, progress: Progress) -> Iterator[tuple[Any, Progress]]:
    """Each item, with its share of the progress."""
    for number, item in enumerate(items):
        yield item, progress_between(progress, number / len(items), (number + 1) / len(items))
        progress((number + 1) / len(items))


def thread_count() -> int:
    """The usable cores, unless NUMBA_NUM_THREADS says otherwise."""
    if getattr(_this_thread, "alone", False):
        return 1
    return int(vars(numba.config)["NUMBA_NUM_THREADS"])


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(
        thread_count(), "napari-maxtree", setattr, (_this_thread, "alone", True)
    )


@contextmanager
def working_alone() -> Iterator[None]:
    """This thread is one of several already, so all that it asks for runs on it."""
    before, _this_thread.alone = getattr(_this_thread, "alone", False), True
    try:
        yield
    finally:
        _this_thread.alone = before


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked child has no threads


def run_all(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    elements: int,
    progress: Progress = no_progress,
) -> list[Result]:
    """Apply `task` to each item, on threads if `elements`, the size of all the work, merits it."""
    results: list[Result] = []

    def collect(result: Result) -> None:
        results.append(result)
        progress(len(results) / len(items))

    if len(items) == 1 or elements < _WORTH_A_THREAD or thread_count() == 1:
        for item in items:
            collect(task(item))
        return results

    # A short queue lets other callers in, and lets the interpreter exit in mid-build.
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            if len(running) == 2 * thread_count():
                collect(running.popleft().result())
            running.append(_pool().submit(task, item))
        while running:
            collect(running.popleft().result())
    finally:
        wait([future for future in running if not future.cancel()])
    return results


def even_ranges(length: int, pieces: int) -> list[tuple[int, int]]:
    """Cut range(length) into `pieces` nearly equal (start, stop) pairs."""
    return [(length * i // pieces, length * (i + 1) // pieces) for i in range(pieces)]


def over_ranges(task: Callable[[slice], Result], length: int) -> list[Result]:
    """Share a light pass over `length` elements among the threads."""
    pieces = min(thread_count(), length // (4 * _WORTH_A_THREAD + 1) + 1)
    return side_by_side(task, [slice(*ends) for ends in even_ranges(length, pieces)])


def side_by_side(task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """For a few short tasks. The caller takes the first, rather than sleep and be woken."""
    others = [_pool().submit(task, item) for item in items[1:]]
    try:
        return [task(items[0]), *(future.result() for future in others)]
    finally:
        wait(others)
