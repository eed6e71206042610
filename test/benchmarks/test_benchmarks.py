import json
import shlex
import sys
from dataclasses import replace

import cv2
import numpy as np
import pandas as pd
import pytest

from benchmarks import failures, score, speed, stages, study
from benchmarks.biases import camera_figures, vehicle_figures
from benchmarks.ranking import ranked_failures
from benchmarks.reframing import Reframing
from benchmarks.variants import VARIANTS, write_variant
from trafftrack_ros.evaluation.columns import BOX
from trafftrack_ros.evaluation.matching import match
from trafftrack_ros.evaluation.rules import Count, Rules
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.geometry.sun import sun_direction
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.video.reader import Video
from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import Scene, roadside_camera
from trafftrack_ros.simulation.scene_folder import write_scene

CAMERA = roadside_camera((320, 180), distortion=(-0.1, 0.02, 0.01, 0.02))
SCENE = Scene([Drive("sedan", Route(-9, -1.75, 5), 7.5), Drive("suv", Route(8, 2, 180), 7.5)], 1.6, camera=CAMERA)
"""Both vehicles are due from frame 4 to frame 39."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes") / "street"
    write_scene(SCENE, folder)
    return folder


def faulty_tracks():
    first, second = (rows.copy() for _, rows in SCENE.truth.groupby("id"))
    first.loc[first.frame >= 30, "id"] = 9
    ghost = first[first.frame < 7].assign(id=5, left_px=280.0, top_px=140.0, width_px=30.0, height_px=30.0)
    second = second[second.frame < 25].assign(**{"class": "van"}, y_m=2.6)
    return pd.concat([first, second, ghost])


def test_failures_are_ranked_by_the_frames_they_cost():
    ranked = ranked_failures(match(faulty_tracks(), SCENE.truth, Rules()))
    assert [(f.kind, f.truth_id, f.track_ids, f.first_frame, f.last_frame, round(f.cost)) for f in ranked] == [
        ("miss", 2, (), 25, 39, 15),
        ("switch", 1, (1, 9), 29, 30, 10),
        ("false", None, (5,), 0, 6, 7),
        ("placement", 2, (2,), 4, 24, 4),
        ("class", 2, (2,), 4, 24, 2),
    ]


def test_each_failure_is_drawn_and_stale_strips_go(folder, tmp_path, capsys):
    faulty_tracks().to_csv(tmp_path / "tracks.csv", index=False)
    arguments = [str(folder), str(tmp_path), "--out", str(tmp_path)]
    failures.main(arguments)
    assert "frames 25-39  truth 2: lost" in capsys.readouterr().out
    assert len(cv2.imread(str(tmp_path / "worst.png"))) == 5 * len(cv2.imread(str(tmp_path / "001-miss.png")))
    failures.main([*arguments, "--kind", "false"])
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["001-false.png", "worst.png"]


@pytest.mark.parametrize("name", ["mirrored", "halved"])
def test_a_variant_is_what_its_own_site_would_film(folder, tmp_path, name):
    write_variant(folder, VARIANTS[name], tmp_path)
    site, truth = read_site(tmp_path / "site.yaml"), read_table(tmp_path / "truth.csv")
    start = truth[truth.frame == 0]
    drives = [
        replace(drive, route=Route(row.x_m, row.y_m, np.degrees(row.yaw_rad)))
        for drive, row in zip(SCENE.drives, start.itertuples(), strict=True)
    ]
    filmed = replace(SCENE, drives=drives, camera=site.camera(), start_time=site.start_time)
    assert truth[BOX].to_numpy() == pytest.approx(filmed.truth[BOX].to_numpy(), abs=0.01)
    difference = cv2.absdiff(Video(tmp_path / "video.mp4").first_picture().bgr, next(filmed.pictures()).bgr)
    assert (difference > 40).mean() < 0.02


def test_mirroring_takes_the_sun_and_the_rules_along():
    mirror = Reframing((320, 180), (320, 180), mirrored=True)
    sun = sun_direction(SCENE.origin, SCENE.start_time)
    assert sun_direction(SCENE.origin, mirror.site(SCENE.site).start_time) == pytest.approx(sun * (-1, 1, 1), abs=0.01)
    count = Count(row_px=90, from_px=0, to_px=100, vehicles=(3, 4))
    rules = mirror.rules(Rules(ignore=[(10, 20, 30, 40)], camera_foot=(-22, 5), count=count))
    assert (rules.ignore, rules.camera_foot) == ([(280, 20, 30, 40)], (22, 5))
    assert (rules.count.from_px, rules.count.to_px, rules.count.row_px) == (220, 320, 90)


def test_a_camera_that_is_a_tenth_too_high_makes_the_scale_a_tenth_too_large():
    pose = replace(CAMERA.pose, position=tuple(1.1 * CAMERA.pose.origin))
    figures = camera_figures(replace(SCENE.site, camera_pose=pose), SCENE.site, SCENE.truth, Rules())
    assert figures["scale_error"] == pytest.approx(0.1, abs=0.002)


def test_short_cars_and_late_reports_are_measured():
    tracks = SCENE.truth[SCENE.truth.frame >= 14].assign(length_m=0.9 * SCENE.truth.length_m)
    figures = vehicle_figures(match(tracks, SCENE.truth, Rules()))
    assert figures == {"car_length_share": 0.9, "car_width_share": 1, "car_height_share": 1, "late_s": 10 / SCENE.fps}


def test_the_study_of_the_truth_counts_only_what_is_in_view():
    site = replace(SCENE.site, lines={"middle": ((0, -5), (0, 5))})
    unseen = SCENE.truth.assign(width_px=SCENE.truth.width_px.where(SCENE.truth.id == 1, 0))
    for truth, count in ((SCENE.truth, 2), (unseen, 1)):
        assert study.tally(study.study_of_truth(truth, site, TrafficSettings()))["line middle"] == count


def test_the_table_holds_the_figures_of_a_real_run(folder, tmp_path, capsys):
    score.main([str(folder.parent), "--causal", "--out", str(tmp_path)])
    header, _, row = ([cell.strip() for cell in line.split("|")] for line in capsys.readouterr().out.splitlines())
    table, figures = dict(zip(header, row, strict=True)), json.loads((tmp_path / "street/figures.json").read_text())
    assert (table["scene"], figures["vehicles"]) == ("street", 2)
    assert all(float(table[name]) == figures[name] for name in ("hota", "fps", "of_decoding", "peak_mib"))


def test_the_speed_table_holds_a_peer_and_tells_that_threads_agree(folder, capsys):
    peer = shlex.join([sys.executable, "-c", "import sys; open(sys.argv[1])", "{video}"])
    speed.main([str(folder), "--peer", peer])
    rows = {line.split("|")[1].strip(): line for line in capsys.readouterr().out.splitlines()}
    assert "the same tracks" in rows["--threads 2"]
    assert {"decoding alone", "--threads 1", "peer", "--help"} < rows.keys()


def test_the_stages_table_counts_the_vehicles_and_gives_every_stage_some_time(folder, capsys):
    stages.main([str(folder)])
    header, _, row = ([cell.strip() for cell in line.split("|")[2:-1]] for line in capsys.readouterr().out.splitlines())
    figures = dict(zip(header, map(float, row), strict=True))
    assert figures["vehicles"] == pytest.approx(2, abs=0.3)
    assert min(figures[stage] for stage in (stages.READING, *stages.STAGES)) > 0


@pytest.mark.parametrize(("options", "cause"), [(["--peer", "detect"], "{video}"), (["--repeats", "0"], "1 or more")])
def test_wrong_options_fail_the_speed_benchmark(folder, capsys, options, cause):
    with pytest.raises(SystemExit):
        speed.main([str(folder), *options])
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [(["--only", "lane"], 2, "no scene named lane"), (["--set", "tracking.magic=1"], 1, "magic")],
)
def test_a_wrong_scene_or_setting_fails_the_benchmark(folder, capsys, options, status, cause):
    with pytest.raises(SystemExit) as ending:
        score.main([str(folder), *options])
    assert ending.value.code == status
    assert cause in capsys.readouterr().err
