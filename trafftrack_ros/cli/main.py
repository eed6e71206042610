"""The `trafftrack` command."""

import sys
from collections.abc import Sequence
from io import TextIOWrapper
from typing import Annotated

import typer

from trafftrack_ros import __version__
from trafftrack_ros.cli.commands.batch import batch
from trafftrack_ros.cli.commands.calibrate import calibrate
from trafftrack_ros.cli.commands.demo import demo
from trafftrack_ros.cli.commands.evaluate import evaluate
from trafftrack_ros.cli.commands.export import export
from trafftrack_ros.cli.commands.live import live
from trafftrack_ros.cli.commands.report import report
from trafftrack_ros.cli.commands.simulate import simulate
from trafftrack_ros.cli.commands.track import track
from trafftrack_ros.cli.secrets import hidden_secrets
from trafftrack_ros.errors import BAD_INPUT, DISK_FULL, SYSTEM_FAULT, InputError
from trafftrack_ros.runs.console import messages, show_warnings
from trafftrack_ros.runs.garbage import collect_seldom
from trafftrack_ros.runs.threads import use_one_blas_thread

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(track)
app.command()(live)
app.command()(batch)
app.command()(calibrate)
app.command()(report)
app.command()(export)
app.command()(demo)
app.command()(evaluate)
app.command()(simulate)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"trafftrack {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Metric 3D trajectories, sizes and classes of road vehicles from a fixed camera."""


def main(arguments: Sequence[str] | None = None) -> None:
    use_one_blas_thread()
    collect_seldom()
    show_warnings()
    # A file name that the terminal cannot show must not make a finished job fail.
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with hidden_secrets(sys.argv[1:] if arguments is None else arguments):
        _run(arguments)


def _run(arguments: Sequence[str] | None) -> None:
    try:
        app(arguments, prog_name="trafftrack")
    except InputError as error:
        messages.print(f"Error: {error}", style="red")
        sys.exit(BAD_INPUT)
    except OSError as error:  # A traceback would not help with a system error, such as a full disk.
        advice = ". Make room; `track --resume` then completes a run." if error.errno in DISK_FULL else ""
        messages.print(f"Error: {error}{advice}", style="red")
        sys.exit(SYSTEM_FAULT)
