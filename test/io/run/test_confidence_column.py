"""`confidence` from the snapshots into tracks.csv and the exports, and tables of format version 1, which lack it."""

import bz2
import json
import math
import os
from dataclasses import replace

import pandas as pd
import pytest
from rosbags.highlevel import AnyReader
from small_inputs import car
from stored_runs import exported, store

from trafftrack_ros.data import Snapshot
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.track_tables import stored_moments, upgrade_tracks
from trafftrack_ros.runs.batch.joining import join_pieces
from trafftrack_ros.runs.batch.pieces import Piece
from trafftrack_ros.runs.track.job import TrackJob

SURE, UNKNOWN = car(1, box_px=(10, 10, 40, 20), confidence=0.8764), car(2, y_m=4, box_px=(90, 90, 40, 20))


def stored(path):
    moments = [(frame, frame / 10) for frame in range(4)]
    snapshots = [Snapshot(k, t, (replace(SURE, time_s=t), replace(UNKNOWN, time_s=t))) for k, t in moments]
    return store(path, snapshots=snapshots)


def as_version_1(run):
    tracks, record = run / "tracks.csv", run / "run.yaml"
    tracks.write_text("".join(line.rpartition(",")[0] + "\n" for line in tracks.read_text().splitlines()))
    record.write_text(record.read_text().replace("format_version: 2", "format_version: 1"))
    return run


def confidences(run):
    return pd.concat(StoredRun(run).tracks(["id", "confidence"])).confidence.fillna(-1).tolist()


@pytest.fixture
def run(tmp_path):
    return stored(tmp_path)


def test_it_is_the_last_column_and_empty_where_unknown(run):
    lines = (run / "tracks.csv").read_text().splitlines()
    assert [line.split(",")[-2:] for line in lines[:3]] == [
        ["sensors", "confidence"],
        ["camera", "0.876"],
        ["camera", ""],
    ]


def test_the_exports_carry_it(run):
    assert [line.split(",")[6] for line in exported(run, "mot").read_text().splitlines()[:2]] == ["0.876", "1"]
    detections = json.loads(bz2.decompress(exported(run, "ottrk").read_bytes()))["data"]["detections"]
    assert [each["confidence"] for each in detections[:2]] == [0.876, 1]
    assert pd.read_parquet(exported(run, "parquet")).confidence.fillna(-1).tolist()[:2] == [0.876, -1]
    objects = json.loads(exported(run, "openlabel").read_text())["openlabel"]["frames"]["0"]["objects"]
    numbers = [{each["name"]: each["val"] for each in objects[key]["object_data"]["num"]} for key in "12"]
    assert [each.get("confidence") for each in numbers] == [0.876, None]
    with AnyReader([exported(run, "mcap")]) as bag:
        connection, _, data = next(each for each in bag.messages() if each[0].topic == "/confidences")
        message = bag.deserialize(data, connection.msgtype)
    assert message.ids.tolist() == [1, 2]
    assert message.confidences == pytest.approx([0.876, math.nan], nan_ok=True)


@pytest.mark.parametrize("version", [1, 2])
def test_a_table_that_a_spreadsheet_saved_is_read_in_either_version(run, version):
    tracks = (as_version_1(run) if version == 1 else run) / "tracks.csv"
    pd.read_csv(tracks).iloc[::-1].to_csv(tracks, sep=";", decimal=",", index=False)
    assert confidences(run) == [0.876 if version == 2 else -1, -1] * 4


def test_pieces_of_both_versions_are_joined(tmp_path):
    runs = as_version_1(stored(tmp_path / "first")), stored(tmp_path / "second")
    job = TrackJob(tmp_path / "in.mp4", tmp_path / "whole")
    spans_s = (0, 0.15), (0.15, math.inf)
    join_pieces(job, [Piece(replace(job, out=run), own_s) for run, own_s in zip(runs, spans_s, strict=True)], [])
    assert confidences(job.out) == [-1, -1] * 2 + [0.876, -1] * 2


def test_an_upgrade_gives_the_sizes_that_were_foretold_and_drops_half_a_row(run):
    tracks = as_version_1(run) / "tracks.csv"
    *_, last = stored_moments(tracks)
    assert last.end_1 == tracks.stat().st_size
    tracks.write_bytes(tracks.read_bytes() + b"4,0.4")
    upgrade_tracks(tracks)
    assert last.end == tracks.stat().st_size
    assert confidences(run) == [-1] * 8


def test_an_upgrade_on_a_full_disk_leaves_the_table_as_it_was(run, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    before = (as_version_1(run) / "tracks.csv").read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        upgrade_tracks(run / "tracks.csv")
    assert (run / "tracks.csv").read_bytes() == before
