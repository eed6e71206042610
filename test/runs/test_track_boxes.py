"""`--detector` and `--detections`: which boxes reach the pipeline, and what the run records of them."""

import signal
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import pytest
import yaml
from scripted_pipeline import ScriptedPipeline, scripted_recording
from small_inputs import SITE, BagMaker, numbered, write_video
from stream_servers import Mjpeg, Part, serving
from tiny_detectors import with_patch, write_detector

from trafftrack_ros.calibration.traffic.calibrator import TooLittleTrafficError
from trafftrack_ros.cli.main import app
from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.async_detector import AsyncDetector
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.runs.batch import tasks
from trafftrack_ros.runs.batch.pieces import Cutting
from trafftrack_ros.runs.track import calibration as track_calibration
from trafftrack_ros.runs.track import opened as opened_job
from trafftrack_ros.runs.track import run as offline_run
from trafftrack_ros.runs.track.job import TrackJob

pytestmark = pytest.mark.usefixtures("seen")


@pytest.fixture
def seen(tmp_path, monkeypatch):
    """The frames that the pipeline got, each with its detector."""
    seen = []

    class Watching(ScriptedPipeline):
        def __init__(self, *arguments, detector, **options):
            super().__init__(*arguments, **options)
            self.detector = detector

        def step(self, picture):
            seen.append((picture, self.detector))
            return super().step(picture)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(offline_run, "Pipeline", Watching)
    monkeypatch.setattr(offline_run, "conclude", lambda *arguments: None)
    write_site(SITE, tmp_path / "site.yaml")
    write_video(tmp_path / "a.mp4", range(0, 1000, 100))
    write_detector(tmp_path / "m.onnx", "ultralytics")
    Path("det.txt").write_text("".join(f"{n},-1,{n},5,20,10,0.9\n" for n in range(1, 21)))
    return seen


def track(arguments):
    return app(["track", *arguments.split(), "--out", "run", "--threads", "1"], standalone_mode=False) or 0


def record():
    return yaml.safe_load(Path("run/run.yaml").read_text())


def nothing_in(picture):
    return Detections(picture.time_s, np.empty((0, 4)), np.empty(0), ())


def test_boxes_follow_the_frames_through_files_a_late_start_and_a_resumption(seen, tmp_path):
    write_video(tmp_path / "b.mp4", range(0, 1000, 100))
    offline_run.Pipeline.signal_at = 12, signal.SIGINT
    assert track("a.mp4 b.mp4 --site site.yaml --start 0.5 --detections det.txt --detector m.onnx") == 130
    options, offline_run.Pipeline.signal_at = record()["options"], None
    assert (options["detector"], options["detections"]) == (str(tmp_path / "m.onnx"), str(tmp_path / "det.txt"))
    for flag in "--detector", "--detections":
        with pytest.raises(InputError, match=f"differs in {flag}"):
            track(f"a.mp4 --resume {flag} site.yaml")
    seen.clear()
    assert (track("a.mp4 --resume"), record()["warnings"]) == (0, [])
    assert [(each.frame, each.detections.boxes_px[0, 0]) for each, _ in seen] == [(k, k + 1) for k in range(5, 20)]
    assert seen[0][1](Picture(0, 0, with_patch(128, 128, 0, 0, 32))).classes == ("truck",)
    assert track("a.mp4 --resume --detector m.onnx --detections det.txt") == 0


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("a.mp4 --detections none.txt", "none.txt does not exist"),
        ("a.mp4 --detections site.yaml", "no MOTChallenge rows"),
        ("a.mp4 --detector none.onnx", "does not exist"),
        ("a.mp4 --detector det.txt", "cannot be loaded"),
        ("drive --detections det.txt", "--detections cannot be used with a laser alone"),
        ("drive --detector m.onnx", "--detector cannot be used with a laser alone"),
    ],
)
def test_bad_boxes_are_refused_before_anything_is_written(tmp_path, arguments, told):
    if "drive" in arguments:
        BagMaker().scan(0, 0).scan(0.1, 0.1).write(tmp_path)
    with pytest.raises(InputError, match=told):
        track(f"{arguments} --site site.yaml")
    assert not Path("run").exists()


def test_the_detections_are_never_overwritten():
    Path("run").mkdir()
    content = Path("det.txt").rename("run/tracks.csv").read_text()
    with pytest.raises(InputError, match="its own input"):
        track("a.mp4 --site site.yaml --detections run/tracks.csv --overwrite")
    assert Path("run/tracks.csv").read_text() == content


def test_calibration_is_offered_the_boxes_and_so_are_the_contours_after_it(seen, monkeypatch):
    def failing(recording, site, settings, progress, known_length, max_frames, boxes_of):
        raise TooLittleTrafficError(f"Only {boxes_of(recording.first_picture()).boxes_px.tolist()}.")

    monkeypatch.setattr(track_calibration, "site_from_traffic", failing)
    track("a.mp4 --detections det.txt")
    warnings = " ".join(record()["warnings"])
    assert "Only [[1.0, 5.0, 21.0, 15.0]]" in warnings
    assert [each.detections.boxes_px[0, 0] for each, _ in seen] == [*range(1, 11)]


def test_pixels_take_both_sources_of_boxes(seen):
    assert track("a.mp4 --pixels --detections det.txt --detector m.onnx") == 0
    assert {bool(picture.detections and detector) for picture, detector in seen} == {True}


def test_a_batchs_pieces_run_the_detector_and_its_joined_run_is_known_again(seen, tmp_path):
    video, site = scripted_recording(tmp_path)
    job = TrackJob(video, tmp_path / "run", site, threads=1, resume=True, detector="m.onnx").checked()
    planning = Cutting(60, 1), site, tasks.__version__
    tasks.complete(job, [tasks.track(piece) for piece in tasks.plan(job, *planning)])
    assert len({detector for _, detector in seen} - {None}) == 2
    assert tasks.plan(job, *planning) == []
    with pytest.raises(InputError, match="--detector"):
        tasks.plan(replace(job, detector="hf:other/net"), *planning)


def test_a_running_cameras_loop_goes_on_while_the_detector_works(seen, monkeypatch):
    released, step = Event(), offline_run.Pipeline.step

    def asking(pipeline, picture):
        if len(seen) == 0:
            pipeline.detector(picture)
        if len(seen) == 3:
            released.set()
        if picture.detections:
            signal.raise_signal(signal.SIGINT)
        return step(pipeline, picture)

    monkeypatch.setattr(offline_run.Pipeline, "step", asking)
    monkeypatch.setattr(opened_job, "open_detector", lambda *_: lambda one: released.wait(20) and nothing_in(one))
    with serving(Mjpeg, [Part(20 * [numbered(k) for k in range(20)])]) as server:
        track(f"{server.url} --site site.yaml --detector m.onnx --reconnect 0")
    assert len(seen) > 4
    assert [each.detections.time_s for each, _ in seen if each.detections] == [seen[0][0].time_s]


def test_a_busy_detector_makes_up_for_a_request_and_tells_when_it_is_too_slow():
    warnings, times_s = [], []
    late = AsyncDetector(nothing_in, warnings.append)
    late.ask(Picture(0, 0, numbered(0)))
    for time_s in 3, 6, 9, 12:
        late.ask(Picture(0, time_s - 1, numbered(0)))
        while not (found := late.attach(Picture(0, time_s, numbered(0))).detections):
            pass
        times_s.append(found.time_s)
    late.close()
    assert (times_s, len(warnings), "3.0 s late" in warnings[0]) == ([0, 3, 6, 9], 1, True)
