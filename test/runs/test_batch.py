import shutil
import socket
import subprocess
from dataclasses import replace

import pandas as pd
import pytest
import yaml
from scene_runs import FAR_LANE, NEAR_LANE, scene_of
from scripted_pipeline import FRAMES, VEHICLES, ScriptedPipeline, scripted_recording

from benchmarks.cluster import cluster, kill_at_work
from benchmarks.running import TRAFFTRACK
from trafftrack_ros.cli.main import main
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Calibration
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.runs.batch import cluster as connecting
from trafftrack_ros.runs.batch import tasks
from trafftrack_ros.runs.batch.index import enter_recordings
from trafftrack_ros.runs.batch.pieces import Cutting, pieces_of
from trafftrack_ros.runs.track import run as offline_run
from trafftrack_ros.runs.track.run import TrackJob, track_recording
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.scene_folder import write_scene


def record(run):
    return yaml.safe_load((run / "run.yaml").read_text())


def batch(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(["batch", *map(str, arguments)])
    return ending.value.code


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    monkeypatch.setattr(offline_run, "Pipeline", ScriptedPipeline)
    video, site = scripted_recording(tmp_path)
    return TrackJob(video, tmp_path / "joined", site, threads=1, resume=True)


def test_joined_pieces_are_the_single_run_also_if_the_recording_is_shorter_than_it_states(scripted, tmp_path):
    track_recording(replace(scripted, out=tmp_path / "single"))
    tracked = [tasks.track(piece) for piece in pieces_of(scripted, 280, Cutting(40, 90))]
    assert [piece is None for piece in tracked] == [False] * 6 + [True]
    tasks.complete(scripted, tracked)
    for name in ("tracks.csv", "vehicles.csv", "counts.csv"):
        assert (scripted.out / name).read_text() == (tmp_path / "single" / name).read_text()
    keys = "finished", "frames", "vehicles", "duration_s", "gaps_s"
    assert [record(scripted.out)[key] for key in keys] == [True, FRAMES, VEHICLES, 120, []]
    assert not (scripted.out / "pieces").exists()


def test_a_vehicle_that_waits_through_whole_pieces_is_counted_once(scripted):
    tasks.complete(scripted, [tasks.track(piece) for piece in pieces_of(scripted, 120, Cutting(30, 10))])
    vehicles = pd.read_csv(scripted.out / "vehicles.csv")
    assert (len(vehicles), (vehicles.last_s - vehicles.first_s).max() > 90) == (VEHICLES, True)


def test_pieces_with_no_speeds_are_joined_as_well(scripted):
    write_site(replace(read_site(scripted.site), calibration=Calibration("traffic", speed_error_95=0.4)), scripted.site)
    tasks.complete(scripted, [tasks.track(piece) for piece in pieces_of(scripted, 120, Cutting(30, 10))])
    vehicles, tracks = (pd.read_csv(scripted.out / name) for name in ("vehicles.csv", "tracks.csv"))
    assert (len(vehicles), vehicles.max_speed_mps.count(), tracks.speed_mps.count()) == (VEHICLES, 0, 0)
    assert record(scripted.out)["doubts"] is not None


def test_the_pieces_of_a_batchs_recording_keep_its_own_start_in_the_sites_zone(scripted):
    scripted.site.write_text(scripted.site.read_text() + "start_time: 2025-06-03 10:30 Europe/Berlin\n")
    source = scripted.source.rename(scripted.source.with_name("cam_20251201_080000.mp4"))
    job = replace(scripted, source=source, shared_site=True)
    tasks.complete(job, [tasks.track(piece) for piece in pieces_of(job, 120, Cutting(60, 5))])
    starts = record(job.out)["start_time"], pd.read_csv(job.out / "counts.csv").start_time[0]
    assert starts == ("2025-12-01T08:00:00+01:00",) * 2


def test_a_run_is_forgotten_only_if_it_can_be_tracked_anew_and_its_own_site_is_spared(scripted):
    track_recording(job := replace(scripted, max_frames=2))
    before = sorted(job.out.iterdir())
    with pytest.raises(InputError, match="does not exist"):
        tasks.forget(replace(job, source=job.source.with_name("unmounted.mp4")))
    assert sorted(job.out.iterdir()) == before
    tasks.forget(replace(job, site=job.out / "site.yaml"))
    assert sorted(file.name for file in job.out.iterdir()) == ["camera_info.yaml", "site.yaml"]


def test_a_later_piece_may_lie_in_a_black_night(tmp_path):
    video, site = scripted_recording(tmp_path, grey=0)
    first, later = pieces_of(TrackJob(video, tmp_path / "run", site, threads=1), 120, Cutting(60, 1))
    with pytest.raises(InputError, match="black"):
        tasks.track(first)
    tasks.track(later)
    assert any("is black" in warning for warning in record(later.job.out)["warnings"])
    assert record(later.job.out)["unusable_s"] == [pytest.approx([59, 120], abs=1)]


def test_folders_keep_their_recordings_whatever_those_are_called(tmp_path):
    (tmp_path / "out" / "Night").mkdir(parents=True)
    sources = [tmp_path / name for name in ("a/v.mp4", "b/v.mp4", "b/v.avi", "night.mp4", "=cmd|x.mp4", "...")]
    folders = enter_recordings(tmp_path / "out", sources)
    assert [folder.name for folder in folders.values()] == ["a_v", "b_v", "b_v-2", "night-2", "cmd_x", "run"]
    assert enter_recordings(tmp_path / "out", sources[1:2]) == folders


def test_a_worker_that_differs_from_the_caller_says_so(scripted, tmp_path):
    with pytest.raises(InputError, match="one release"):
        tasks.plan(scripted, Cutting(600, 60), scripted.site, "0.0.0")
    with pytest.raises(InputError, match="cannot see"):
        tasks.plan(scripted, Cutting(600, 60), tmp_path / "elsewhere" / "batch.yaml", tasks.__version__)


def test_what_would_fail_every_recording_is_refused_before_anything_is_written(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(connecting, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for words, options in {
            "No Dask scheduler": ["--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}"],
            "coast_s": ["--set", "tracking.cost_s=1"],
            "gone.yaml": ["--site", "gone.yaml"],
            "--piece": ["--piece", "nan"],
            "is a stream": ["rtsp://me:hunter2@127.0.0.1/road"],
        }.items():
            assert batch("in.mp4", "--out", tmp_path / "out", *options) == 2
            message = capsys.readouterr().err
            assert words in message
            assert "hunter2" not in message
    assert not (tmp_path / "out").exists()


def test_a_cluster_outlives_a_killed_worker_and_a_bad_file_and_does_nothing_twice(tmp_path, capsys):
    drives = [Drive("sedan", (NEAR_LANE, FAR_LANE)[k % 2], 10, start_m=-20 - 17 * k, paint="red") for k in range(4)]
    write_scene(scene_of(drives, 9, fps=15), tmp_path / "scene")
    video, bad, out = tmp_path / "scene" / "video.mp4", tmp_path / "=bad.mp4", tmp_path / "out"
    bad.write_text("no video")
    arguments = [video, bad, "--site", tmp_path / "scene" / "site.yaml", "--out", out, "--piece=3", "--overlap=3"]
    with cluster(2, tmp_path) as (address, workers):
        arguments += ["--scheduler", address]
        with subprocess.Popen([*TRAFFTRACK, "batch", *map(str, arguments)], stderr=subprocess.PIPE, text=True) as call:
            kill_at_work(workers[0], call, out, after_s=0)
            complaints = call.stderr.read()
        assert (call.returncode, complaints.count("Failed:"), "Traceback" in complaints) == (2, 1, False)
        table = pd.read_csv(out / "summary.csv")
        assert (list(table.status), table.vehicles[0], table.frames[0]) == (["done", "failed"], 4, 135)
        assert "cannot be read as a video" in table.message[1]

        written_ns = (out / "video" / "tracks.csv").stat().st_mtime_ns
        shutil.copy(video, bad)
        assert batch(*arguments, "--piece=60") == 0
        assert "2 of 2 recordings, with 8 vehicles" in capsys.readouterr().out
        video.unlink()
        assert batch(video, *arguments[2:], "--overwrite") == 2
    assert "earlier run is kept" in capsys.readouterr().err
    assert (out / "video" / "tracks.csv").stat().st_mtime_ns == written_ns
    joined, single = (pd.read_csv(out / name / "vehicles.csv") for name in ("video", "bad"))
    pd.testing.assert_frame_equal(joined[["id", "first_s", "last_s"]], single[["id", "first_s", "last_s"]], atol=0.3)
