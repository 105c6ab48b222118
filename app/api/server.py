"""Running the service: `darkfigure serve`."""

import contextlib
import signal
import socket
import threading
from types import FrameType

import uvicorn

from darkfigure.app.api.application import create_app
from darkfigure.app.api.service import Service
from darkfigure.app.broker import Broker, Waker
from darkfigure.app.logs import configure_logs, log
from darkfigure.app.settings import Settings
from darkfigure.app.store.database import UNAVAILABLE, Database
from darkfigure.app.store.schema import migrate
from darkfigure.app.worker_process import EmbeddedWorker
from darkfigure.models.errors import InputError


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        options = {"log_config": None, "access_log": False, "server_header": False, "ws": "none"}
        timeouts = {"timeout_graceful_shutdown": 10, "timeout_keep_alive": 75}
        super().__init__(uvicorn.Config(create_app(service), **options, **timeouts))  # type: ignore[arg-type]
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._service.stopping.set()  # Long polls answer now.
        super().handle_exit(sig, frame)


def serve(settings: Settings, host: str, port: int) -> None:
    configure_logs(settings.log_level)
    # Uvicorn raises the signal again once it has stopped; the worker must then still hand its job back.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        listener = stack.enter_context(_bind(host, port))
        database = Database(settings)
        stack.callback(database.engine.dispose)
        waker: Waker
        if settings.broker_url:
            waker = Broker(settings.broker_url)
        else:
            migrate(database)
            waker = stack.enter_context(contextlib.closing(EmbeddedWorker()))
        service = Service(settings, database, waker, _print_first_key)
        with contextlib.suppress(InputError, *UNAVAILABLE):  # `keep_house` logs it, and tries again.
            service.refresh()
        threading.Thread(target=service.keep_house, name="housekeeping", daemon=True).start()
        server = _Server(service)
        shown_host = f"[{host}]" if ":" in host else host
        log(f"Serving on http://{shown_host}:{listener.getsockname()[1]}", embedded=settings.embedded)
        server.run([listener])


def _bind(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port.",
            "bad_address",
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _print_first_key(secret: str) -> None:
    print(f"Your first API key, shown only this once: {secret}", flush=True)
