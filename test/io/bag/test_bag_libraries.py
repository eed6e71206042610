"""The files for which we walk over a bag's records ourselves. If a library learns to read one, its test here fails."""

import io
import sqlite3
import struct
import tracemalloc
from contextlib import closing

import apsw
import pytest
from mcap.data_stream import RecordBuilder
from mcap.reader import NonSeekingReader
from mcap.stream_reader import StreamReader
from rosbags.highlevel import AnyReader, AnyReaderError
from small_inputs import cut
from stored_bags import PICTURES, START_NS, records, stored_file, write
from zstandard import ZstdError

from trafftrack_ros.io.bag.containers.compression import ZSTD_MAGIC
from trafftrack_ros.io.bag.storage import BagStorage


def stored(folder, form, count=30):
    written = records(form, range(count))
    images = [content for _, topic, _, content in written if topic == PICTURES]
    return stored_file(write(folder / "bag", form, written)), images


def images_in(file, warnings=None):
    storage = BagStorage(file, lambda _, text: warnings is None or warnings.append(text))
    return [message.data for message in storage.messages([PICTURES])]


@pytest.mark.parametrize("form", ["ros1 lz4", "mcap storage", "sqlite3"])
def test_a_cut_file_is_read_although_rosbags_refuses_it(tmp_path, form):
    file, images = stored(tmp_path, form, 90)
    cut(file, 0.7)
    with pytest.raises((AnyReaderError, apsw.CorruptError), match=r"index looks damaged|end magic|malformed"):
        AnyReader([file]).open()
    assert images_in(file)[:30] == images[:30]


def test_the_chunks_after_a_damaged_one_are_read_although_mcap_stops_there(tmp_path):
    file, images = stored(tmp_path, "mcap storage")
    pieces = file.read_bytes().split(ZSTD_MAGIC)
    file.write_bytes(content := ZSTD_MAGIC.join(pieces[:4]) + b"oops" + ZSTD_MAGIC.join(pieces[4:]))
    with pytest.raises(ZstdError):
        list(NonSeekingReader(io.BytesIO(content)).iter_messages(log_time_order=False))
    assert images_in(file)[-20:] == images[-20:]


def test_mcap_decompresses_a_chunk_whatever_its_size(tmp_path):
    """`test_bag_forms` shows that we refuse this file before it is in memory."""
    bag = write(tmp_path / "bag", "mcap storage", [(START_NS, PICTURES, "sensor_msgs/msg/Image", bytes(2**25))])
    tracemalloc.start()
    try:
        with stored_file(bag).open("rb") as file:
            list(StreamReader(file, record_size_limit=2**20).records)
        assert tracemalloc.get_traced_memory()[1] > 2**25
    finally:
        tracemalloc.stop()


def test_rows_are_recovered_although_a_query_cannot_reach_them(tmp_path):
    file, images = stored(tmp_path, "sqlite3", 200)
    with closing(sqlite3.connect(file)) as database:  # With small pages, a short bag has the deep tree of a long one.
        database.executescript("PRAGMA page_size = 512; VACUUM")
    cut(file, 0.15)
    before = file.read_bytes()
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA writable_schema = ON")
        with pytest.raises(sqlite3.DatabaseError, match="malformed"):
            database.execute("SELECT data FROM messages").fetchone()
    assert images_in(file)[:15] == images[:15]
    assert file.read_bytes() == before


@pytest.mark.parametrize("form", ["mcap", "mcap storage"])
def test_mcap_records_may_have_trailing_fields(tmp_path, form):
    file, images = stored(tmp_path, form)
    original, extended, warnings = file.read_bytes(), b"", []
    for record in StreamReader(io.BytesIO(original), emit_chunks=True).records:
        record.write(builder := RecordBuilder())
        content = builder.end()
        extended += content[:1] + struct.pack("<Q", len(content) - 9 + 5) + content[9:] + b"later"
    file.write_bytes(original[:8] + extended + original[:8])
    assert images_in(file, warnings) == images
    assert not warnings
