"""`trafftrack track`: track the vehicles of a recording."""

from pathlib import Path
from typing import Annotated

import typer

from trafftrack_ros.cli.options import (
    CameraTopicOption,
    ConfigOption,
    DetectionsOption,
    DetectorOption,
    Fields,
    FieldsOption,
    FpsOption,
    LaserTopicOption,
    OutOption,
    OverwriteOption,
    PixelsOption,
    ReconnectOption,
    SensorsOption,
    SetOption,
    VideoOption,
)
from trafftrack_ros.runs.garbage import importing

INTERRUPTED = 130


def track(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT...",
            help="A video or consecutive ones, a folder of images or videos, a bag, a stream's URL or a camera.",
        ),
    ],
    out: OutOption,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The calibration. A bag fills in what it omits.")
    ] = None,
    sensors: SensorsOption = None,
    causal: Annotated[bool, typer.Option("--causal", help="Use only the past, as the live nodes do.")] = False,
    pixels: PixelsOption = False,
    video: VideoOption = False,
    masks: Annotated[bool, typer.Option("--masks", help="Write each frame's foreground to masks/.")] = False,
    threads: Annotated[
        int | None, typer.Option(min=1, max=256, metavar="N", help="Cores to use. By default all, up to 8.")
    ] = None,
    max_frames: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after N frames.")] = None,
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Begin so far into the recording.")] = 0.0,
    end: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop so far into the recording.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Complete the unfinished run in DIR.")] = False,
    detector: DetectorOption = None,
    detections: DetectionsOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    overwrite: OverwriteOption = False,
    fps: FpsOption = None,
    fields: FieldsOption = Fields.auto,
    camera_topic: CameraTopicOption = None,
    laser_topic: LaserTopicOption = None,
    reconnect: ReconnectOption = None,
) -> None:
    """Track the vehicles of a recording or stream, and write tracks.csv."""
    with importing():  # Imported here so that --help and the other commands start at once.
        from trafftrack_ros.io.recording import named_inputs
        from trafftrack_ros.runs.summary import summary_text
        from trafftrack_ros.runs.track.run import TrackJob, track_recording

    source, later = named_inputs(inputs)
    job = TrackJob(
        source if isinstance(source, Path) else Path(),
        out,
        site,
        causal=causal,
        pixels=pixels,
        video=video,
        masks=masks,
        threads=threads,
        max_frames=max_frames,
        config=config,
        overrides=overrides or (),
        overwrite=overwrite,
        fps=fps,
        fields=fields.value,
        camera_topic=camera_topic,
        sensors=sensors.value if sensors else None,
        laser_topic=laser_topic,
        start_s=start,
        end_s=end,
        resume=resume,
        later=later,
        stream=None if isinstance(source, Path) else source,
        reconnect_s=reconnect,
        detector=detector,
        detections=detections,
    )
    summary = track_recording(job)
    typer.echo(summary_text(summary))
    if summary.interrupted:
        raise typer.Exit(INTERRUPTED)
