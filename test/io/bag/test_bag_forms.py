"""Bags as they are stored: compressed, split, cut off or damaged, and read from any time on."""

import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
import yaml
from small_inputs import BagMaker, cut, numbered
from stored_bags import FORMS, PICTURES, START_NS, pixels, records, stored_file, write, write_split

from trafftrack_ros.errors import InputError, PastTheEndError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag import message as bag_message
from trafftrack_ros.io.bag import part as bag_part
from trafftrack_ros.io.bag.containers import blocks as bag_blocks
from trafftrack_ros.io.bag.containers import chunks as bag_chunks
from trafftrack_ros.io.bag.containers import compression as bag_compression
from trafftrack_ros.io.bag.containers.compression import zstd
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.settings import FusionSettings

COUNT = 30
STAMPS_S = [3.0 * frame for frame in range(COUNT)]


def frames_of(recording, stamps_s=STAMPS_S):
    """Of the frames, each of which must be the right one at the right time."""
    pictures = list(recording.pictures())
    for picture in pictures:
        assert np.array_equal(picture.bgr[..., 0], pixels(picture.frame))
        assert picture.time_s == pytest.approx(stamps_s[picture.frame])
    return [picture.frame for picture in pictures]


def scans_of(recording):
    return [(scan.frame, scan.time_s, scan.ranges_m[0]) for scan in recording.scans(None, FusionSettings())]


def opened(bag, from_s=0.0):
    recording = open_recording(bag, sensors=None)
    recording.from_s = from_s
    return recording


@pytest.mark.parametrize("form", FORMS)
def test_a_split_bag_with_no_metadata_is_one_recording_from_any_time_on(tmp_path, form):
    bag = write_split(tmp_path / "bag", form, records(form, STAMPS_S), 3)
    for from_s, first in [(0, 0), (63, 21), (85, 29)]:
        recording = opened(bag, from_s)
        assert frames_of(recording) == list(range(first, COUNT))
        assert scans_of(recording) == [(frame, STAMPS_S[frame], 1 + frame) for frame in range(first, COUNT)]
        assert next(recording.samples(9, 3)).frame == next(recording.lazy_frames()).frame == first
        assert recording.complete(Site()).camera_pose.position == (0, 0, 8)
    assert (recording.frame_count, recording.duration_s, recording.fps) == (COUNT, 87, pytest.approx(1 / 3))
    assert not recording.warnings


@pytest.mark.parametrize("form", ["ros1 lz4", "mcap storage"])
def test_a_late_start_unpacks_and_decodes_little_before_it(tmp_path, form, monkeypatch):
    monkeypatch.setattr(bag_part, "FIRST_SEEK_POINT_SPACING", 1)
    stamps_s, unpacked, decoded = [3.0 * frame for frame in range(200)], [], []
    recording = opened(write(tmp_path / "bag", form, records(form, stamps_s)), 570)
    unpack, decode = bag_chunks.unpacked, bag_message.decoded
    monkeypatch.setattr(bag_chunks, "unpacked", lambda *given: unpacked.append(1) or unpack(*given))
    monkeypatch.setattr("trafftrack_ros.io.bag.reader.decoded", lambda raw: decoded.append(raw.index) or decode(raw))
    assert frames_of(recording, stamps_s) == [frame for frame, _, _ in scans_of(recording)] == list(range(190, 200))
    assert min(decoded) == 190
    assert len(unpacked) < 40  # Two whole passes take 160.


@pytest.mark.parametrize(
    "recorded_s",
    [[3e7 + each for each in STAMPS_S], [each / 100 for each in STAMPS_S], [4 * each for each in STAMPS_S]],
    ids=["a year later", "converted quickly", "played slowly"],
)
def test_the_start_and_the_duration_go_by_the_stamps(tmp_path, recorded_s):
    recording = opened(write(tmp_path / "bag", "mcap", records("mcap", STAMPS_S, recorded_s)), 60)
    assert (frames_of(recording), recording.duration_s) == (list(range(20, COUNT)), 87)


def test_after_a_clock_was_set_back_a_late_start_gives_the_frames_of_a_whole_pass(tmp_path):
    stamps_s = STAMPS_S[:20] + STAMPS_S
    bag = write(tmp_path / "bag", "mcap", records("mcap", stamps_s, [3.0 * frame for frame in range(50)]))
    whole = frames_of(opened(bag), stamps_s)
    assert whole == [*range(20), *range(40, 50)]
    assert frames_of(opened(bag, 51), stamps_s) == whole[17:]
    assert frames_of(opened(bag, 81), stamps_s) == whole[27:]


def test_the_scans_begin_on_the_cameras_clock(tmp_path):
    recording = opened(write(tmp_path / "bag", "mcap", records("mcap", STAMPS_S, laser_ahead_s=-500)), 60)
    recording.complete(Site(laser_offset_s=-500))
    assert scans_of(recording)[0] == (20, -440, 21)


def test_a_start_after_the_end_is_called_so(tmp_path):
    recording = opened(write(tmp_path / "bag", "mcap", records("mcap", STAMPS_S)), 1000)
    with pytest.raises(PastTheEndError, match=r"its last is at 87\.00 s"):
        recording.first_picture()
    assert scans_of(recording) == []


@pytest.mark.parametrize(("frame", "stamp_s"), [(0, -START_NS / 1e9), (0, 1e6), (9, 1e6)])
def test_one_wild_stamp_costs_one_frame(tmp_path, frame, stamp_s):
    stamps_s = [stamp_s if number == frame else each for number, each in enumerate(STAMPS_S)]
    recording = opened(write(tmp_path / "bag", "mcap", records("mcap", stamps_s, STAMPS_S)))
    times_s = [each - STAMPS_S[frame == 0] for each in STAMPS_S]
    assert frames_of(recording, times_s) == [number for number in range(COUNT) if number != frame]


def test_messages_that_were_written_out_of_order_are_read_in_order(tmp_path):
    written = records("sqlite3", STAMPS_S)
    written[10:40] = written[39:9:-1]
    assert frames_of(opened(write(tmp_path / "bag", "sqlite3", written))) == list(range(COUNT))


@pytest.mark.parametrize("form", [form for form in FORMS if "file" not in form])
@pytest.mark.parametrize("blanked", [False, True], ids=["shortened", "blanked"])
def test_wherever_a_bag_is_cut_it_gives_its_whole_frames_up_to_there(tmp_path, form, blanked):
    file = stored_file(write(tmp_path / "bag", form, records(form, STAMPS_S)))
    content, counts = file.read_bytes(), []
    for size in np.linspace(5, len(content), 16).astype(int):
        file.write_bytes(content[:size].ljust(len(content) * blanked, b"\0"))
        try:
            frames = frames_of(recording := opened(file))
        except InputError:
            frames = []
        assert frames == list(range(len(frames)))
        assert len(frames) in (0, COUNT) or "cut off" in recording.warnings[0] or "damaged" in recording.warnings[0]
        counts.append(len(frames))
    assert counts == sorted(counts)
    assert counts[-1] == COUNT
    assert len(set(counts)) >= (4 if form.startswith("sqlite3") else 9)


def test_a_database_that_is_cut_before_the_pages_that_lead_to_its_rows_gives_those_rows(tmp_path):
    file = stored_file(BagMaker("sqlite3").pictures("/image", range(160), noise=9).write(tmp_path))
    with closing(sqlite3.connect(file)) as database:  # With small pages, a short bag has the deep tree of a long one.
        database.executescript("PRAGMA page_size = 512; VACUUM")
    cut(file, 0.15)
    pictures = list(opened(file).pictures())
    assert len(pictures) in (22, 23)
    assert all(np.array_equal(picture.bgr, numbered(frame, 9)) for frame, picture in enumerate(pictures))


def test_a_ros1_recorder_that_was_killed_leaves_its_last_chunk_without_a_size(tmp_path):
    content = write(tmp_path / "bag", "ros1", records("ros1", STAMPS_S)).read_bytes()
    last_picture = content.rindex(pixels(COUNT - 1).tobytes())
    size_at = content.rindex(b"size=", 0, last_picture) + 9
    active = tmp_path / "drive.bag.active"
    active.write_bytes(content[:size_at] + bytes(4) + content[size_at + 4 : last_picture + 24 * 16])
    assert frames_of(opened(active)) == list(range(COUNT))


def test_the_journal_that_a_power_cut_leaves_beside_a_database_is_read_and_left_alone(tmp_path):
    written, left = records("sqlite3", STAMPS_S), tmp_path / "left"
    with closing(sqlite3.connect(stored_file(write(tmp_path / "bag", "sqlite3", written[:31])))) as database:
        database.execute("PRAGMA journal_mode = WAL")
        rows = [(recorded_ns, content) for recorded_ns, topic, _, content in written[31:] if topic == PICTURES]
        database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (2, ?, ?)", rows)
        database.commit()
        shutil.copytree(tmp_path / "bag", left)
    before = {file: file.read_bytes() for file in left.iterdir()}
    assert frames_of(opened(left)) == list(range(COUNT))
    assert {file: file.read_bytes() for file in left.iterdir()} == before


def test_a_damaged_chunk_costs_its_own_frames_and_the_later_keep_their_frames(tmp_path):
    file = stored_file(write(tmp_path / "bag", "mcap storage", records("mcap", STAMPS_S)))
    pieces = file.read_bytes().split(bag_compression.ZSTD_MAGIC)
    file.write_bytes(
        bag_compression.ZSTD_MAGIC.join(pieces[:4]) + b"oops" + bag_compression.ZSTD_MAGIC.join(pieces[4:])
    )
    assert frames_of(recording := opened(file)) == [frame for frame in range(COUNT) if frame not in (7, 8)]
    assert "a chunk is no valid zstd" in recording.warnings[0]


def test_metadata_names_lost_files_and_hides_neither_later_nor_half_compressed_ones(tmp_path):
    bag = write_split(tmp_path / "bag", "mcap", records("mcap", STAMPS_S), 3)
    listed = {"relative_file_paths": ["bag/drive_7.mcap", "bag/drive_8.mcap.zstd", "bag/drive_9.mcap.zstd"]}
    (bag / "metadata.yaml").write_text(yaml.safe_dump({"rosbag2_bagfile_information": listed}))
    (bag / "drive_9.mcap.zstd").write_bytes(zstd.compress((bag / "drive_9.mcap").read_bytes())[:99])
    shutil.copy(bag / "drive_8.mcap", bag / "a copy.mcap")
    (bag / "drive_11.mcap").touch()
    assert frames_of(recording := opened(bag)) == list(range(COUNT))
    assert ["drive_11.mcap is cut off" in recording.warnings[0], "drive_7.mcap" in recording.warnings[1]] == [True] * 2


def mcap_of(written, encoding):
    """With neither chunks nor an index, as the recorder's `fastwrite` preset has it."""

    def record(code, *parts):
        body = b"".join(struct.pack("<I", len(p)) + p.encode() if isinstance(p, str) else p for p in parts)
        return struct.pack("<BQ", code, len(body)) + body

    types = {topic: kind.replace("/msg/", "/") for _, topic, kind, _ in written}
    rows = [b"\x89MCAP0\r\n", record(1, "", "")]
    for key, (topic, kind) in enumerate(types.items(), 1):
        rows += [
            record(3, struct.pack("<H", key), kind, "unknown", ""),
            record(4, struct.pack("<HH", key, key), topic, encoding, ""),
        ]
    rows += [
        record(5, struct.pack("<HIQQ", [*types].index(topic) + 1, 0, ns, ns), data) for ns, topic, _, data in written
    ]
    return b"".join([*rows, record(15, bytes(4)), record(2, bytes(20)), rows[0]])


def test_an_mcap_file_may_hold_ros1_messages_but_not_json(tmp_path):
    (tmp_path / "a.mcap").write_bytes(mcap_of(records("ros1", STAMPS_S), "ros1"))
    assert frames_of(recording := opened(tmp_path / "a.mcap", 60)) == list(range(20, COUNT))
    assert ["only 0.33 a second" in warning for warning in recording.warnings] == [True]
    (tmp_path / "a.mcap").write_bytes(mcap_of([(1, "/image", "foxglove.RawImage", b"{}")], "json"))
    with pytest.raises(InputError, match="not a ROS recording: its messages are json"):
        opened(tmp_path / "a.mcap")


@pytest.mark.parametrize("form", ["ros1 lz4", "mcap storage", "mcap message", "mcap file"])
def test_what_unpacks_past_the_limit_is_refused_before_it_is_in_memory(tmp_path, form, monkeypatch):
    bag = write(tmp_path / "bag", form, [(START_NS, PICTURES, "sensor_msgs/msg/Image", bytes(32 * 2**20))])
    monkeypatch.setattr(bag_blocks, "MOST_BYTES", 2**20)
    monkeypatch.setattr(bag_compression, "ALWAYS_UNPACKED_BYTES", 2**20)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit of 1 MiB|1000 times its size"):
            opened(bag)
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


def test_a_record_that_declares_an_absurd_size_ends_the_reading(tmp_path):
    (tmp_path / "a.bag").write_bytes(b"#ROSBAG V2.0\n\xff\xff\xff\xff" + b"?" * 99)
    with pytest.raises(InputError, match="more than the limit of 128 MiB"):
        opened(tmp_path / "a.bag")


def test_a_message_of_very_many_transforms_is_skipped(tmp_path):
    written, count = records("ros1", STAMPS_S), bag_message.MOST_ITEMS + 1
    written[0] = *written[0][:3], struct.pack("<I", count) + written[0][3][4:] * count
    recording = opened(write(tmp_path / "bag", "ros1", written))
    assert recording.complete(Site()).camera_pose is None
    assert "transforms" in recording.warnings[0]
