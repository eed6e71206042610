"""What release 0.1.0 (commit 54b0681) wrote must still open.

`stored/` holds its output for the scene below: a causal run stopped by Ctrl-C, a finished batch, and the site and
settings that both were given. Only the reports were left out, and the absolute path was replaced by FOLDER.
Never write these files again with a later release.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from trafftrack_ros.cli.commands.export import Format
from trafftrack_ros.cli.main import main
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.track_tables import upgrade_tracks
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.scene import Scene, roadside_camera
from trafftrack_ros.simulation.scene_folder import write_scene

STORED = Path(__file__).with_name("stored")
RUNS = ["stopped", "batch/video"]
GIVEN = ["scene/video.mp4", "--site", "scene/site.yaml", "--config", "settings.yaml"]


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    car = Drive("sedan", Road().lane(0), 10, start_m=-20, variation=0)
    write_scene(Scene([car], 4, fps=10, camera=roadside_camera((320, 240))), folder := tmp_path_factory.mktemp("scene"))
    return folder / "video.mp4"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch, video):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    shutil.copy(video, tmp_path / "scene")
    for file in (*tmp_path.rglob("*.yaml"), tmp_path / "batch" / "summary.csv"):
        file.write_text(file.read_text().replace("FOLDER", str(tmp_path)))
    monkeypatch.chdir(tmp_path)


def succeeds(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(list(arguments))
    return not ending.value.code


def assert_kept(table, earlier):
    """Later releases may add columns."""
    expected = pd.read_csv(earlier)
    pd.testing.assert_frame_equal(pd.read_csv(table)[expected.columns], expected)


def test_the_site_and_every_setting_are_read():
    site, settings = read_site(Path("stopped/site.yaml")), load_settings(Path("settings.yaml"), ())
    assert (site.lens.width, site.lens.height, *site.camera_pose.position) == (320, 240, -22, -11, 9)
    assert (site.origin.latitude, site.start_time.isoformat()) == (49, "2025-06-03T10:30:00+02:00")
    assert (list(map(list, site.lines["gate"])), len(site.zones["approach"])) == ([[0, -8], [0, 8]], 4)
    assert (settings.traffic.speed_limit_kmh, settings.hindsight.window_s) == (30, 20)
    read = load_settings(Path("stopped/run.yaml"), ()).model_dump()
    for section, values in yaml.safe_load(Path("stopped/run.yaml").read_text())["settings"].items():
        assert values.items() <= read[section].items()


@pytest.mark.parametrize("run", RUNS)
def test_a_report_gives_the_tables_that_the_release_wrote(run):
    derived = [f"{name}.csv" for name in ("crossings", "counts", "movements", "measures", "zones", "events")]
    for name in derived:
        Path(run, name).unlink()
    assert succeeds("report", run)
    for name in (*derived, "vehicles.csv", "tracks.csv"):
        assert_kept(Path(run, name), STORED / run / name)
    assert "data:image/jpeg" in Path(run, "report.html").read_text()


@pytest.mark.parametrize("run", RUNS)
def test_every_format_is_exported(run):
    for kind in Format:
        assert succeeds("export", run, "--format", kind.value, "--out", f"export.{kind.value}")
    tracks, [vehicle] = pd.read_csv(f"{run}/tracks.csv"), pd.read_csv(f"{run}/vehicles.csv").itertuples()
    assert pd.read_parquet("export.parquet").x_m.tolist() == pytest.approx(tracks.x_m.tolist(), abs=1e-3)
    [feature] = json.loads(Path("export.geojson").read_text())["features"]
    assert len(feature["geometry"]["coordinates"]) == len(tracks)
    assert feature["properties"]["distance_m"] == pytest.approx(vehicle.distance_m, abs=0.002)


@pytest.mark.parametrize("crashed_in_upgrade", [False, True])
def test_a_stopped_run_is_resumed_and_its_car_keeps_its_id(crashed_in_upgrade):
    kept = (STORED / "stopped/tracks.csv").read_bytes()[: StoredRun(Path("stopped")).record.checkpoint.bytes]
    if crashed_in_upgrade:
        upgrade_tracks(Path("stopped/tracks.csv"))
    assert succeeds("track", *GIVEN, "--out", "stopped", "--resume")
    record, tracks = StoredRun(Path("stopped")).record, pd.read_csv("stopped/tracks.csv")
    assert (record.finished, record.frames, set(tracks.id), tracks.frame.max()) == (True, 40, {1}, 39)
    assert kept.count(b"\n") > 10
    with_confidence = kept.replace(b"\n", b",\n").replace(b",\n", b",confidence\n", 1)
    assert Path("stopped/tracks.csv").read_bytes().startswith(with_confidence)
    assert record.format_version == 2
    assert tracks.x_m.iloc[-1] == pytest.approx(-20 + 10 * 3.9, abs=1)


def test_a_finished_batch_is_taken_up_without_tracking_again():
    distributed = pytest.importorskip("distributed")
    written_ns = Path("batch/video/tracks.csv").stat().st_mtime_ns
    Path("batch/summary.csv").unlink()
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(1, processes=False, dashboard_address=None, **loopback) as cluster:
        assert succeeds("batch", *GIVEN, "--out", "batch", "--scheduler", cluster.scheduler_address)
    assert Path("batch/video/tracks.csv").stat().st_mtime_ns == written_ns
    expected = pd.read_csv(STORED / "batch/summary.csv").drop(columns="input")
    pd.testing.assert_frame_equal(pd.read_csv("batch/summary.csv")[expected.columns], expected)
