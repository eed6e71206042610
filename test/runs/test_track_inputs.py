"""`track` on consecutive videos and on streams."""

import signal
from itertools import count
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml
from scripted_pipeline import ScriptedPipeline
from small_inputs import SITE, numbered, write_video
from stream_servers import Part, Rtsp, serving

from trafftrack_ros.cli.main import app
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.run import folder as run_folder
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.runs import reporting
from trafftrack_ros.runs.track import run as offline_run


@pytest.fixture(autouse=True)
def scripted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(offline_run, "Pipeline", type("Pipeline", (ScriptedPipeline,), {}))
    write_site(SITE, tmp_path / "site.yaml")


def track(*arguments, out="run"):
    """The exit status."""
    options = ["--site", "site.yaml", "--out", out, "--threads", "1"]
    return app(["track", *arguments, *options], standalone_mode=False) or 0


def record(folder):
    return yaml.safe_load((folder / "run" / "run.yaml").read_text())


def test_a_run_of_several_videos_is_resumed_and_reported_with_all_of_them(tmp_path, monkeypatch):
    names = [write_video(tmp_path / f"{name}.mp4", range(0, 10_000, 500)).name for name in "cba"]
    monkeypatch.setattr(run_folder, "time", SimpleNamespace(monotonic=count(0, 1.0).__next__))
    offline_run.Pipeline.signal_at = 35, signal.SIGINT
    assert track(*names) == 130
    offline_run.Pipeline.signal_at = None
    with pytest.raises(InputError, match="videos after the first"):
        track(*names[:2], "--resume")
    assert track(*names, "--resume") == 0
    rows = pd.read_csv("run/tracks.csv")
    assert (rows.frame.unique().tolist(), (rows.time_s * 2).tolist()) == ([*range(60)], rows.frame.tolist())
    footage = []
    monkeypatch.setattr(reporting, "report_page", lambda *given: footage.append(given[4].__self__) or "")
    reporting.report_again(tmp_path / "run", None, None, None, ())
    assert [file.name for file in footage[0].files] == names


def test_the_annotated_video_neither_replaces_nor_joins_the_recording(tmp_path):
    for name in ("a.mp4", "video.mp4"):
        write_video(tmp_path / name, [0, 100])
    for inputs, cause in ((["."], "part of the recording"), (["a.mp4", "video.mp4"], "its own input")):
        with pytest.raises(InputError, match=cause):
            track(*inputs, "--video", "--overwrite", out=".")


def test_a_streams_run_records_its_gap_and_clock_but_no_password_and_ends_well_on_ctrl_c(tmp_path, caplog, capfd):
    pictures = [numbered(index) for index in range(15)]
    offline_run.Pipeline.signal_at = 22, signal.SIGINT
    with serving(Rtsp, [Part(pictures), Part(pictures, hangs=True)], "ann:s3cret") as server:
        assert track(f"{server.url}?password=s3cret", "--video") == 0
        requests = len(server.requests)
        reporting.report_again(tmp_path / "run", None, None, None, ())
        assert len(server.requests) == requests
    run = record(tmp_path)
    ((lost_s, back_s),) = run["gaps_s"]
    assert (lost_s, run["finished"], run["options"]["causal"], run["frames"]) == (0.3, True, True, 23)
    assert back_s > 1.25
    assert run["start_time"]
    assert "lost once" in " ".join(run["warnings"])
    assert len(list(open_recording(tmp_path / "run" / "video.mp4").lazy_frames())) == 23
    written = b"".join(file.read_bytes() for file in (tmp_path / "run").iterdir())
    assert "s3cret" not in str((written, caplog.text, capfd.readouterr()))
    with pytest.raises(InputError, match="Leave out --resume"):
        track(server.url, "--resume")
