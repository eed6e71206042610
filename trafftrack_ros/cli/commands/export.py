"""`trafftrack export`: write a run in another tool's format."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from trafftrack_ros.runs.console import messages, say


class Format(str, Enum):
    geojson = "geojson"
    parquet = "parquet"
    xlsx = "xlsx"
    sumo = "sumo"
    ngsim = "ngsim"
    mot = "mot"
    openlabel = "openlabel"
    ottrk = "ottrk"
    mcap = "mcap"


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    kind: Annotated[
        Format, typer.Option("--format", metavar="NAME", case_sensitive=False, help=f"One of {', '.join(Format)}.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a run in another tool's format."""
    # Imported here so that --help and the other commands start at once.
    from trafftrack_ros.io.exports.output import export_run

    with messages.status(f"Writing {kind.value}"):
        export_run(folder, kind.value, out, overwrite=overwrite)
    say(f"Wrote {out}")
