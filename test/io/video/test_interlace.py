"""Interlaced video, woven here from images at twice its rate."""

from dataclasses import replace
from fractions import Fraction

import av
import av.filter
import cv2
import numpy as np
import pandas as pd
import pytest
from scene_runs import NEAR_LANE, ONCOMING, SIDE_VIEW

from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.scoring import score
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.io.video.interlace import BOTTOM, TOP, full_height
from trafftrack_ros.runs.track.run import TrackJob, track_recording
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.scene import Scene

FPS = 25
SCENE = Scene(
    (Drive("sedan", NEAR_LANE, 22, -22, paint="red"), Drive("van", ONCOMING, 18, -36, paint="white")),
    duration_s=3.2,
    fps=2 * FPS,
    camera=SIDE_VIEW,
)


def write_woven(path, pictures, first=TOP, flagged=True, codec="h264", skipped=()):
    """Colour is thinned out in each field alone, as a camera does it."""
    height, width = pictures[0].shape[:2]
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add_buffer(width=width, height=height, format="bgr24", time_base=Fraction(1, FPS)),
        graph.add("scale", "interl=1"),
        graph.add("format", "yuv420p"),
        graph.add("setfield", ("tff", "bff")[first] if flagged else "prog"),
        graph.add("buffersink"),
    ).configure()
    options = {"crf": "16", "qmax": "3" if codec != "h264" else "40"} | ({"flags": "+ildct+ilme"} if flagged else {})
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, FPS, options)
        stream.width, stream.height, stream.pix_fmt = width, height, "yuv420p"
        stream.codec_context.thread_count = 1
        for index in sorted(set(range(len(pictures) // 2)) - set(skipped)):
            woven = pictures[2 * index + 1].copy()
            woven[first::2] = pictures[2 * index][first::2]
            frame = av.VideoFrame.from_ndarray(woven, format="bgr24")
            frame.pts, frame.time_base = index, Fraction(1, FPS)
            graph.push(frame)
            container.mux(stream.encode(graph.pull()))
        container.mux(stream.encode(None))
    return path


def moving_block(count=16):
    """A red block that moves 4 px to the right from each image to the next."""
    pictures = np.full((count, 64, 128, 3), 40, np.uint8)
    for index, picture in enumerate(pictures):
        picture[24:40, 8 + 4 * index : 24 + 4 * index] = 40, 40, 220
    return pictures


def middle_px(bgr):
    moments = cv2.moments(np.maximum(bgr[..., 2] - 50.0, 0))
    return moments["m10"] / moments["m00"], moments["m01"] / moments["m00"]


def assert_fields_show_the_block(recording, frames=range(8)):
    pictures = list(recording.pictures(both_fields=True))
    assert [picture.frame for picture in pictures] == list(range(len(frames)))
    for frame, picture in zip(frames, pictures, strict=True):
        for moment, field in enumerate((picture, picture.second_field), 2 * frame):
            assert field.time_s == pytest.approx(moment / (2 * FPS))
            # A sharp edge cannot be placed better than to half a row by every other row.
            assert middle_px(field.bgr) == pytest.approx((15.5 + 4 * moment, 31.5), abs=0.6)


@pytest.mark.parametrize("first", [TOP, BOTTOM], ids=["top first", "bottom first"])
@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "h264"), ("a.ts", "mpeg2video"), ("a.avi", "mpeg4")])
def test_each_field_shows_its_own_moment_in_the_flagged_order(tmp_path, first, name, codec):
    assert_fields_show_the_block(open_recording(write_woven(tmp_path / name, moving_block(), first, codec=codec)))


@pytest.mark.parametrize("flagged", [False, True], ids=["unflagged", "wrongly flagged"])
def test_the_order_can_be_forced(tmp_path, flagged):
    pictures = moving_block()
    swapped = pictures.reshape(-1, 2, *pictures.shape[1:])[:, ::-1].reshape(pictures.shape)
    path = write_woven(tmp_path / "a.mp4", swapped, TOP, flagged)
    assert_fields_show_the_block(open_recording(path, fields="bottom-first"))


def test_missing_frames_do_not_delay_a_second_field(tmp_path):
    path = write_woven(tmp_path / "a.mp4", moving_block(), skipped=(3, 4))
    assert_fields_show_the_block(open_recording(path), frames=(0, 1, 2, 5, 6, 7))


@pytest.mark.parametrize(("flagged", "fields"), [(False, "auto"), (True, "off")])
def test_other_video_is_left_whole(tmp_path, flagged, fields):
    path = write_woven(tmp_path / "a.mp4", moving_block(), flagged=flagged)
    with av.open(str(path)) as container:
        frames = [frame.to_ndarray(format="bgr24") for frame in container.decode(video=0)]
    for picture, frame in zip(open_recording(path, fields=fields).pictures(both_fields=True), frames, strict=True):
        assert picture.second_field is None
        assert np.array_equal(picture.bgr, frame)


@pytest.mark.parametrize("height", [20, 21])
@pytest.mark.parametrize("field", [TOP, BOTTOM])
def test_a_field_is_not_shifted_up_or_down(height, field):
    ramp = np.broadcast_to(10 * np.arange(height, dtype=np.uint8)[:, None, None], (height, 8, 3))
    assert np.array_equal(full_height(ramp[field::2], field, height)[2:-2], ramp[2:-2])


@pytest.mark.parametrize("height", [20, 21])
@pytest.mark.parametrize("field", [TOP, BOTTOM])
def test_an_even_road_stays_even_up_to_the_border(height, field):
    road = np.full((height, 8, 3), 203, np.uint8)
    assert np.array_equal(full_height(road[field::2], field, height), road)


def test_fields_of_an_image_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="Leave out --fields"):
        open_recording(tmp_path, fps=25, fields="top-first")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("interlaced")
    write_site(SCENE.site, folder / "site.yaml")
    video = write_woven(folder / "video.mp4", [picture.bgr for picture in SCENE.pictures()])
    return TrackJob(video, folder / "run", folder / "site.yaml", threads=1, overwrite=True)


def rows_of(job, **changes):
    return pd.read_csv(track_recording(replace(job, **changes), show_progress=False).folder.tracks_path)


@pytest.mark.parametrize("causal", [False, True], ids=["offline", "causal"])
def test_fields_place_vehicles_better_than_woven_frames(job, causal):
    truth = SCENE.truth[SCENE.truth.frame % 2 == 0].assign(frame=lambda rows: rows.frame // 2)
    job = replace(job, overrides=["segmentation.period_s=0"])  # Else most second fields are passed over.
    rows = rows_of(job, causal=causal, fields="auto")
    by_fields, woven = score(rows, truth), score(rows_of(job, causal=causal, fields="off"), truth)
    print(by_fields, woven)  # Shown when it fails, and with -s.
    assert by_fields["id_switches"] == 0
    # Each vehicle has one unbroken track. A causal one starts only after 0.2 s of probation, and the vehicles cross
    # the view in about 1.5 s, so a causal run cannot report more than about 87 % of the rows.
    assert rows.id.nunique() == 2
    assert rows.groupby("id").frame.diff().max() == 1
    assert by_fields["recall"] > (0.82 if causal else 0.98)
    assert causal or by_fields["whole"] == 1
    assert by_fields["position_m"] < woven["position_m"]
    # Woven, a vehicle seems longer by what it travels between the fields: 0.4 m here.
    assert by_fields["length_m"] < woven["length_m"] - 0.1


def test_rows_masks_and_video_are_by_the_inputs_frames(job):
    rows = rows_of(job, masks=True, video=True, max_frames=30)
    assert rows.frame.max() == 29
    assert not rows.duplicated(["frame", "id"]).any()
    np.testing.assert_allclose(rows.time_s, rows.frame / FPS, atol=1e-3)
    assert sorted(int(path.stem) for path in (job.out / "masks").iterdir()) == list(range(30))
    drawn = open_recording(job.out / "video.mp4").pictures()
    assert [picture.time_s for picture in drawn] == pytest.approx(np.arange(30) / FPS)
