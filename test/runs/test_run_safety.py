"""A run beside other processes, an input that fails or is another, and odd arguments."""

import os
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import openpyxl
import pytest
import yaml
from scripted_pipeline import ScriptedPipeline
from small_inputs import SITE

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.exports.output import export_run
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.runs.reporting import report_again
from trafftrack_ros.runs.summary import summary_text
from trafftrack_ros.runs.track import run as offline_run
from trafftrack_ros.runs.track.run import TrackJob, track_recording
from trafftrack_ros.settings import Settings

FRAMES, FPS = 60, 2


def picture(frame, road=0, lane=40):
    blotches = np.random.default_rng(road).integers(60, 160, (4, 6, 3), np.uint8)
    left = 3 * frame % 76
    return cv2.rectangle(cv2.resize(blotches, (96, 64)), (left, lane), (left + 20, lane + 14), (250, 250, 250), -1)


def film(path, quality=21, **scene):
    with VideoWriter(path, FPS, quality=quality) as writer:
        for frame in range(FRAMES):
            writer.write(picture(frame, **scene), frame / FPS)
    return path


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.setattr(offline_run, "Pipeline", ScriptedPipeline)
    write_site(replace(SITE, lines={"mast": ((1.0, -5.0), (1.0, 5.0))}), tmp_path / "site.yaml")
    return TrackJob(film(tmp_path / "road.mp4"), tmp_path / "run", tmp_path / "site.yaml", threads=1)


def at_frame(monkeypatch, frame, action):
    class Acting(ScriptedPipeline):
        def step(self, picture):
            if picture.frame == frame:
                action()
            return super().step(picture)

    monkeypatch.setattr(offline_run, "Pipeline", Acting)


def record(job):
    return yaml.safe_load((job.out / "run.yaml").read_text())


def report(job, source=None):
    return report_again(job.out, None, source, None, ())


def test_no_other_writer_gets_into_a_running_run(job, monkeypatch, tmp_path):
    def intrude():
        for other in (
            lambda: report(job),
            lambda: export_run(job.out, "mot", job.out / "mot.txt"),
            lambda: track_recording(replace(job, overwrite=True)),
        ):
            with pytest.raises(InputError, match="Another process"):
                other()
        export_run(job.out, "sumo", tmp_path / "so_far")

    at_frame(monkeypatch, 40, intrude)
    track_recording(job)
    assert len((job.out / "vehicles.csv").read_text().splitlines()) == 1 + 7


def test_a_run_that_was_written_while_another_prepared_is_not_replaced(job):
    slow = RunFolder(job.out, SITE, Settings(), job.source)
    track_recording(job)
    with pytest.raises(InputError, match="meanwhile"), slow:
        pass
    assert record(job)["frames"] == FRAMES


def test_notes_that_were_saved_during_a_run_are_kept(job, monkeypatch):
    at_frame(monkeypatch, 55, lambda: (job.out / "vehicles.csv").write_text("id;class;Notiz\n1;car;rot\n"))
    track_recording(job)
    assert "1;car;rot" in (job.out / "vehicles-as-saved.csv").read_text()
    assert len((job.out / "vehicles.csv").read_text().splitlines()) == 1 + 7


@pytest.mark.parametrize("video", [False, True], ids=["plain", "with a video"])
@pytest.mark.parametrize("kind", ["pictures", "segments"])
def test_an_input_that_vanishes_leaves_a_report_and_a_run_to_resume(job, monkeypatch, tmp_path, kind, video):
    (folder := tmp_path / "input").mkdir()
    for frame in range(FRAMES if kind == "pictures" else 0):
        cv2.imwrite(str(folder / f"{frame:03d}.png"), picture(frame))
    for part in range(2 if kind == "segments" else 0):
        film(folder / f"part{part}.mp4", lane=10 + 30 * part)
    job = replace(job, source=folder, fps=FPS, video=video)
    whole = track_recording(replace(job, out=tmp_path / "whole", video=False)).folder
    at_frame(monkeypatch, 30, lambda: folder.rename(tmp_path / "away"))
    with pytest.raises(InputError, match=r"input.*--resume"):
        track_recording(job)
    assert not record(job)["finished"]
    assert 30 <= record(job)["frames"] < whole.frames
    assert "It was interrupted" in (job.out / "report.html").read_text()
    (tmp_path / "away").rename(folder)
    monkeypatch.setattr(offline_run, "Pipeline", ScriptedPipeline)
    track_recording(replace(job, resume=True))
    assert record(job)["finished"]
    assert (job.out / "tracks.csv").read_bytes() == whole.tracks_path.read_bytes()


def test_a_report_takes_a_copy_of_the_footage_and_no_other(job, tmp_path):
    track_recording(job)
    report(job, film(tmp_path / "copy.mp4", quality=35))
    for scene in ({"road": 1}, {"lane": 4}):
        with pytest.raises(InputError, match="not the footage"):
            report(job, film(tmp_path / "other.mp4", **scene))
    older = {key: value for key, value in record(job).items() if key != "fingerprint"}
    (job.out / "run.yaml").write_text(yaml.safe_dump(older))
    assert len(report(job, tmp_path / "copy.mp4").crossings)


@pytest.mark.parametrize("start_s", [0, 11.2])
def test_a_run_is_not_resumed_on_other_footage_of_the_same_name(job, tmp_path, start_s):
    track_recording(job := replace(job, start_s=start_s))
    (job.out / "run.yaml").write_text(yaml.safe_dump(record(job) | {"finished": False}))
    film(job.source, lane=4)
    with pytest.raises(InputError, match="other frames"):
        track_recording(replace(job, resume=True))
    film(job.source)
    assert not track_recording(replace(job, resume=True)).interrupted


def test_a_name_in_latin_1_is_shown_and_its_file_is_found_again(job, tmp_path, caplog):
    name = os.fsdecode("Straße".encode("latin-1"))
    job = replace(job, source=job.source.rename(tmp_path / f"{name}.mp4"), out=tmp_path / name)
    assert "Straße/report.html" in summary_text(track_recording(job))
    report(job)
    assert "no images" not in caplog.text
    assert "Straße.mp4" in (job.out / "report.html").read_text(encoding="utf-8")
    for kind in ("parquet", "mcap", "openlabel", "xlsx"):
        export_run(job.out, kind, job.out / f"{name}.{kind}")
    with (job.out / f"{name}.xlsx").open("rb") as file:
        assert openpyxl.load_workbook(file)["Summary"]["B1"].value.endswith("Straße.mp4")


def test_paths_may_be_text_and_numbers_numpys(job):
    given = TrackJob(
        *map(str, (job.source, job.out, job.site)), max_frames=np.int64(9), overrides="traffic.interval_min=5"
    )
    assert track_recording(given).folder.frames == 9
    assert record(job)["settings"]["traffic"]["interval_min"] == 5


@pytest.mark.parametrize(
    "wrong",
    [
        {"source": None},
        {"out": 3},
        {"threads": 0},
        {"max_frames": 1.5},
        {"fps": "25"},
        {"start_s": None},
        {"fields": "odd"},
        {"sensors": "radar"},
        {"overrides": {"a": 1}},
        {"video": "no"},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        track_recording(TrackJob(**{"source": Path("road.mp4"), "out": Path("run")} | wrong))
