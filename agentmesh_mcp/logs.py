"""Structured logs on stderr, ours and the libraries' alike."""

import json
import logging
import sys
import traceback
from contextlib import suppress
from typing import Any, TextIO

import structlog
from structlog.typing import EventDict, Processor

from agentmesh_mcp.settings.sections import Telemetry

_ENCODE = json.JSONEncoder(default=repr).encode


def configure_logs(settings: Telemetry) -> None:
    level = logging.getLevelNamesMapping()[settings.log_level]
    renderer: Processor = (
        _as_json if settings.log_format == "json" else structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty())
    )
    writer = _Writer(sys.stderr)
    structlog.configure(
        processors=[_add_level, structlog.processors.TimeStamper(fmt="iso"), _describe_exception, renderer],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: writer,
    )
    # Below WARNING the MCP SDK logs whole messages, and those hold state secrets.
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[_Forward()], force=True)
    logging.captureWarnings(True)


class _Writer:
    """Drops a line that cannot be written, so that a full disk or a closed pipe fails no call."""

    def __init__(self, stream: TextIO) -> None:
        self._write = structlog.WriteLogger(stream).msg

    def msg(self, line: str) -> None:
        with suppress(OSError):
            self._write(line)

    debug = info = warning = error = critical = exception = msg


class _Forward(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        level = logging.ERROR if record.levelno >= logging.ERROR else logging.WARNING
        structlog.get_logger().log(level, record.getMessage(), logger=record.name, exc_info=error)


def _as_json(_logger: Any, _method: str, event: EventDict) -> str:
    """structlog's own renderer builds an encoder for each line."""
    return _ENCODE(event)


def _add_level(_logger: Any, method: str, event: EventDict) -> EventDict:
    event["level"] = method.upper()
    return event


def _describe_exception(_logger: Any, _method: str, event: EventDict) -> EventDict:
    """Keep an exception's type and frames. Its message may quote the input that caused it."""
    error = event.pop("exc_info", None)
    if error is True:
        error = sys.exception()
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, BaseException):
        event["exception_type"] = type(error).__qualname__
        event["frames"] = [f"{at.filename}:{at.lineno} {at.name}" for at in traceback.extract_tb(error.__traceback__)]
    return event
