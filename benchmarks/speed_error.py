"""Whether `speed_error_95` is true, for cameras that are estimated from the video alone."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.figures import Table, parse_arguments, show
from benchmarks.running import TRAFFTRACK, cost_of
from benchmarks.scenes import find_scenes, video_of
from benchmarks.score import biases, markdown
from benchmarks.sites import rendered_site
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.speed_error import WIDEST_ERROR, speed_error_95
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.text.yaml_file import read_yaml

FOOTAGE = ("clean", "cctv", "clean", "night")
"""Random sites take these in turn."""
MOVING_MPS, SMALLEST_PX = 2.0, 16
SCENE_COLUMNS = ("stated_pct", "speed_bias_pct", "speed_error_pct", "scale_error_pct")
SITE_COLUMNS = ("sites", "truth_inside", "with_speeds", "of_those_inside", "median_stated_pct", "median_error_pct")


def timed_speeds(timed: pd.DataFrame, tracks: pd.DataFrame, fps: float) -> dict[str, float]:
    """Each timed vehicle against the track whose box is most nearly centred on it, over the second around then."""
    errors = []
    for frame, u_px, v_px, speed_kmh in timed[["frame", "u_px", "v_px", "speed_kmh"]].to_numpy():
        now = tracks[tracks.frame == frame]
        shares = pd.concat([(u_px - now.left_px) / now.width_px, (v_px - now.top_px) / now.height_px], axis=1)
        if (off := (shares - 0.5).abs().max(axis=1)).min() <= 0.5:
            near = tracks[(tracks.id == now.id[off.idxmin()]) & ((tracks.frame - frame).abs() <= fps / 2)]
            errors.append(360 * near.speed_mps.abs().mean() / speed_kmh - 100)
    found = pd.Series(errors, dtype=float).dropna()
    return {"speed_bias_pct": found.median(), "speed_error_pct": found.abs().median()} if len(found) else {}


def scale_error(found: Camera, true: Camera, truth: pd.DataFrame) -> float:
    """The median share by which `found` mistakes a metre of the true vehicles' ways."""
    rows = truth[(truth.speed_mps.abs() > MOVING_MPS) & (truth[["width_px", "height_px"]].min(axis=1) > SMALLEST_PX)]
    starts = np.column_stack([rows.x_m, rows.y_m, 0 * rows.x_m])
    ends = starts + np.column_stack([np.cos(rows.yaw_rad), np.sin(rows.yaw_rad), 0 * rows.x_m])
    steps = found.to_ground(true.project(ends)) - found.to_ground(true.project(starts))
    return float(np.median(np.nan_to_num(np.linalg.norm(steps, axis=1), nan=np.inf)) - 1)


def _run(command: str, scene: Path, out: Path, options: Sequence[str]) -> Path:
    words = [*TRAFFTRACK, command, str(video_of(scene)), "--out", str(out), *options]
    cost_of(f"trafftrack {command} of {scene.name}", words, out.with_suffix(".log"))
    return out


def _scene_rows(scene: Path, scratch: Path, options: Sequence[str]) -> dict[str, dict[str, float]]:
    notes, sites = read_yaml(scene / "scene.yaml", "scene file"), {scene.name: list[str]()}
    if length := notes.get("known_length"):
        site = _run("calibrate", scene, scratch / f"{scene.name}.yaml", ["--known-length", length, *options])
        sites[f"{scene.name}, known length"] = ["--site", str(site)]
    rows = {}
    for name, given in sites.items():
        run = _run("track", scene, scratch / f"{scene.name}-{len(given)}", [*given, *options])
        figures = {"stated_pct": 100 * (speed_error_95(read_site(run / "site.yaml").calibration) or np.nan)}
        if (scene / "speeds.csv").exists():
            timed, tracks = pd.read_csv(scene / "speeds.csv"), pd.read_csv(run / "tracks.csv")
            figures |= timed_speeds(timed, tracks, float(notes["fps"]))
        else:
            figures["scale_error_pct"] = 100 * biases(run, scene).get("scale_error", np.nan)
        rows[name] = {key: round(value, 1) for key, value in figures.items() if np.isfinite(value)}
    return rows


def _site_row(seed: int, cache: Path, scratch: Path) -> tuple[str, float, float]:
    footage = FOOTAGE[seed % len(FOOTAGE)]
    scene = rendered_site(seed, cache, footage=footage)
    try:
        site = read_site(_run("calibrate", scene, scratch / f"{seed}.yaml", []))
    except InputError:
        return footage, np.nan, np.inf
    error = scale_error(site.camera(), read_site(scene / "site.yaml").camera(), pd.read_csv(scene / "truth.csv"))
    stated = speed_error_95(site.calibration) or np.inf
    print(f"{scene.name}: off by {error:+.1%}, stated {stated:.1%}", flush=True)
    return footage, abs(error), stated


def summary(sites: pd.DataFrame) -> dict[str, float]:
    inside, shown = sites.error <= sites.stated, sites.stated <= WIDEST_ERROR
    medians = (round(100 * sites[name].median(), 1) for name in ("stated", "error"))
    return dict(
        zip(SITE_COLUMNS, (len(sites), inside.sum(), shown.sum(), (inside & shown).sum(), *medians), strict=True)
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed_error", description=__doc__)
    parser.add_argument("folder", type=Path, help="scenes with a speeds.csv or a site.yaml; with --sites, their cache")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="just these scenes")
    parser.add_argument("--detector", metavar="MODEL", help="for the scenes, as in `trafftrack track`")
    parser.add_argument("--sites", type=int, default=0, metavar="N", help="calibrate so many random sites instead")
    parser.add_argument("--first-seed", type=int, default=5000, help="of the random sites")
    given = parse_arguments(parser, arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            if given.sites > 0:
                seeds = range(given.first_seed, given.first_seed + given.sites)
                rows = [_site_row(seed, given.folder, Path(scratch)) for seed in seeds]
                sites = pd.DataFrame(rows, columns=["footage", "error", "stated"])
                results = {str(name): summary(some) for name, some in sites.groupby("footage")}
                table = markdown(results | {"all": summary(sites)}, SITE_COLUMNS, "footage")
            else:
                results, options = {}, [f"--detector={given.detector}"] * bool(given.detector)
                for scene in find_scenes(given.folder, given.only):
                    if (scene / "speeds.csv").exists() or (scene / "site.yaml").exists():
                        results |= _scene_rows(scene, Path(scratch), options)
                table = markdown(results, SCENE_COLUMNS)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(table, given, Table("The stated error of speeds", "Calibration"))


if __name__ == "__main__":
    main()
