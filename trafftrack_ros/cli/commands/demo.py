"""`trafftrack demo`: the whole product in one command."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from trafftrack_ros.cli.commands.track import INTERRUPTED
from trafftrack_ros.errors import InputError
from trafftrack_ros.runs.console import messages

RUNS = Path("runs")


def demo(
    source: Annotated[
        Path | None, typer.Argument(metavar="[INPUT]", help="Your own recording. By default a simulated scene.")
    ] = None,
    site: Annotated[Path | None, typer.Option(metavar="FILE", help="The calibration of INPUT.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results. By default a new one under runs/.")
    ] = None,
) -> None:
    """Send a simulated scene, or INPUT, through the ROS 2 nodes, and write tracks and an annotated video."""
    # Imported here so that --help and the other commands start at once.
    from trafftrack_ros.nodes.availability import missing_ros
    from trafftrack_ros.runs.summary import summary_text
    from trafftrack_ros.runs.track.run import TrackJob, track_recording

    if source is None and site is not None:
        raise InputError(f"The site {site} is given, but no recording. Give INPUT too, or neither.")
    out = (out or _new_folder()).expanduser().absolute()
    if source is None:
        source, site = _simulated(out / "scene")
    # make passes INPUT=~/clip.mp4 on with its tilde.
    source, site = source.expanduser(), site and site.expanduser()

    if reason := missing_ros():
        messages.print(f"ROS 2 is not available here ({reason}), so the stages run in one process.")
        summary = track_recording(TrackJob(source, out, site, causal=True, video=True))
    else:
        from trafftrack_ros.nodes.live.job import LiveJob
        from trafftrack_ros.nodes.live.replay import replay

        summary = replay(LiveJob(out, site, video=True), source, rate=None)
    typer.echo(summary_text(summary))
    if summary.interrupted:
        raise typer.Exit(INTERRUPTED)


def _new_folder() -> Path:
    folders = (RUNS / ("demo" if number == 1 else f"demo-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists())


def _simulated(folder: Path) -> tuple[Path, Path]:
    """Returns the default scene's bag, which has images and scans, and its site."""
    from trafftrack_ros.runs.progress import counted, progress_bar
    from trafftrack_ros.simulation.catalogue import named_scene
    from trafftrack_ros.simulation.scene_folder import BAG, SITE, write_scene

    scene = named_scene()
    messages.print(f"Rendering a scene into {folder}.")
    with progress_bar(shown=True) as progress:
        write_scene(scene, folder, False, counted(scene.pictures(), progress, "Rendering", scene.frames))
    return folder / BAG, folder / SITE
