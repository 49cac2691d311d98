"""Logs go to standard error: readable on a terminal, and JSON otherwise."""

import logging
import sys
import warnings

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger


def _sentence(_: WrappedLogger, level: str, entry: EventDict) -> str:
    text = entry.pop("event")
    details = "".join(f" {key}={value}" for key, value in entry.items())
    return f"{level}: {text}{details}"


def log_warning(text: str) -> None:
    """In a program that has not set structlog up, it would print to standard output. That gets a Python warning."""
    if structlog.is_configured():
        structlog.get_logger().warning(text)
    else:
        warnings.warn(text, stacklevel=3)


def log_as_command() -> None:
    """For a command that ends by itself: only warnings, as plain sentences."""
    _configure([_sentence], logging.WARNING)


def log_as_service() -> None:
    steps: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    if sys.stderr.isatty():
        steps.append(structlog.dev.ConsoleRenderer())
    else:
        steps += [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    _configure(steps, logging.INFO)


def _configure(steps: list[Processor], level: int) -> None:
    structlog.configure(
        processors=steps,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        # Services share one log, and `print` may write the newline apart from its line.
        logger_factory=lambda *_: structlog.WriteLogger(sys.stderr),
    )
