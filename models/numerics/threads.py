"""Threads for compiled code that releases the interpreter lock.

numba's own thread pool is not used: it cannot be entered from two threads at once, nor survive a fork.
"""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

import numba

Block = TypeVar("Block")
Value = TypeVar("Value")
Joined = TypeVar("Joined")

_POOL_NAME = "darkfigure-block"


def thread_count() -> int:
    """NUMBA_NUM_THREADS, which defaults to the cores that this process may use."""
    return int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def map_blocks(work: Callable[[Block], Value], blocks: Iterable[Block]) -> list[Value]:
    """`work` on each block, in order. Fixed blocks give one result at any thread count."""
    blocks = list(blocks)
    if min(thread_count(), len(blocks)) <= 1 or threading.current_thread().name.startswith(_POOL_NAME):
        return [work(block) for block in blocks]
    futures = [_pool(thread_count()).submit(work, block) for block in blocks]
    wait(futures)  # Waking for each result would take the interpreter lock from the threads that need it.
    return [future.result() for future in futures]


def pipeline(
    blocks: Sequence[Block],
    make: Callable[[Block], Value],
    join: Callable[[Value], Joined],
    finish: Callable[[Block, Joined], None],
) -> None:
    """Takes each block through three steps on one thread. Only `join` runs alone, and in the blocks' order.

    Blocks start in order, so the one whose turn it is has always started. After a failure no more are made.
    """
    joined, failed = [threading.Event() for _ in blocks], threading.Event()

    def work(number: int) -> None:
        try:
            if failed.is_set():
                return
            made = make(blocks[number])
            if number:
                joined[number - 1].wait()
            if failed.is_set():
                return
            part = join(made)
        except BaseException:
            failed.set()
            raise
        finally:
            joined[number].set()
        finish(blocks[number], part)

    map_blocks(work, range(len(blocks)))


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """Kept, because a new thread starts with memory that it has yet to touch."""
    return ThreadPoolExecutor(threads, _POOL_NAME)
