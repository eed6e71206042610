"""`trafftrack simulate`: render a scene with exact truth."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the scene.")],
    scene: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="avenue, junction, parking, unsteady, or random for a site drawn from the seed."
        ),
    ] = "avenue",
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Decides sizes, textures and noise, and all of a random site.")
    ] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier scene in DIR.")] = False,
    mix: Annotated[
        str, typer.Option(metavar="NAME", help="A random site's traffic: usual, large, riders, swarm or jam.")
    ] = "usual",
    footage: Annotated[
        str, typer.Option(metavar="NAME", help="A random site's camera and light: clean, cctv, night or dusk.")
    ] = "clean",
) -> None:
    """Render a road scene as a video, with its calibration and exact truth."""
    # Imported here so that --help and the other commands start at once.
    from trafftrack_ros.runs.progress import counted, progress_bar
    from trafftrack_ros.simulation.catalogue import named_scene
    from trafftrack_ros.simulation.scene_folder import BAG, SITE, VIDEO, write_scene

    chosen = named_scene(scene, seed, mix, footage)
    with progress_bar(shown=True) as progress:
        write_scene(chosen, out, overwrite, counted(chosen.pictures(), progress, "Rendering", chosen.frames))
    typer.echo(f"Wrote {chosen.duration_s:g} s with {len(chosen.drives)} vehicles to {out}. Track and score them:")
    typer.echo(f"  trafftrack track {shlex.join([str(out / VIDEO), '--site', str(out / SITE)])} --out run --video")
    if chosen.laser:
        typer.echo(f"  (or give {shlex.quote(str(out / BAG))}, which holds a laser's scans as well)")
    typer.echo(f"  trafftrack evaluate run {shlex.quote(str(out))}")
