"""Waking workers. The database holds the jobs, so a message that is lost costs a moment and no job."""

import logging
import queue
import threading
from typing import TYPE_CHECKING, Protocol

from darkfigure.app.logs import log

if TYPE_CHECKING:
    from celery import Celery

WORK_TASK = "darkfigure.work"
_MOST_WAKES = 32


class Waker(Protocol):
    def wake(self, queue_name: str, count: int) -> None:
        """Says that `count` pieces of work wait on a queue. Neither blocks nor fails."""

    def healthy(self) -> bool: ...


def celery_app(broker_url: str) -> "Celery":
    from celery import Celery

    app = Celery("darkfigure", broker=broker_url)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={"socket_connect_timeout": 2, "socket_timeout": 5, "socket_keepalive": True},
    )
    return app


class Broker:
    """Sends from a thread of its own, so that a broker that is down delays no request."""

    def __init__(self, url: str) -> None:
        self._celery = celery_app(url)
        self._wanted: queue.Queue[str] = queue.Queue(4 * _MOST_WAKES)
        threading.Thread(target=self._send_forever, name="broker", daemon=True).start()

    def wake(self, queue_name: str, count: int) -> None:
        # A worker that wakes works until its queues are empty, so a large batch needs few messages.
        try:
            for _ in range(min(count, _MOST_WAKES)):
                self._wanted.put_nowait(queue_name)
        except queue.Full:
            log("The broker is behind; workers will find the job by polling", logging.WARNING)

    def healthy(self) -> bool:
        try:
            with self._celery.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:
            return False
        return True

    def _send_forever(self) -> None:
        while True:
            queue_name = self._wanted.get()
            try:
                self._celery.send_task(WORK_TASK, queue=queue_name)
            except Exception as error:
                log("Could not reach the broker", logging.WARNING, cause=type(error).__name__)
