"""Logs as lines of JSON on standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json

_logger = logging.getLogger("darkfigure")
_context: ContextVar[dict[str, str] | None] = ContextVar("log_context", default=None)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **(_context.get() or {}),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return to_json(line, fallback=str).decode()


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())


def log(message: str, level: int = logging.INFO, error: BaseException | None = None, **fields: Any) -> None:
    if _logger.isEnabledFor(level):
        trace = (type(error), error, error.__traceback__) if error else None
        # Building the record here skips the search for the caller's frame, on every request.
        record = _logger.makeRecord(_logger.name, level, "", 0, message, (), trace, extra={"fields": fields})
        _logger.handle(record)


@contextmanager
def log_context(**fields: str) -> Iterator[None]:
    """Adds fields to every line logged inside, libraries' lines included."""
    token = _context.set(fields)
    try:
        yield
    finally:
        _context.reset(token)
