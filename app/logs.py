"""Logs as lines of JSON on standard error."""

import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json

_logger = logging.getLogger("darkfigure")
_context: ContextVar[dict[str, str] | None] = ContextVar("log_context", default=None)


class _LibraryHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        _write(record.getMessage(), record.levelno, error, {"logger": record.name})


def configure_logs(level: str) -> None:
    logging.basicConfig(handlers=[_LibraryHandler()], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())


def log(message: str, level: int = logging.INFO, error: BaseException | None = None, **fields: Any) -> None:
    """Writes the line itself: a `logging` record for each request would cost a poll a sixth of its time."""
    if _logger.isEnabledFor(level):
        _write(message, level, error, fields)


@contextmanager
def log_context(**fields: str) -> Iterator[None]:
    """Adds fields to every line logged inside, libraries' lines included."""
    token = _context.set(fields)
    try:
        yield
    finally:
        _context.reset(token)


def _write(message: str, level: int, error: BaseException | None, fields: dict[str, Any]) -> None:
    line = {"time": datetime.now(UTC), "level": logging.getLevelName(level).lower(), "message": message}
    line |= (_context.get() or {}) | fields
    if error:
        line["exception"] = "".join(traceback.format_exception(error)).encode(errors="replace").decode()
    with suppress(OSError, ValueError):  # A full disk or a closed pipe must not stop the work.
        sys.stderr.write(to_json(line, fallback=str, ensure_ascii=True).decode() + "\n")
