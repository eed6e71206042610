from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_inputs import LENS, SITE, START_NS, BagMaker, cut, number_of, write_pictures

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import open_recording

KINDS = ["ros1", "mcap", "sqlite3"]
TIMES_S = [1.0, 1.1, 1.25, 1.3]
NO_ROTATION, QUARTER_TURN = (0, 0, 0, 1), (0, 0, 0.5**0.5, 0.5**0.5)


def times_of(recording):
    return [picture.time_s for picture in recording.pictures()]


def storage_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.suffix != ".yaml")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("topic", ["/cam/image_raw", "/cam/image_raw/compressed"])
def test_frames_and_calibration_are_found_unaided(tmp_path, kind, topic):
    pose = SITE.camera_pose
    maker = BagMaker(kind).pictures(topic, TIMES_S).camera_info("/cam/camera_info")
    recording = open_recording(maker.link("world", "eye", pose.position, pose.orientation).write(tmp_path))
    assert [number_of(picture.bgr) for picture in recording.pictures()] == [0, 1, 2, 3]
    assert times_of(recording) == pytest.approx([0, 0.1, 0.25, 0.3])
    assert (recording.frame_count, recording.start_ns) == (4, START_NS + 10**9)
    assert recording.complete(Site()) == SITE
    assert not recording.warnings


def test_the_site_wins_over_the_bag(tmp_path):
    maker = BagMaker().pictures("/image", TIMES_S).camera_info("/camera_info", 999)
    assert open_recording(maker.link("world", "eye", (1, 2, 3), NO_ROTATION).write(tmp_path)).complete(SITE) == SITE


def test_transforms_are_chained_up_to_the_map(tmp_path):
    maker = BagMaker().pictures("/image", TIMES_S).scan(1, 1).link("earth", "map", (9e6, 0, 0), NO_ROTATION)
    maker.link("/map", "/mast", (10, 0, 0), QUARTER_TURN).link("mast", "eye", (1, 0, 5), QUARTER_TURN)
    site = open_recording(maker.link("mast", "laser", (0, 0, 1), NO_ROTATION).write(tmp_path)).complete(Site())
    assert site.camera_pose.position == pytest.approx((10, 1, 5))
    assert site.camera_pose.rotation == pytest.approx(np.diag([-1, -1, 1]))
    assert site.laser_pose.position == pytest.approx((10, 0, 1))


def test_a_transform_of_absurd_numbers_is_refused_by_its_frame(tmp_path):
    bag = BagMaker().pictures("/image", TIMES_S).link("world", "eye", (0, 0, 8), (1e200, 0, 0, 0)).write(tmp_path)
    with pytest.raises(InputError, match="transform of 'eye'"):
        open_recording(bag).complete(Site())


def test_several_cameras_are_listed_and_a_flag_picks_one_with_its_lens(tmp_path):
    maker = BagMaker().pictures("/left/image", TIMES_S).pictures("/right/image/compressed", TIMES_S[:2])
    bag = maker.camera_info("/left/camera_info").camera_info("/right/camera_info", 200).write(tmp_path)
    with pytest.raises(InputError, match=r"/left/image, /right/image/compressed.*--camera-topic"):
        open_recording(bag)
    right = open_recording(bag, camera_topic="right/image")
    assert (right.frame_count, right.complete(Site()).lens) == (2, replace(LENS, fx=200, fy=200))
    with pytest.raises(InputError, match=r"on /middle.*/left/image"):
        open_recording(bag, camera_topic="/middle")


def test_a_compressed_twin_and_a_depth_map_are_no_rival_cameras(tmp_path):
    maker = BagMaker().pictures("/image", TIMES_S[:2]).pictures("/image/compressed", TIMES_S)
    assert open_recording(maker.pictures("/depth", TIMES_S[:3], encoding="16UC1").write(tmp_path)).frame_count == 4


@pytest.mark.parametrize(("scan_stamp_s", "first_s"), [(0.75, 0.25), (-START_NS / 1e9, 0)])
def test_time_counts_from_the_earliest_sensor_on_the_cameras_clock(tmp_path, scan_stamp_s, first_s):
    bag = BagMaker().pictures("/image", TIMES_S).scan(scan_stamp_s, recorded_s=0.76).write(tmp_path)
    assert times_of(open_recording(bag))[0] == pytest.approx(first_s)


def test_stamps_rule_over_times_of_recording(tmp_path):
    recording = open_recording(BagMaker().pictures("/image", TIMES_S, delay_s=3e7).write(tmp_path))
    assert recording.start_ns == START_NS + 10**9


def test_times_of_recording_stand_in_for_missing_stamps(tmp_path):
    recording = open_recording(BagMaker().pictures("/image", TIMES_S, stamped=False).write(tmp_path))
    assert times_of(recording) == pytest.approx([0, 0.1, 0.25, 0.3])
    assert "stand still" in recording.warnings[0]


def test_a_late_frame_is_skipped_but_counted(tmp_path):
    recording = open_recording(BagMaker("sqlite3").pictures("/image", [1, 2, 1.5, 3]).write(tmp_path))
    assert [picture.frame for picture in recording.pictures()] == [0, 1, 3]
    assert "frame 2" in recording.warnings[0]


def test_a_bag_with_no_camera_lists_its_topics(tmp_path):
    with pytest.raises(InputError, match=r"no camera images.*/scan \(sensor_msgs/msg/LaserScan, 1\)"):
        open_recording(BagMaker().scan(0, 0).write(tmp_path))


@pytest.mark.parametrize("kind", KINDS)
def test_an_empty_bag_is_called_so(tmp_path, kind):
    with pytest.raises(InputError, match="is empty"):
        open_recording(BagMaker(kind).write(tmp_path))


@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
def test_a_bag_opens_by_any_of_its_files_and_without_metadata(tmp_path, kind):
    bag = BagMaker(kind).pictures("/image", TIMES_S).write(tmp_path)
    assert open_recording(bag / "metadata.yaml").frame_count == open_recording(storage_file(bag)).frame_count == 4
    (bag / "metadata.yaml").unlink()
    assert len(times_of(open_recording(bag))) == 4


def test_only_a_bags_own_metadata_make_a_folder_a_bag(tmp_path):
    folder = write_pictures(tmp_path / "pictures", ["0.png", "1.png"])
    (folder / "metadata.yaml").write_text("camera: north mast")
    assert times_of(open_recording(folder, fps=2)) == [0, 0.5]
    bag = BagMaker().pictures("/image", TIMES_S).write(tmp_path)
    storage_file(bag).unlink()
    with pytest.raises(InputError, match="Copy its whole folder again"):
        open_recording(bag)


def test_a_folders_name_may_hold_signs_of_a_url(tmp_path):
    bag = BagMaker("sqlite3").pictures("/image", TIMES_S).write(tmp_path)
    recording = open_recording(bag.rename(tmp_path / "site #2? 100%25"))
    assert (len(times_of(recording)), recording.warnings) == (4, [])


@pytest.mark.parametrize("kind", KINDS)
@settings(derandomize=True, deadline=None, max_examples=5, database=None)
@given(share=st.floats(0.6, 0.95))
def test_a_cut_off_bag_gives_its_start_and_a_warning(tmp_path_factory, kind, share):
    bag = BagMaker(kind).pictures("/image", [k / 10 for k in range(150)]).write(tmp_path_factory.mktemp("bag"))
    cut(storage_file(bag), share)
    recording = open_recording(bag)
    times_s = times_of(recording)
    assert 40 < len(times_s) < 150
    assert times_s == pytest.approx(np.arange(len(times_s)) / 10)
    assert len(recording.warnings) == 1
    assert "cut off" in recording.warnings[0]


@pytest.mark.parametrize("name", ["a.bag", "a.mcap", "a.db3"])
def test_other_content_under_a_bags_name_is_refused(tmp_path, name):
    (tmp_path / name).write_text("<html>Not found</html>")
    with pytest.raises(InputError, match="not a ROS recording"):
        open_recording(tmp_path / name)


@pytest.mark.parametrize("others", [["/zstd"], ["", "/zstd", "/theora"]])
def test_all_transports_of_a_topic_are_one_camera_with_its_lens(tmp_path, others):
    maker = BagMaker().pictures("/cam/image/compressed", TIMES_S[:3]).camera_info("/cam/camera_info")
    for other in others:
        maker.pictures(f"/cam/image{other}", TIMES_S if other else TIMES_S[:2])
    recording = open_recording(maker.write(tmp_path))
    assert (recording.camera_topic, recording.complete(Site()).lens) == ("/cam/image/compressed", LENS)


def test_a_camera_info_that_is_binned_already_gives_the_frames_lens_and_a_note(tmp_path):
    maker = BagMaker().camera_info("/camera_info")
    info = maker._records[0][2]
    info.binning_x = info.binning_y = 2
    recording = open_recording(maker.pictures("/image", TIMES_S).write(tmp_path))
    assert recording.complete(Site()).lens == LENS
    assert "binned already" in recording.warnings[0]
