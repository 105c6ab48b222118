"""Saying so when a job has to wait for its numerical code to be compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

NOTICE = "compiling, which happens once after an install"


@contextmanager
def announced(announce: Callable[[], None]) -> Iterator[None]:
    """Calls `announce` whenever a function has to be compiled. Loading one from the cache is silent."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            announce()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
