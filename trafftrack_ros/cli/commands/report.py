"""`trafftrack report`: study a run's traffic again."""

from pathlib import Path
from typing import Annotated

import typer

from trafftrack_ros.cli.options import ConfigOption
from trafftrack_ros.runs.console import say


def report(
    run: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other lines, zones or start_time than the run's site.yaml has.")
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option("--input", metavar="INPUT", help="The footage, for the report's images, if it has moved."),
    ] = None,
    config: ConfigOption = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting, as in traffic.interval_min=5.")
    ] = None,
) -> None:
    """Write a run's counts, movements, events and report.html again, without tracking anew."""
    # Imported here so that --help and the other commands start at once.
    from trafftrack_ros.io.run.files import REPORT
    from trafftrack_ros.io.run.stored import StoredRun
    from trafftrack_ros.runs.reporting import report_again
    from trafftrack_ros.runs.summary import traffic_lines, trust_lines

    study = report_again(run, site, source, config, overrides or ())
    counted = traffic_lines(study) or ["No vehicle crossed a line."]
    say("\n".join([*counted, *trust_lines(StoredRun(run), study), f"  {run / REPORT}"]))
