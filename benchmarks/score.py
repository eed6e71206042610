"""Track every scene in a folder, score the runs and print one Markdown table."""

import argparse
import json
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.biases import camera_figures, vehicle_figures
from benchmarks.figures import parse_arguments, show
from benchmarks.running import run_tracker
from benchmarks.scenes import find_scenes, video_of
from benchmarks.variants import VARIANTS, write_variant
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.matching import match
from trafftrack_ros.evaluation.scoring import rules_beside, score_files
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.site.file import read_site

COLUMNS = (
    *("hota", "idf1", "mota", "recall", "precision", "id_switches", "whole", "position_m", "yaw_deg"),
    *("vehicle_speed_kmh", "class_right", "length_m", "width_m", "height_m"),
    *("x_in_2_sigma", "y_in_2_sigma", "speed_in_2_sigma", "counted", "count_error", "mask_f"),
    *("car_length_share", "car_width_share", "car_height_share", "late_s"),
    *("camera_height_m", "pitch_deg", "focal_px", "sigma_scale", "scale_error", "fps", "of_decoding", "peak_mib"),
)


def biases(run: Path, scene: Path) -> dict[str, float]:
    figures, tracks, truth = {}, read_table(run / "tracks.csv"), scene / "truth.csv"
    if truth.exists():
        figures |= vehicle_figures(match(tracks, read_table(truth), rules_beside(truth)))
    if (site := StoredRun(run).site).estimated:
        given = read_site(scene / "site.yaml") if (scene / "site.yaml").exists() else Site()
        figures |= camera_figures(site, given, tracks, rules_beside(truth))
    return figures


def measure(
    scene: Path, out: Path, variant: str | None, options: Sequence[str], use_site: bool = True
) -> dict[str, float]:
    """Leaves the run in `out`/NAME with all its figures in figures.json, and a variant in `out`/scenes/NAME."""
    has_site = (scene / "site.yaml").exists()
    if variant:
        scene = write_variant(scene, VARIANTS[variant], out / "scenes" / f"{scene.name}-{variant}")
    run = out / scene.name
    site, masks = scene / "site.yaml" if has_site and use_site else None, (scene / "masks.npz").exists()
    figures = run_tracker(video_of(scene), site, run, [*options, *["--masks"] * masks])
    if (scene / "truth.csv").exists() or rules_beside(scene / "truth.csv").count or masks:
        # A run that has calibrated itself has a world frame of its own.
        figures = score_files(run, scene, align=site is None) | figures
    figures |= biases(run, scene)
    (run / "figures.json").write_text(json.dumps(figures))
    return figures


def measure_all(
    scenes: Sequence[Path], out: Path, variant: str | None, options: Sequence[str], jobs: int, use_site: bool = True
) -> dict[str, dict[str, float]]:
    """A scene that fails is reported and has no figures, so that the others' are not lost."""

    def attempt(scene: Path) -> dict[str, float]:
        try:
            return measure(scene, out, variant, options, use_site)
        except (InputError, OSError) as error:
            print(f"{scene.name}: {error}", file=sys.stderr)
            return {}

    out.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(jobs) as pool:
        return dict(zip((scene.name for scene in scenes), pool.map(attempt, scenes), strict=True))


def markdown(results: Mapping[str, Mapping[str, float]], names: Sequence[str] = COLUMNS, title: str = "scene") -> str:
    columns = [name for name in names if any(name in figures for figures in results.values())]
    rows = [[title, *columns], ["---"] * (1 + len(columns))]
    for scene, figures in results.items():
        cells = [f"{figures[name]:g}" if name in figures else "" for name in columns]
        rows.append([scene if figures else f"{scene} (failed)", *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.score", description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of scenes, or one scene")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="just these scenes")
    parser.add_argument("--causal", action="store_true", help="track with only the past")
    parser.add_argument("--pixels", action="store_true", help="track contours, with no calibration")
    parser.add_argument("--no-site", action="store_true", help="give only the video, and align the tracks to the truth")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")
    parser.add_argument("--detector", metavar="MODEL", help="as in `trafftrack track`")
    parser.add_argument("--jobs", type=int, default=1, help="how many scenes run at once")
    parser.add_argument("--out", type=Path, help="keep the runs here, replacing earlier ones")
    parser.add_argument("--variant", choices=VARIANTS, help="run on altered copies of the scenes")
    given = parse_arguments(parser, arguments)
    if given.jobs < 1:
        parser.error(f"--jobs is {given.jobs}. Give 1 or more.")
    options = ["--causal"] * given.causal + ["--pixels"] * given.pixels + [f"--set={setting}" for setting in given.set]
    options += [f"--detector={given.detector}"] * bool(given.detector)
    try:
        scenes = find_scenes(given.folder, given.only)
        if given.out and any(scene.parent == given.out.resolve() for scene in scenes):
            raise InputError(f"Runs in {given.out} would replace the scenes' own site.yaml. Give another --out.")
        with tempfile.TemporaryDirectory() as scratch:
            results = measure_all(
                scenes, given.out or Path(scratch), given.variant, options, given.jobs, not given.no_site
            )
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    if not all(results.values()):
        print(markdown(results))
        parser.exit(1, "A scene failed, so the table was not recorded.\n" if given.record else None)
    show(markdown(results), given)


if __name__ == "__main__":
    main()
