import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from scripted_pipeline import FPS, FRAMES, ScriptedPipeline, scripted_recording

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Calibration
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.run import folder as run_folder
from trafftrack_ros.io.run.lock import locked
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.runs.summary import summary_text
from trafftrack_ros.runs.track import resume
from trafftrack_ros.runs.track import run as offline_run
from trafftrack_ros.runs.track.run import TrackJob, track_recording

TABLES = "tracks.csv", "vehicles.csv", "crossings.csv", "counts.csv"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The job of a run that nothing stopped."""
    folder = tmp_path_factory.mktemp("whole")
    video, site = scripted_recording(folder)
    job = TrackJob(video, folder / "run", site, threads=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(offline_run, "Pipeline", ScriptedPipeline)
        track_recording(job)
    return job


@pytest.fixture
def job(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(offline_run, "Pipeline", type("Pipeline", (ScriptedPipeline,), {}))
    monkeypatch.setattr(run_folder, "time", SimpleNamespace(monotonic=count(0, 0.2).__next__))
    return replace(whole, out=tmp_path / "run")


def record(job):
    return yaml.safe_load((job.out / "run.yaml").read_text())


def stop(job, frame):
    offline_run.Pipeline.signal_at = frame, signal.SIGINT
    assert track_recording(job).interrupted
    offline_run.Pipeline.signal_at = None


def assert_as(whole, job):
    assert {name: (job.out / name).read_text() for name in TABLES} == {
        name: (whole.out / name).read_text() for name in TABLES
    }
    keys = "finished", "frames", "vehicles", "duration_s", "gaps_s"
    assert [record(job)[key] for key in keys] == [record(whole)[key] for key in keys]


def test_a_run_with_no_speeds_is_resumed_with_its_ids_and_still_has_none(whole, job, tmp_path):
    rough = replace(read_site(job.site), calibration=Calibration("traffic", speed_error_95=0.4))
    write_site(rough, tmp_path / "rough.yaml")
    stop(replace(job, site=tmp_path / "rough.yaml"), 170)
    track_recording(TrackJob(job.source, job.out, resume=True))
    tracks = pd.read_csv(job.out / "tracks.csv")
    assert tracks.speed_mps.isna().all()
    assert tracks[["id", "x_m"]].equals(pd.read_csv(whole.out / "tracks.csv")[["id", "x_m"]])


def test_a_killed_run_opens_and_is_completed_as_if_nothing_had_happened(whole, job, request):
    script = f"""
from pathlib import Path
from scripted_pipeline import ScriptedPipeline
from trafftrack_ros.runs.track import run as offline_run
from trafftrack_ros.io.run import folder as run_folder
ScriptedPipeline.signal_at, offline_run.Pipeline, run_folder.CHECKPOINT_S = (170, 9), ScriptedPipeline, 0.02
paths = map(Path, {list(map(str, (job.source, job.out, job.site)))})
offline_run.track_recording(offline_run.TrackJob(*paths, video=True, threads=1))
"""
    support = request.path.parents[1] / "support"
    assert subprocess.run([sys.executable, "-c", script], cwd=support).returncode == -signal.SIGKILL
    assert record(job)["finished"] is False
    assert pd.read_csv(job.out / "tracks.csv").frame.max() > 150
    assert len(pd.read_csv(job.out / "vehicles.csv")) >= 10
    assert len(list(open_recording(job.out / "video.mp4").pictures())) > 100
    with (job.out / "tracks.csv").open("a") as tracks:
        tracks.write("171,85.5,1")

    summary = track_recording(TrackJob(job.source, job.out, resume=True))
    assert_as(whole, job)
    assert "more frames" in summary_text(summary)
    assert open_recording(job.out / "video-2.mp4").frame_count == FRAMES - summary.earlier_frames < 140


@pytest.mark.parametrize("frames", [[0], [90, 160]])
def test_a_run_may_be_stopped_at_once_or_again_and_again(whole, job, frames):
    for frame in frames:
        stop(replace(job, resume=True), frame)
    track_recording(TrackJob(job.source, job.out, resume=True))
    assert_as(whole, job)


def test_a_vehicle_that_has_stood_for_longer_than_is_read_again_keeps_its_id(whole, job, monkeypatch):
    monkeypatch.setattr(resume, "MOST_LEAD_S", 10)
    stop(job, 130)
    track_recording(replace(job, resume=True))
    ours, theirs = (pd.read_csv(each.out / "vehicles.csv") for each in (job, whole))
    pd.testing.assert_frame_equal(ours[["id", "first_s", "last_s"]], theirs[["id", "first_s", "last_s"]])
    assert len(pd.read_csv(job.out / "tracks.csv")) < len(pd.read_csv(whole.out / "tracks.csv"))


@contextmanager
def room_for(size_bytes):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_after_a_full_disk_the_rows_are_whole_and_the_run_is_completed(whole, job):
    with pytest.raises(OSError, match="too large"), room_for(50_000):
        track_recording(job)
    assert (whole.out / "tracks.csv").read_text().startswith(written := (job.out / "tracks.csv").read_text())
    assert written.endswith("\n")
    assert len(written) > 49_000
    assert record(job)["finished"] is False
    track_recording(replace(job, resume=True))
    assert_as(whole, job)


def test_a_finished_run_only_gets_a_missing_report(whole, job):
    track_recording(job)
    (job.out / "report.html").unlink()
    offline_run.Pipeline.signal_at = 0, signal.SIGINT
    assert "No frame was left" in summary_text(track_recording(replace(job, resume=True)))
    assert (job.out / "report.html").exists()
    assert_as(whole, job)


def test_another_job_a_changed_table_and_a_second_writer_are_refused(job, tmp_path):
    stop(job, 100)
    before = {file: file.read_bytes() for file in job.out.iterdir()}
    site = read_site(job.site)
    write_site(replace(site, camera_pose=replace(site.camera_pose, position=(1, 2, 30))), tmp_path / "other.yaml")
    for words, change in {
        "not of": {"source": job.site},
        "settings": {"overrides": ["tracking.coast_s=1"]},
        "--causal and --masks": {"causal": True, "masks": True},
        "--site": {"site": tmp_path / "other.yaml"},
        "one of them": {"overwrite": True},
    }.items():
        with pytest.raises(InputError, match=words):
            track_recording(replace(job, resume=True, **change))
    with locked(job.out), pytest.raises(InputError, match="Another process"):
        track_recording(replace(job, resume=True))
    assert before == {file: file.read_bytes() for file in job.out.iterdir()}
    (job.out / "tracks.csv").write_bytes(before[job.out / "tracks.csv"].replace(b"0,", b","))
    with pytest.raises(InputError, match=r"tracks\.csv"):
        track_recording(replace(job, resume=True))


def test_a_part_of_a_recording_keeps_its_frames_and_times(job):
    track_recording(replace(job, start_s=30, end_s=40))
    rows = pd.read_csv(job.out / "tracks.csv")
    assert (rows.frame.min(), rows.frame.max()) == (30 * FPS, 40 * FPS - 1)
    assert np.allclose(rows.time_s, rows.frame / FPS)
    assert (record(job)["frames"], record(job)["gaps_s"]) == (10 * FPS, [[0, 30]])
    track_recording(replace(job, start_s=30, max_frames=4, overwrite=True))
    assert record(job)["frames"] == 4
    for wrong in ({"start_s": -1}, {"start_s": 5, "end_s": 5}, {"start_s": 1000}):
        with pytest.raises(InputError, match=r"(?i)start"):
            track_recording(replace(job, overwrite=True, **wrong))
