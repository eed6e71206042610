"""Showing that a run is alive."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

from numba.core import event
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from trafftrack_ros.compiling import SHARES_OF_HELPERS, compiling_beside
from trafftrack_ros.runs.console import messages

Item = TypeVar("Item")


def progress_bar(shown: bool) -> Progress:
    """A progress bar that disappears when it ends, and writes nothing to a log file."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    hidden = not (shown and messages.is_terminal)
    return Progress(*columns, console=messages, transient=True, disable=hidden, refresh_per_second=4)


def counted(items: Iterable[Item], progress: Progress, activity: str, total: int | None) -> Iterator[Item]:
    """The same items, with a line in the progress bar while they last."""
    task = progress.add_task(activity, total=total)
    for item in items:
        yield item
        progress.advance(task)
    progress.remove_task(task)


class _CompilationNotice(event.Listener):
    def __init__(self, wanted: bool) -> None:
        self._due = wanted

    def on_start(self, _: event.Event) -> None:
        if self._due:
            messages.print("Compiling the kernels for this machine. That can take a minute, and happens once.")
        self._due = False

    def on_end(self, _: event.Event) -> None:
        """Kernels compile one by one as they are first needed, so there is no one end to announce."""


@contextmanager
def announced_compilation(shown: bool, progress: Progress | None = None) -> Iterator[None]:
    """Say so, once, if a kernel is not in numba's cache. With `progress`, other cores help, and it has a bar."""
    helped = compiling_beside(SHARES_OF_HELPERS, progress) if shown and progress is not None else nullcontext()
    with event.install_listener("numba:compile", _CompilationNotice(shown)), helped:
        yield
