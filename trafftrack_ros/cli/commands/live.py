"""`trafftrack live`: track through the ROS 2 nodes."""

from pathlib import Path
from typing import Annotated

import typer

from trafftrack_ros.cli.commands.track import INTERRUPTED
from trafftrack_ros.cli.options import (
    ConfigOption,
    DetectorOption,
    Fields,
    FieldsOption,
    FpsOption,
    LaserTopicOption,
    OutOption,
    OverwriteOption,
    PixelsOption,
    ReconnectOption,
    Sensors,
    SensorsOption,
    SetOption,
    VideoOption,
)
from trafftrack_ros.errors import InputError


def live(
    out: OutOption,
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[INPUT]...", help="A recording to replay, or a stream. Without one, a camera's topic is tracked."
        ),
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The calibration. camera_info and tf fill in what it omits.")
    ] = None,
    sensors: SensorsOption = None,
    rate: Annotated[
        float | None, typer.Option(metavar="R", help="Replay at R times the recorded speed. By default 1.")
    ] = None,
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Replay at the nodes' own pace, so that no frame is dropped.")
    ] = False,
    pixels: PixelsOption = False,
    video: VideoOption = False,
    config: ConfigOption = None,
    overrides: SetOption = None,
    overwrite: OverwriteOption = False,
    fps: FpsOption = None,
    fields: FieldsOption = Fields.auto,
    camera_topic: Annotated[
        str | None,
        typer.Option(metavar="TOPIC", help="The images' topic: in a bag with several, or of the running camera."),
    ] = None,
    laser_topic: LaserTopicOption = None,
    reconnect: ReconnectOption = None,
    detector: DetectorOption = None,
    detections_topic: Annotated[
        str | None, typer.Option(metavar="TOPIC", help="The vision_msgs/Detection2DArray of a running detector.")
    ] = None,
    one_process: Annotated[
        bool, typer.Option("--one-process", help="Run all nodes in this process, which saves memory and copying.")
    ] = False,
) -> None:
    """Start the ROS 2 nodes, replay INPUT to them or let them listen to a camera, and record tracks.csv."""
    # Imported here so that --help and the other commands start at once, and without ROS.
    from trafftrack_ros.nodes.availability import missing_ros

    if rate is not None and not 0 < rate < float("inf"):
        raise InputError(f"--rate is {rate:g}. Give a number above zero, or --lockstep for the nodes' own pace.")
    if rate is not None and lockstep:
        raise InputError("--rate and --lockstep both set the pace. Give one of them.")
    if not inputs and reconnect is not None:
        raise InputError("--reconnect is for a stream. Give its URL as INPUT, or leave it out.")
    if not inputs and (rate is not None or lockstep or fps is not None or fields != Fields.auto):
        raise InputError("--rate, --lockstep, --fps and --fields are for a replay. Give an INPUT, or leave them out.")
    if inputs and detections_topic is not None:
        raise InputError("--detections-topic is for a running camera. For a replay give --detector, or leave it out.")
    if (detector is not None or detections_topic is not None) and sensors == Sensors.laser:
        raise InputError("A detector's boxes serve the camera, which --sensors laser leaves out. Give one of them.")
    if reason := missing_ros():
        raise InputError(
            f"`live` needs ROS 2 and this package's messages ({reason}). Run `make setup` in the checkout and use "
            ".venv/bin/trafftrack, or use `trafftrack track --causal`, which needs no ROS."
        )

    from trafftrack_ros.io.recording import named_inputs
    from trafftrack_ros.nodes.live.job import LiveJob
    from trafftrack_ros.nodes.live.listening import listen
    from trafftrack_ros.nodes.live.replay import replay
    from trafftrack_ros.runs.summary import summary_text

    job = LiveJob(
        out,
        site,
        video,
        config,
        overrides or (),
        overwrite,
        camera_topic,
        sensors.value if sensors else None,
        laser_topic,
        pixels,
        detector,
        detections_topic,
        one_process,
    )
    if inputs:
        source, later = named_inputs(inputs)
        summary = replay(job, source, None if lockstep else rate or 1.0, fps, fields.value, later, reconnect)
    else:
        summary = listen(job)
    typer.echo(summary_text(summary))
    if summary.interrupted:
        raise typer.Exit(INTERRUPTED)
