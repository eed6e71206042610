"""`trafftrack batch`: track many recordings, and long ones in pieces, on a Dask cluster."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from trafftrack_ros.cli.options import (
    CameraTopicOption,
    ConfigOption,
    DetectorOption,
    Fields,
    FieldsOption,
    FpsOption,
    LaserTopicOption,
    OutOption,
    PixelsOption,
    SensorsOption,
    SetOption,
)
from trafftrack_ros.errors import BAD_INPUT, SYSTEM_FAULT, InputError
from trafftrack_ros.runs.console import say


def batch(
    sources: Annotated[list[str], typer.Argument(metavar="INPUT...", help="Recordings, each of which gets a run.")],
    out: OutOption,
    site: Annotated[Path | None, typer.Option(metavar="FILE", help="The calibration of them all.")] = None,
    site_beside: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name of the site file that lies beside each.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. By default a local cluster is started.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Of the local cluster. By default one a core.")
    ] = None,
    piece: Annotated[float, typer.Option(metavar="SECONDS", help="Longer recordings are cut into pieces.")] = 600,
    overlap: Annotated[float, typer.Option(metavar="SECONDS", help="How early a piece begins to track.")] = 60,
    sensors: SensorsOption = None,
    pixels: PixelsOption = False,
    detector: DetectorOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Track anew what an earlier call has done.")] = False,
    fps: FpsOption = None,
    fields: FieldsOption = Fields.auto,
    camera_topic: CameraTopicOption = None,
    laser_topic: LaserTopicOption = None,
) -> None:
    """Track many recordings, and long ones in pieces, on all cores or on a cluster."""
    if find_spec("distributed") is None:
        raise InputError("`batch` runs on Dask, which is not installed. Run `pip install '.[batch]'` in the checkout.")
    # Imported here so that --help and the other commands start at once.
    from trafftrack_ros.io.stream.address import is_stream, without_secrets
    from trafftrack_ros.runs.batch.index import SUMMARY
    from trafftrack_ros.runs.batch.pieces import Cutting
    from trafftrack_ros.runs.batch.run import BatchJob, run_batch
    from trafftrack_ros.runs.track.job import TrackJob

    if stream := next(filter(is_stream, sources), None):
        raise InputError(f"{without_secrets(stream)} is a stream, and `batch` takes recordings. Use `track` for it.")
    paths = [Path(source) for source in sources]
    each = TrackJob(
        paths[0],
        out,
        site,
        config=config,
        overrides=overrides or (),
        overwrite=overwrite,
        fps=fps,
        camera_topic=camera_topic,
        sensors=sensors.value if sensors else None,
        laser_topic=laser_topic,
        fields=fields.value,
        pixels=pixels,
        detector=detector,
    )
    table, failures = run_batch(BatchJob(paths, each, Cutting(piece, overlap), site_beside, scheduler, workers))
    done = table[table.status == "done"]
    say(f"Done: {len(done)} of {len(table)} recordings, with {done.vehicles.sum()} vehicles.")
    if warned := int((done.message != "").sum()):
        say(f"The table gives the warnings of {warned}.")
    say(f"  {out / SUMMARY}")
    if failures:
        raise typer.Exit(BAD_INPUT if all(isinstance(error, InputError) for error in failures) else SYSTEM_FAULT)
