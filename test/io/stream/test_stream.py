import subprocess
import sys
import threading
import time
import traceback
from datetime import datetime, timezone
from pathlib import Path

import av
import numpy as np
import pytest
from small_inputs import number_of, numbered, write_video
from stream_servers import File, Mjpeg, Part, Rtsp, serving

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import named_inputs, open_recording
from trafftrack_ros.io.source import LazyFrame
from trafftrack_ros.io.stream import backlog as stream_backlog
from trafftrack_ros.io.stream import connection as stream_connection
from trafftrack_ros.io.stream import receiver as stream_receiver
from trafftrack_ros.io.stream.address import without_secrets

PAUSE_S = 0.2
CAMERAS = pytest.mark.parametrize("camera", [Mjpeg, Rtsp])


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(stream_receiver, "FIRST_PAUSE_S", PAUSE_S)


def part(numbers, **how):
    return Part([numbered(number, noise=9) for number in numbers], **how)


@CAMERAS
@pytest.mark.parametrize("hangs", [False, True])
def test_a_lost_stream_is_taken_up_again_and_its_time_runs_on(camera, hangs, monkeypatch):
    monkeypatch.setattr(stream_connection, "TIMEOUT_S", 1.5 if hangs else 10)
    with serving(camera, [part(range(10), hangs=hangs), part(range(10, 20))], "ann:s3cret") as server:
        before_ns, stream = time.time_ns(), open_recording(server.url, reconnect_s=PAUSE_S)
        assert before_ns < stream.start_ns < time.time_ns()
        pictures = list(stream.pictures())
    numbers, times_s = [number_of(picture.bgr) for picture in pictures], [picture.time_s for picture in pictures]
    # H.264's parser hands a frame over only when the next begins.
    assert [number for number in numbers if number != 9] == [*range(9), *range(10, 20)]
    assert [picture.frame for picture in pictures] == [*range(len(pictures))]
    assert times_s[0] == 0
    assert (np.diff(times_s) > 0).all()
    assert np.diff(times_s)[numbers.index(10) - 1] >= PAUSE_S
    if camera is Rtsp:
        assert np.diff(times_s[-10:]) == pytest.approx(0.02)
        assert times_s[:9] == pytest.approx(np.arange(9) * 0.02)
    assert "lost once" in " ".join(stream.warnings)
    assert "did not come back" in " ".join(stream.warnings)


def test_frames_with_no_stamps_are_timed_by_their_arrival_or_a_given_rate():
    with serving(Mjpeg, [part(range(6), fps=8), part(range(3))]) as server:
        assert list(open_recording(server.url, reconnect_s=0).pictures())[-1].time_s > 0.3  # 0.2 at FFmpeg's 25.
        assert [picture.time_s for picture in open_recording(server.url, 2, reconnect_s=0).pictures()] == [0, 0.5, 1]


@pytest.mark.parametrize(("name", "has_length"), [("a.mp4", True), ("a.ts", True), ("a.ts", False)])
def test_a_file_on_a_server_is_read_whole_once_however_slowly(tmp_path, monkeypatch, name, has_length):
    monkeypatch.setattr(stream_backlog, "MOST_PIXELS", 1)
    content = write_video(tmp_path / name, range(0, 60_000, 3000)).read_bytes()
    with serving(File, [content, has_length * len(content)]) as server:
        stream = open_recording(server.url)
        pictures = list(stream.pictures())
    assert [number_of(picture.bgr) for picture in pictures] == [*range(20)]
    assert [picture.time_s for picture in pictures] == pytest.approx(np.arange(20) * 3)
    assert ["only 0.33 a second" in warning for warning in stream.warnings] == [True]


def test_an_mp4_with_its_index_at_the_end_is_read_from_a_server_that_cannot_seek(tmp_path):
    content = write_video(tmp_path / "a.mp4", range(0, 2800, 100), noise=19).read_bytes()
    assert content.index(b"moov") > 2**16
    with serving(File, [content, len(content)]) as server:
        stream = open_recording(server.url)
        assert [picture.time_s for picture in stream.pictures()] == pytest.approx(np.arange(28) / 10)
    assert len(server.requests) == (2 if int(av.__version__.split(".")[0]) < 19 else 1)
    assert not stream.warnings


def test_a_file_whose_download_breaks_off_is_said_to_be_cut_off(tmp_path, monkeypatch):
    monkeypatch.setitem(stream_connection._HTTP, "reconnect", "0")
    content = write_video(tmp_path / "a.mp4", range(0, 2000, 100), noise=19, movflags="faststart").read_bytes()
    with serving(File, [content[: len(content) // 2], len(content)]) as server:
        stream = open_recording(server.url)
        assert 3 < len(list(stream.pictures())) < 15
    assert "cut off" in stream.warnings[0]


def test_a_slow_reader_gets_the_latest_frames_with_their_own_numbers(monkeypatch):
    monkeypatch.setattr(stream_backlog, "MOST_PIXELS", 3 * numbered(0)[..., 0].size)
    with serving(Mjpeg, [part(range(20), fps=200)]) as server:
        stream = open_recording(server.url, reconnect_s=0)
        stream._receiver._thread.join()
        pictures = list(stream.pictures())
    assert [picture.frame for picture in pictures] == [number_of(picture.bgr) for picture in pictures]
    assert [picture.frame for picture in pictures[1:]] == [17, 18, 19]
    assert "dropped 16 of 20" in " ".join(stream.warnings)


def test_the_backlog_holds_a_few_seconds_at_most():
    backlog = stream_backlog.Backlog()
    for index in range(100):
        backlog.put(LazyFrame(index, index / 2, bytes), 1, due=0)
    assert backlog.take().time_s == 49.5 - stream_backlog.LONGEST_S


def test_a_stop_ends_the_wait_for_a_silent_stream():
    with serving(Mjpeg, [part(range(3), hangs=True)]) as server:
        stream = open_recording(server.url)
        threading.Timer(0.2, stream.stop.set).start()
        assert len(list(stream.pictures())) <= 3
        assert not stream.warnings


def test_a_program_that_leaves_a_silent_stream_open_exits_only_when_ffmpeg_has_let_go():
    program = (
        "import atexit, sys, threading; atexit.register(lambda: print(threading.active_count()));"
        "from trafftrack_ros.io import recording; from trafftrack_ros.io.stream import connection, receiver;"
        "connection.TIMEOUT_S, receiver.FIRST_PAUSE_S = 1.5, 0; recording.open_recording(sys.argv[1])"
    )
    with serving(Mjpeg, [part(range(3), hangs=True)]) as server:
        ended = subprocess.run([sys.executable, "-c", program, server.url], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (0, "1\n")


def test_the_clock_gives_the_sun_its_time_and_a_sites_old_one_is_named():
    with serving(Mjpeg, [part(range(3))]) as server:
        stream = open_recording(server.url, reconnect_s=0)
        stream.close()
    assert stream.complete(Site(origin=(49, 8))).start_time.timestamp() == pytest.approx(stream.start_ns / 1e9, abs=1)
    stream.complete(Site(start_time=datetime(2020, 6, 1, tzinfo=timezone.utc)))
    assert "2020-06-01" in stream.warnings[-1]


@CAMERAS
def test_a_wrong_password_is_named_as_the_cause_but_never_shown(camera):
    with serving(camera, [part([0])], "ann:right") as server, pytest.raises(InputError, match="the password") as raised:
        open_recording(server.url.replace("right", "s3cret") + "?pwd=s3cret")
    assert raised.value.__context__ is None
    assert "s3cret" not in "".join(traceback.format_exception_only(raised.value))


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtsp://cam:554/a/1", "rtsp://cam:554/a/1"),
        ("rtsp://ann:s3cret@cam/a", "rtsp://***@cam/a"),
        ("rtsp:/ann:s3c@r/et@cam/a", "rtsp://***@cam/a"),
        ("http://cam/a.cgi?user=ann&password=s3cret", "http://cam/a.cgi?***"),
        ("http://cam/a.cgi?password=s3@cret", "http://***"),
        ("rtsp://cam/user=ann_password=s3cret_channel=1.sdp", "rtsp://cam/***"),
        ("rtsp://cam/a;pw=s3cret", "rtsp://cam/a***"),
        ("ann:s3cret@cam/a", "***@cam/a"),
        ("ann:s3@cr/et@cam:554/a?token=s3cret", "***@cam:554/a?***"),
        ("rtsp//ann:s3cret@cam/a", "***@cam/a"),
        ("cam/a.cgi?token=s3cret", "cam/a.cgi?***"),
        ("rtsp://ann:s3cret", "rtsp://ann:***"),
        ("rtsps://cam:7441/s3cretS3CRETs3cret", "rtsps://cam:7441/***"),
        ("/footage/08:30:00[R][0@0][0].dav", "/footage/08:30:00[R][0@0][0].dav"),
        ("clips/a=b?.mp4", "clips/a=b?.mp4"),
    ],
)
def test_a_url_is_shown_without_what_may_be_a_password(url, shown):
    assert without_secrets(url) == shown


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        (["ftp://ann:s3cret@127.0.0.1/a"], "begins with rtsp"),
        (["rtsp://ann:s3cret/2@127.0.0.1/a"], "%2F"),
        (["ann:s3cret@127.0.0.1/a"], "lacks its scheme"),
        (["a.mp4", "rtsp://ann:s3cret@127.0.0.1/a"], "alone"),
    ],
)
def test_a_url_that_cannot_serve_is_refused_without_its_password(inputs, cause):
    with pytest.raises(InputError, match=cause) as raised:
        named_inputs(inputs)
    assert "s3cret" not in str(raised.value)


def test_a_command_that_takes_only_files_does_not_show_a_urls_password():
    with pytest.raises(InputError, match=r"^rtsp://\*\*\*@127.0.0.1/a is a stream"):
        open_recording(Path("rtsp://ann:s3cret@127.0.0.1/a"))


def test_a_number_is_a_local_camera_unless_a_folder_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("1").mkdir()
    assert (str(named_inputs(["0"])[0]), named_inputs(["1"])[0]) == ("/dev/video0", Path("1"))
    with pytest.raises(InputError, match=r"/dev/video9999 cannot be opened .* plugged in"):
        open_recording("/dev/video9999")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nURL.ts\n#EXT-X-ENDLIST\n"),
        ("a.m3u8", "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nURL.m3u8\n"),
        ("a.mp4", "ffconcat version 1.0\nfile 'URL.ts'\n"),
        ("a.sdp", "v=0\nc=IN IP4 127.0.0.1\nm=video PORT RTP/AVP 96\na=rtpmap:96 H264/90000\na=control:URL\n"),
    ],
)
def test_a_playlist_on_the_disk_fetches_nothing(tmp_path, name, text):
    with serving(File, [b"", 0]) as server:
        (tmp_path / name).write_text(text.replace("URL", server.url).replace("PORT", str(server.server_address[1])))
        with pytest.raises(InputError, match="only files on this machine"):
            open_recording(tmp_path / name)
    assert not server.requests
