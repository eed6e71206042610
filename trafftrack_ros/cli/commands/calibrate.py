"""`trafftrack calibrate`: make a site file."""

from pathlib import Path
from typing import Annotated

import typer

from trafftrack_ros.cli.options import (
    CameraTopicOption,
    ConfigOption,
    DetectionsOption,
    DetectorOption,
    FpsOption,
    LaserTopicOption,
    SetOption,
)


def calibrate(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A video, a folder of images, or a ROS 1 or ROS 2 bag.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The site file. Its lens and a grid go beside it.")],
    points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Four or more pixels with their metres, degrees or UTM.")
    ] = None,
    camera_info: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The lens, from ROS, OpenCV, Kalibr, COLMAP or TUMTraf.")
    ] = None,
    imported: Annotated[
        Path | None, typer.Option("--import", metavar="FILE", help="Another tool's homography, points or camera.")
    ] = None,
    web: Annotated[bool, typer.Option("--web", help="Place points, lines and zones in a browser.")] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="The port of --web. By default a free one.")
    ] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A site to start from. Its lines, zones and laser are kept.")
    ] = None,
    camera_height: Annotated[
        float | None, typer.Option(metavar="METRES", help="The camera's height over the road, if known.")
    ] = None,
    known_length: Annotated[
        str | None, typer.Option(metavar="U1,V1,U2,V2,METRES", help="Two pixels on the road, and their distance.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="CODE", help="The map grid of the ground positions, as in EPSG:32632.")
    ] = None,
    laser: Annotated[bool, typer.Option("--laser", help="Find the laser's pose, even if it has one.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier site and its grid.")] = False,
    detector: DetectorOption = None,
    detections: DetectionsOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    fps: FpsOption = None,
    camera_topic: CameraTopicOption = None,
    laser_topic: LaserTopicOption = None,
) -> None:
    """Place the camera over the road: from points, another tool's file, a browser, or the traffic alone."""
    # Imported here so that --help and the other commands start at once.
    from trafftrack_ros.runs.calibrate.job import CalibrationJob
    from trafftrack_ros.runs.calibrate.run import calibrate_recording

    job = CalibrationJob(
        source,
        out,
        points=points,
        camera_info=camera_info,
        imported=imported,
        web=web,
        port=port,
        site=site,
        camera_height_m=camera_height,
        known_length=known_length,
        crs=crs,
        laser=laser,
        overwrite=overwrite,
        config=config,
        overrides=overrides or (),
        fps=fps,
        camera_topic=camera_topic,
        laser_topic=laser_topic,
        detector=detector,
        detections=detections,
    )
    calibrate_recording(job, typer.echo)
