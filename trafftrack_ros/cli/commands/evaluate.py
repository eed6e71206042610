"""`trafftrack evaluate`: score tracks against truth."""

import json
from pathlib import Path
from typing import Annotated

import typer

MEANINGS = {
    "vehicles": "vehicles due for half a second or more",
    "whole": "share of them that one id covers for 80 % of their time",
    "hota": "higher-order tracking accuracy",
    "idf1": "F-measure of identities",
    "mota": "multi-object tracking accuracy",
    "recall": "share of the due truth that is matched",
    "precision": "share of the counted rows that are matched",
    "id_switches": "changes of a vehicle's id",
    "position_m": "mean error a frame",
    "position_p95_m": "its 95th percentile",
    "off_path_m": "mean distance to the true path",
    "yaw_deg": "mean error a frame",
    "speed_kmh": "mean error a frame",
    "vehicle_speed_kmh": "mean error of a vehicle's average speed",
    "vehicle_speed_p95_kmh": "its 95th percentile",
    "class_right": "share of vehicles with the right class",
    "length_m": "mean error a vehicle",
    "width_m": "mean error a vehicle",
    "height_m": "mean error a vehicle",
    "x_in_2_sigma": "share of errors within two stated sigmas; 0.95 is honest",
    "y_in_2_sigma": "the same for y",
    "speed_in_2_sigma": "the same for speed",
    "counted": "vehicles that cross the counted row",
    "count_error": "miscount as a share of the true count",
    "mask_f": "F-measure of the foreground masks",
}


def evaluate(
    tracks: Annotated[Path, typer.Argument(help="A tracks.csv, or the run's folder.")],
    truth: Annotated[Path, typer.Argument(help="A truth.csv, or the scene's folder.")],
    align: Annotated[bool, typer.Option("--align", help="The tracks have a world frame of their own.")] = False,
    ground: Annotated[bool, typer.Option("--ground", help="Match within 3 m on the road, not by boxes.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Score tracks against truth: HOTA, IDF1, MOTA, and the errors of position, speed and size."""
    # Imported here so that the other commands start without pandas.
    from trafftrack_ros.evaluation.scoring import score_files

    figures = score_files(tracks, truth, align, ground)
    if as_json:
        typer.echo(json.dumps(figures))
        return
    for name, value in figures.items():
        typer.echo(f"{name:<22}{value:>8g}  {MEANINGS[name]}")
