"""Find the laser's pose and clock offset in bags made of the scenes that have a camera and a scans.npz."""

import argparse
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from heapq import merge
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figures import parse_arguments, show
from benchmarks.laser import SCANS, LaserScene
from benchmarks.scenes import video_of
from trafftrack_ros.calibration.laser.placement import Placement
from trafftrack_ros.data import Picture, Scan, Snapshot
from trafftrack_ros.io.bag.writer import write_bag
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.runs.calibrate.laser import site_with_laser
from trafftrack_ros.runs.progress import progress_bar
from trafftrack_ros.settings import Settings

START_NS = 1_750_000_000 * 10**9
CASES = {"one clock": (0.0, False), "0.2 s ahead": (0.2, False), "a day ahead, upside down": (86400.0, True)}


def errors(folder: Path, views: list[Snapshot], offset_s: float, upside_down: bool) -> str:
    """The table's cells. The bag has no /tf_static, and the site is given without its laser.

    The camera's `views` are fused with the scans as they were placed and timed, which gives the `position_m`.
    """
    scene = LaserScene(folder)
    if scene.site.laser_pose is None:
        raise ValueError(f"{folder} has no true pose of its laser.")
    scans = [
        replace(scan, time_s=scan.time_s + offset_s, ranges_m=scan.ranges_m[:: -1 if upside_down else 1])
        for scan in scene.scans
    ]
    with TemporaryDirectory() as scratch:
        bag = Path(scratch) / "bag"
        streams: list[Iterable[Picture | Scan]] = [open_recording(video_of(folder)).pictures(), scans]
        write_bag(bag, merge(*streams, key=lambda item: item.time_s), START_NS)
        started_s, recording = time.process_time(), open_recording(bag, sensors="both")
        site, _ = site_with_laser(recording, replace(scene.site, laser_pose=None), Settings(), progress_bar(False))
    spent_s = time.process_time() - started_s
    assert site.laser_pose is not None
    placed = [replace(scan, time_s=scan.time_s - site.laser_offset_s, pose=site.laser_pose) for scan in scans]
    position_m = scene.fused(placed, views, causal=False).get("position_m", math.nan)
    true, found = Placement.of(scene.site.laser_pose, offset_s), Placement.of(site.laser_pose, site.laser_offset_s)
    turn_deg = abs(math.degrees(math.remainder(found.yaw_rad - true.yaw_rad, math.tau)))
    return (
        f"{abs(found.place - true.place):.3f} | {turn_deg:.3f} | {abs(found.offset_s - offset_s):.4f} | "
        f"{'right' if found.upside_down == upside_down else 'wrong'} | {position_m:.3f} | {spent_s:.0f}"
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.laser_pose", description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of scenes, or one scene")
    given = parse_arguments(parser, arguments)
    folder = given.folder
    scanned = (path for path in (folder, *sorted(folder.glob("*"))) if (path / SCANS).exists())
    scenes = [path for path in scanned if (site := read_site(path / "site.yaml")).calibrated and site.laser_pose]
    if not scenes:
        parser.exit(2, f"{folder} holds no scene with a {SCANS} and the poses of a camera and a laser.\n")
    lines = ["| case | place_m | heading_deg | offset_s | way up | position_m | processor_s |", f"|{'---|' * 7}"]
    for scene in scenes:
        views = LaserScene(scene).camera(causal=False)
        lines += [f"| {scene.name}: {name} | {errors(scene, views, *case)} |" for name, case in CASES.items()]
    show("\n".join(lines), given)


if __name__ == "__main__":
    main()
