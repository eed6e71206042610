import os
import shutil

import pytest
from small_inputs import BagMaker, write_pictures, write_video

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.recording import open_recording

TIMES_MS = range(0, 2500, 100)


def begun(path, fps=None):
    pictures = open_recording(path, fps).pictures()
    next(pictures)
    return pictures


def test_a_frame_folder_that_vanishes_is_no_end(tmp_path):
    pictures = begun(write_pictures(tmp_path / "in", ["0.png", "1.png", "2.png"]), 10)
    shutil.rmtree(tmp_path / "in")
    with pytest.raises(InputError, match="in was moved or deleted"):
        list(pictures)


def test_an_open_video_is_read_to_its_end_though_it_is_moved_but_not_again(tmp_path):
    video = open_recording(write_video(tmp_path / "a.mp4", TIMES_MS))
    pictures = video.pictures()
    next(pictures)
    video.path.rename(tmp_path / "b.mp4")
    assert len(list(pictures)) == len(TIMES_MS) - 1
    for later in (video.pictures(), video.stills([1.0])):
        with pytest.raises(InputError, match=r"a\.mp4 was moved or deleted"):
            list(later)


def test_a_later_video_that_is_deleted_is_no_end(tmp_path):
    files = [write_video(tmp_path / f"{name}.mp4", TIMES_MS) for name in "ab"]
    pictures = begun(tmp_path)
    files[1].unlink()
    with pytest.raises(InputError, match=r"b\.mp4 was moved or deleted"):
        list(pictures)


@pytest.mark.parametrize("name", ["a.mp4", "a.ts"])
def test_a_video_that_is_truncated_is_no_end(tmp_path, name):
    pictures = begun(write_video(tmp_path / name, TIMES_MS, noise=19))
    os.truncate(tmp_path / name, 1000)
    with pytest.raises(InputError, match="truncated"):
        list(pictures)


@pytest.mark.parametrize("kind", ["mcap", "sqlite3", "ros1"])
def test_a_bag_that_is_moved_says_so(tmp_path, kind):
    bag = open_recording(BagMaker(kind).pictures("/eye", [0, 0.1, 0.2]).write(tmp_path))
    bag.path.rename(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="was moved or deleted"):
        list(bag.pictures())
