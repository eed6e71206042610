import csv
import signal
import subprocess
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml
from small_inputs import LENS, SITE, BagMaker, car, cut, number_of, write_pictures, write_video

from trafftrack_ros.cli.main import main
from trafftrack_ros.data import Snapshot
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.runs.track import run as offline_run

FRAMES = 20
USUAL = "in.mp4 --site site.yaml --out run"


class LatePipeline:
    """Sees one car in every frame, and answers five frames late, as hindsight does."""

    interrupt_at = None
    primed_with = None
    unusable_s = ()

    def __init__(self, site, settings, causal, sensors, threads, **options):
        self._held, self.warnings = [], []

    def prime_laser(self, scans):
        assert not list(scans)

    def prime(self, pictures):
        type(self).primed_with = [picture.frame for picture in pictures]

    def step(self, picture):
        if picture.frame == self.interrupt_at:
            signal.raise_signal(signal.SIGINT)
        self._held.append(Snapshot(picture.frame, picture.time_s, (car(x_m=picture.time_s),)))
        return [self._held.pop(0)] if len(self._held) > 5 else []

    def finish(self):
        return self._held

    def mask(self):
        return np.full((LENS.height, LENS.width), 255, np.uint8)


@pytest.fixture
def pipeline(monkeypatch):
    monkeypatch.setattr(offline_run, "Pipeline", type("Pipeline", (LatePipeline,), {}))
    return offline_run.Pipeline


@pytest.fixture
def track(tmp_path, monkeypatch, capsys, pipeline):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "in.mp4", range(0, 100 * FRAMES, 100), noise=9, movflags="faststart")
    write_site(SITE, tmp_path / "site.yaml")

    def track(arguments):
        with pytest.raises(SystemExit) as ending:
            main(["track", *arguments.split()])
        return ending.value.code, *capsys.readouterr()

    return track


def frames_in(run):
    return [int(row["frame"]) for row in csv.DictReader((run / "tracks.csv").read_text().splitlines())]


def record(run):
    return yaml.safe_load((run / "run.yaml").read_text())


@pytest.mark.parametrize("threads", [1, 2])
def test_late_snapshots_give_every_row_mask_and_video_frame(track, tmp_path, pipeline, threads):
    status, summary, warnings = track(f"{USUAL} --video --masks --threads {threads}")
    run = tmp_path / "run"
    assert (status, warnings.strip()) == (0, "")
    assert "20 frames" in summary
    assert "1 vehicle (car 1), at a median speed of 36 km/h" in summary
    assert frames_in(run) == pipeline.primed_with == list(range(FRAMES))
    assert sorted(mask.name for mask in (run / "masks").iterdir()) == [f"{k:06d}.png" for k in range(FRAMES)]
    film = list(open_recording(run / "video.mp4").pictures())
    assert [number_of(np.median(picture.bgr)) for picture in film] == list(range(FRAMES))
    assert [picture.time_s for picture in film] == pytest.approx(np.arange(FRAMES) / 10)
    assert record(run)["finished"]


def test_a_causal_run_does_not_look_ahead_and_stops_where_asked(track, tmp_path, pipeline):
    assert track(f"{USUAL} --causal --max-frames 7")[0] == 0
    assert (pipeline.primed_with, frames_in(tmp_path / "run")) == (None, list(range(7)))


def test_ctrl_c_keeps_the_rows_so_far_with_those_held_back(track, tmp_path, pipeline):
    pipeline.interrupt_at, handler = 11, signal.getsignal(signal.SIGINT)
    status, summary, _ = track(f"{USUAL} --video")
    assert (status, frames_in(tmp_path / "run")) == (130, list(range(12)))
    assert "Interrupted" in summary
    assert not record(tmp_path / "run")["finished"]
    assert open_recording(tmp_path / "run" / "video.mp4").frame_count == 12
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_bag_needs_no_site(track, tmp_path):
    maker = BagMaker().pictures("/image", [0, 0.1]).camera_info("/camera_info")
    maker.link("world", "eye", SITE.camera_pose.position, SITE.camera_pose.orientation).write(tmp_path)
    assert track("drive --out run")[0] == 0
    assert read_site(tmp_path / "run" / "site.yaml") == SITE


def test_a_cut_off_recording_is_done_with_a_warning(track, tmp_path):
    cut(tmp_path / "in.mp4", 0.7)
    status, _, warnings = track(f"{USUAL} --video")
    assert (status, warnings.count("Warning:")) == (0, 1)
    assert "cut off" in record(tmp_path / "run")["warnings"][0]


@pytest.mark.parametrize(
    ("site", "arguments", "words"),
    [
        (SITE, "[bold]gone[/].mp4 --site site.yaml --out run", ["[bold]gone[/].mp4", "does not exist"]),
        (SITE, "site.yaml --site site.yaml --out run", ["site.yaml", "video"]),
        (SITE, "in.mp4 --site in.mp4 --out run", ["in.mp4", "no site file"]),
        (SITE, "in.mp4 --site camera_info.yaml --out run", ["not a site file"]),
        (SITE, f"{USUAL} --set tracking.cost_s=1", ["tracking.coast_s"]),
        (SITE, f"{USUAL} --fps 0", ["--fps is 0"]),
        (
            replace(SITE, lens=replace(LENS, width=1280, height=720, cx=640, cy=360, fx=1000, fy=1000)),
            USUAL,
            ["1280x720", "96x64"],
        ),
        (replace(SITE, camera_pose=Pose((0, 0, -3), (1, 0, 0, 0))), USUAL, ["z = -3"]),
        (replace(SITE, camera_pose=Pose((0, 0, 8), (0, 0, 0, 1))), USUAL, ["No road is in view"]),
    ],
)
def test_bad_input_gets_one_message_and_no_folder(track, tmp_path, site, arguments, words):
    write_site(site, tmp_path / "site.yaml")
    status, summary, message = track(arguments)
    assert (status, summary, message.count("\n")) == (2, "", 1)
    assert all(word in message for word in words), message
    assert not (tmp_path / "run").exists()


def test_an_earlier_run_is_replaced_only_when_asked_and_by_good_input(track, tmp_path):
    track(f"{USUAL} --max-frames 3")
    assert "earlier run" in track(USUAL)[2]
    assert track("gone.mp4 --site site.yaml --out run --overwrite")[0] == 2
    assert len(frames_in(tmp_path / "run")) == 3
    assert track("in.mp4 --site run/site.yaml --config run/run.yaml --out run --overwrite")[0] == 0
    assert len(frames_in(tmp_path / "run")) == FRAMES


def test_a_frame_of_another_shape_is_skipped_with_a_warning(track, tmp_path):
    folder = write_pictures(tmp_path / "in", [f"{k}.png" for k in range(4)])
    cv2.imwrite(str(folder / "3.png"), np.zeros((10, 20, 3), np.uint8))
    status, _, message = track("in --fps 10 --site site.yaml --out run --causal")
    assert (status, frames_in(tmp_path / "run")) == (0, [0, 1, 2])
    assert "frame 3" in message
    assert "20x10" in message


def test_the_command_starts_without_numpy_and_a_plain_run_imports_only_what_it_uses(tmp_path, request):
    script = f"""
import sys
sys.path.insert(0, {str(request.path.parents[1] / "support")!r})
from trafftrack_ros.cli.main import app
assert "numpy" not in sys.modules, "BLAS can no longer be limited."
import scipy.linalg  # numba imports it, and older releases of it bring scipy.sparse.
unavoidable = set(sys.modules)
from scripted_pipeline import ScriptedPipeline
del sys.modules["rosbags"]  # The test's own helpers import it.
from trafftrack_ros.runs.track import run as offline_run
offline_run.Pipeline = ScriptedPipeline
app("track {USUAL}".split(), standalone_mode=False)
print(*set(sys.modules) - unavoidable)
"""
    write_video(tmp_path / "in.mp4", range(0, 8000, 400))
    write_site(SITE, tmp_path / "site.yaml")
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True)
    imported = set(ended.stdout.splitlines()[-1].split())
    assert "pandas" in imported
    assert "Time and space" in (tmp_path / "run" / "report.html").read_text()
    unused = {"scipy.sparse", "scipy.spatial", "scipy.optimize", "scipy.special", "pyproj", "rosbags", "xlsxwriter"}
    assert {*unused, "trafftrack_ros.calibration.traffic.calibrator"} & imported == set()
