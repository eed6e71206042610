"""A recording's start, and the clock from there on."""

import json
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path

import openpyxl
import pytest
import yaml
from drawn_traffic import GATE, lane, snapshots_of, stream, write_run

from trafftrack_ros.geometry.site import Origin, Site
from trafftrack_ros.io.exports.output import export_run
from trafftrack_ros.io.recording_start import dated
from trafftrack_ros.io.run.traffic_tables import read_table
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.io.source import Recording
from trafftrack_ros.io.text.typed_time import typed_time
from trafftrack_ros.runs.reporting import report_again
from trafftrack_ros.traffic.intervals import Intervals

AUTUMN = typed_time("2025-10-26 01:30 Europe/Berlin")
"""90 minutes later the clocks go back from 3 to 2."""


class Stamped(Recording):
    def __init__(self, stamp, local):
        super().__init__(Path("road.mp4"))
        self.start_is_local = local
        self.start_ns = int(stamp.replace(tzinfo=timezone.utc).timestamp()) * 10**9 if stamp else 0

    def lazy_frames(self):
        yield from ()


@pytest.mark.parametrize(
    ("stamp", "local", "shared", "start"),
    [
        (datetime(2025, 12, 1, 8), False, False, "2025-10-26T01:30:00+02:00"),
        (datetime(2025, 12, 1, 8), False, True, "2025-12-01T09:00:00+01:00"),
        (datetime(2025, 12, 1, 8), True, True, "2025-12-01T08:00:00+01:00"),
        (datetime(2025, 7, 1, 8), True, True, "2025-07-01T08:00:00+02:00"),
        (None, False, True, None),
    ],
)
def test_a_site_that_serves_several_recordings_gives_only_its_zone(stamp, local, shared, start):
    found = dated(Site(start_time=AUTUMN), recording := Stamped(stamp, local), shared).start_time
    assert (found and found.isoformat()) == start
    assert bool(recording.warnings) == (start is None or not shared)


@pytest.mark.parametrize(
    ("stamp", "local", "site_start", "stated"),
    [
        (datetime(2025, 12, 1, 8), False, AUTUMN, "2025-12-01T09:00:00+01:00"),
        (datetime(2025, 10, 25, 23, 30), True, AUTUMN, "2025-10-25T23:30:00+02:00"),
        (datetime(2025, 10, 25, 23, 33), False, AUTUMN, None),
        (datetime(2025, 10, 26, 1, 27), True, AUTUMN, None),
        (datetime(2025, 10, 26, 2, 30), True, AUTUMN.replace(hour=2, fold=1), None),
        (None, False, AUTUMN, None),
    ],
)
def test_a_site_that_overrules_a_clearly_different_start_says_so(stamp, local, site_start, stated):
    assert dated(Site(start_time=site_start), recording := Stamped(stamp, local), False).start_time == site_start
    assert len(recording.warnings) == bool(stated)
    assert all(stated in text and site_start.isoformat() in text for text in recording.warnings)


def test_the_second_of_two_equal_hours_survives_a_site_file(tmp_path):
    write_site(Site(start_time=AUTUMN.replace(hour=2, fold=1)), tmp_path / "site.yaml")
    start = read_site(tmp_path / "site.yaml").start_time
    assert (start.isoformat(), start.tzinfo.key) == ("2025-10-26T02:30:00+01:00", "Europe/Berlin")
    with pytest.raises(ValueError, match=r"offset \+0100"):
        typed_time("2025-12-01T08:00+02:00[Europe/Berlin]")


def test_a_day_on_which_the_clocks_go_back_has_25_hours():
    assert (Intervals.of(72 * 3600, 24 * 3600, AUTUMN).edges_s / 3600).tolist() == [0, 23.5, 47.5, 71.5, 72]


def test_a_named_zone_holds_through_a_change_of_the_clocks_in_every_output(tmp_path):
    late = [replace(each, time_s=each.time_s + 7200) for each in snapshots_of(stream(lane(0), count=1))]
    run = write_run(tmp_path, late, replace(GATE, start_time=AUTUMN, origin=Origin(49, 8)))
    report_again(run, None, None, None, ["traffic.interval_min=60"])
    clocks = [text[11:] for text in read_table(run / "counts.csv").start_time.unique()]
    assert clocks == ["01:30:00+02:00", "02:00:00+02:00", "02:00:00+01:00"]
    assert yaml.safe_load((run / "run.yaml").read_text())["time_zone"] == "Europe/Berlin"
    export_run(run, "geojson", run / "out.json")
    first_time = json.loads((run / "out.json").read_text())["features"][0]["properties"]["first_time"]
    assert (first_time[11:16], first_time[-6:]) == ("02:30", "+01:00")
    export_run(run, "xlsx", run / "out.xlsx")
    assert [row[1].hour for row in list(openpyxl.load_workbook(run / "out.xlsx")["Counts"].values)[3:6]] == [2, 2, 2]


def test_exports_have_the_start_of_the_last_report(tmp_path):
    run = write_run(tmp_path / "run", snapshots_of(stream(lane(0), count=1)), replace(GATE, start_time=AUTUMN))
    write_site(replace(GATE, start_time=typed_time("2024-05-06 07:08 +02:00")), tmp_path / "site.yaml")
    for site, start in ((tmp_path / "site.yaml", "2024-05-06T07:08:00+02:00"), (None, AUTUMN.isoformat())):
        report_again(run, site, None, None, ())
        for kind in ("xlsx", "sumo"):
            export_run(run, kind, tmp_path / f"out.{kind}", overwrite=True)
        book = openpyxl.load_workbook(tmp_path / "out.xlsx")
        assert book["Summary"]["B2"].value == start
        assert book["Counts"]["A4"].value.isoformat() == start[:19]
        assert start in (tmp_path / "out.sumo").read_text()
