"""Starting a worker process, and the one that `serve` keeps for itself when there is no broker."""

import contextlib
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from typing import get_args

from darkfigure.app.logs import log
from darkfigure.models.registry import Queue

QUEUES: tuple[str, ...] = get_args(Queue)
_HAND_BACK_SECONDS = 10


def worker_command(queues: Iterable[str]) -> list[str]:
    """-P keeps the working folder off the import path."""
    return [sys.executable, "-P", "-m", "darkfigure.worker", ",".join(queues)]


class EmbeddedWorker:
    """Restarts the worker if it dies. The worker stops when its input closes, so it cannot outlive the server."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._start()
        threading.Thread(target=self._restart_forever, name="embedded-worker", daemon=True).start()

    def wake(self, queue_name: str, count: int) -> None:
        with self._lock, contextlib.suppress(OSError, ValueError):
            self._input.write(b"\n")

    def healthy(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        with self._lock:
            self._closing.set()
            self._input.close()
        try:
            self._process.wait(_HAND_BACK_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def _start(self) -> None:
        self._process = subprocess.Popen(worker_command(QUEUES), stdin=subprocess.PIPE, bufsize=0)
        assert self._process.stdin
        self._input = self._process.stdin
        if os.name == "posix":  # A frozen worker must not hold up requests.
            os.set_blocking(self._input.fileno(), False)

    def _restart_forever(self) -> None:
        while True:
            status = self._process.wait()
            self._closing.wait(1.0)
            with self._lock:
                if self._closing.is_set():
                    return
                log("The embedded worker died; starting another", logging.ERROR, status=status)
                self._input.close()
                self._start()
