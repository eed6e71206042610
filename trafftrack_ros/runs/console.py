"""What commands say. Text is never taken as markup, since it holds users' paths and names."""

import logging
from typing import Any

import typer
from rich.console import Console

from trafftrack_ros.io.text.readable import printable


class _Console(Console):
    def print(self, *objects: Any, **options: Any) -> None:
        super().print(*(printable(each) if isinstance(each, str) else each for each in objects), **options)


def say(result: str) -> None:
    typer.echo(printable(result))


messages = _Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
"""For progress, warnings and errors. Results go to standard output."""


class _WarningPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        messages.print(f"Warning: {record.getMessage()}", style="yellow")


def show_warnings() -> None:
    """Print the package's warnings above any progress bar."""
    logger = logging.getLogger("trafftrack_ros")
    if not any(isinstance(handler, _WarningPrinter) for handler in logger.handlers):
        logger.addHandler(_WarningPrinter(logging.WARNING))
