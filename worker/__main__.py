"""A worker process, as `darkfigure worker` and `darkfigure serve` start it. Its argument lists the queues.

With a broker, Celery wakes it. Without one, the server that started it does, through standard input.
"""

import os
import signal
import sys
import threading

from darkfigure.app.broker import WORK_TASK, Broker, celery_app
from darkfigure.app.logs import configure_logs
from darkfigure.app.settings import load_settings
from darkfigure.worker.supervisor import Supervisor


def main(queues: list[str]) -> None:
    settings = load_settings()
    configure_logs(settings.log_level)
    if settings.broker_url is None:
        supervisor = Supervisor(settings, queues, lambda queue, count: None)
        threading.Thread(target=_follow_server, args=(supervisor,), daemon=True).start()
    else:
        supervisor = Supervisor(settings, queues, Broker(settings.broker_url).wake)
        threading.Thread(target=_consume, args=(supervisor, settings.broker_url, queues), daemon=True).start()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: supervisor.stop())
    supervisor.run()


def _follow_server(supervisor: Supervisor) -> None:
    while os.read(0, 4096):
        supervisor.wake()
    supervisor.stop()


def _consume(supervisor: Supervisor, broker_url: str, queues: list[str]) -> None:
    app = celery_app(broker_url)

    @app.task(name=WORK_TASK)
    def work() -> None:
        # Blocking the solo pool leaves further messages for workers that are free.
        supervisor.wake().wait()

    app.WorkController(
        hostname=supervisor.name,
        queues=queues,
        pool_cls="solo",
        concurrency=1,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


if __name__ == "__main__":
    main(sys.argv[1].split(","))
