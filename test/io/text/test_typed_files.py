"""Files as spreadsheets and editors leave them, their limits, and random damage."""

import os
import random
from contextlib import suppress
from datetime import datetime, timezone

import numpy as np
import pytest

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.calibration.reader import read_calibration
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.text.typed_time import typed_time
from trafftrack_ros.io.text.yaml_file import read_yaml, write_yaml

ROWS = [(10.5, 400, -3.25, 8), (600, 410.5, 4.5, 8.75), (500, 200, 9, 30.5), (120, 190, -8.5, 31)]
SITE = """laser:
  position: [1.5, 2.5, 3]
  orientation: [0, 0, 0, 1]
origin:
  latitude: 49.125
  longitude: -8.4
start_time: 2025-06-25 10:30 +02:00
lines:
  north:
  - [0, 1]
  - [2, 3]
"""
LENS = "%YAML:1.0\nimage_width: 640\nimage_height: 480\ncamera_matrix: [500, 0, 320, 0, 500, 240, 0, 0, 1]\n"
XML = "<opencv_storage>{}</opencv_storage>"


def table(header="u,v,x,y", row="{},{},{},{}"):
    return "\n".join([header, *(row.format(*values) for values in ROWS)])


def calibration(path):
    return read_calibration(path, (640, 480))


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "typed").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "typed"

    return saved


@pytest.mark.parametrize(
    ("content", "metres"),
    [
        (table(row="\u201c{}\u201d,\u201c{}\u201d,\u201c{}\u201d,\u201c{}\u201d"), 1),
        (table(row='="{}",="{}",="{}",="{}"'), 1),
        (table(row="({}, {}), ({}, {})"), 1),
        (table("Survey,2025,3,12\nu,v,x,y"), 1),
        (table("\u70b9\nu,v,x,y").encode("utf-16-le"), 1),
        (table().replace("600", "\uff16\uff10\uff10"), 1),
        (table("u, v, x, y, x of the post"), 1),
        (table(row="{} px,{} px,{} ft,{}ft"), 0.3048),
        (table("u,v,x,y\npx,px,ft,ft"), 0.3048),
        (table("u,v,x (in),y (in)"), 0.0254),
        (table("u,v,x in cm,y in cm"), 0.01),
        (table("u,v,x (US ft),y (US ft)"), 0.3048006),
    ],
)
def test_a_table_gives_its_points_in_metres(saved, content, metres):
    points = calibration(saved(content))
    assert np.c_[points.pixels, points.positions[:, :2] / metres] == pytest.approx(np.array(ROWS), rel=1e-7)


def test_degrees_minutes_and_seconds_may_be_parted_by_spaces(saved):
    points = calibration(saved("u,v,lat,lon\n10,20,49 06 36 N,8 24 0 W"))
    assert points.positions[0] == pytest.approx((-8.4, 49.11, 0))


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ("[1.5, 2.5, 3]", "[1,5; 2,5; 3]"),
        ("[1.5, 2.5, 3]", "(1.5, 2.5, 3)"),
        ("[1.5, 2.5, 3]", "[1.5 2.5 3]"),
        ("[1.5, 2.5, 3]", "{X: 1.5, Y: 2.5, Z: 3}"),
        ("49.125", "49,125"),
        ("-8.4", "8°24'W"),
        ("north", "\u201cnorth\u201d"),
        ("- [", "\u2013 ["),
    ],
)
def test_a_site_may_be_typed_otherwise(saved, usual, other):
    clean = read_site(saved(SITE))
    assert read_site(saved(SITE.replace(usual, other))) == clean


def test_a_setting_may_have_a_decimal_comma(saved):
    assert load_settings(saved("tracking:\n  coast_s: 2,5")).tracking.coast_s == 2.5


def test_a_comment_may_stand_above_opencvs_first_line(saved):
    assert calibration(saved("# mast 7\n" + LENS)).fx == 500


@pytest.mark.parametrize(
    "typed",
    [
        "25.06.2025 14:30 +02:00",
        "6/25/2025 8:30 AM -0400",
        "6/25/2025 12:30 pm UTC",
        "Wed, 25 Jun 2025 12:30:00 GMT",
        "June 25th, 2025 at 2:30 p.m. CEST",
        "2025-06-25 18:00:00,000 UTC+5:30",
        "2025-06-25 14:30 Europe/Berlin",
        "20250625T123000Z",
    ],
)
def test_a_time_may_be_spelt_otherwise(typed):
    assert typed_time(typed) == datetime(2025, 6, 25, 12, 30, tzinfo=timezone.utc)


FAULTS = {
    "either way round": (read_site, SITE.replace("2025-06-25", "03.06.2025")),
    "'CST' names no one time zone": (read_site, SITE.replace("+02:00", "CST")),
    "clocks change": (read_site, "start_time: 2025-10-26 02:30 Europe/Berlin"),
    "no such time": (read_site, "start_time: 0001-01-01 00:00 +02:00"),
    "Did you mean 'origin.latitude'": (read_site, SITE.replace("latitude", "lat")),
    "end of a number": (read_site, "origin: {latitude: 49,01, longitude: 8,4}"),
    "'latitude: ', with a colon and a space": (read_site, "origin:\n  latitude=49"),
    "is a title": (read_site, "Main Street\n" + SITE),
    "single quotes": (read_site, 'camera: {info: "C:\\Users\\lens.yaml"}'),
    "line 3: '600;410.5;4.5;8.75' is not delimited": (calibration, table().replace("600,410.5,4.5,", "600;410.5;4.5;")),
    "did you mean 'latitude'": (calibration, table("u,v,lattitude,longitude")),
    "made a date of it": (calibration, table().replace("8.75", "08. Jul")),
    "several units": (calibration, table().replace("8.75", "8.75 ft")),
    "workbook": (calibration, b"PK\x03\x04\x14\x00"),
    "1e300.*less than": (read_site, SITE.replace("[0, 1]", "[1e300, 1]")),
    "2 to 1000 points": (read_site, f"lines: {{a: {[[n, 0] for n in range(1001)]}}}"),
    "201, and the limit is 200": (read_site, f"zones: { {n: [] for n in range(201)} }"),
    "over 8 MB": (read_site, b"#" * 8_000_001),
    "unfolds": (read_site, f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 100}]"),
    "holds over 300000 values": (calibration, XML.format("<a/>" * 300_001)),
    "nested more than 20": (calibration, XML.format("<a>" * 30 + "</a>" * 30)),
    "at most 32 items": (calibration, LENS.replace("500, 0,", "0, " * 30, 1)),
    "over 500000 characters": (calibration, "a b,c\n" * 100_000),
    "between 1900 and 2200": (read_site, f"start_time: {'9' * 30}/1/2025 8:30 UTC"),
    "1e200.*orientation": (read_site, SITE.replace("0, 1]", "0, 1e200]", 1)),
    "1001 keys": (load_settings, str(dict.fromkeys(range(1001), 0))),
    "unknown key 'a'": (load_settings, f"? {'a.' * 3000}a\n: 1"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_the_cause_is_named(saved, message):
    read, content = FAULTS[message]
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_a_record_of_ten_thousand_files_and_gaps_reads_back(tmp_path):
    record = {
        "files": [f"/{'deep/' * 30}{n}.mp4" for n in range(10_000)],
        "gaps_s": [[str(n), "1"] for n in range(10_000)],
    }
    write_yaml(record, tmp_path / "run.yaml")
    assert read_yaml(tmp_path / "run.yaml", "run record") == record


@pytest.mark.parametrize("name", ["\u201cA\u201d", os.fsdecode(b"caf\xe9.mp4"), "S\u00fcd \U0001f697", "a\n\u2013 b"])
def test_an_odd_name_reads_back(tmp_path, name):
    write_yaml({"input": name}, tmp_path / "run.yaml")
    assert read_yaml(tmp_path / "run.yaml", "run record") == {"input": name}


def test_a_disk_that_fills_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    write_yaml({"frames": "old"}, tmp_path / "run.yaml")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_yaml({"frames": "new"}, tmp_path / "run.yaml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["{frames: old}\n"]


SEEDS = [
    (read_site, SITE),
    (load_settings, "tracking: {coast_s: 2.5, flow: no}\nsegmentation.background: both"),
    (calibration, table("u;v;x;y\npx;px;ft;ft", "{};{};{};{}")),
    (calibration, "u,v,e,n,zone\n1,2,400000,5000000,32N\n3,4,49°06'1\"N,8 24 1 E,32U"),
    (calibration, LENS),
    (calibration, XML.format("<image_width>640</image_width><camera_matrix><data>1 0 3</data></camera_matrix>")),
    (calibration, "Homography matrix: -29 -15 1442;-5 1.5 254;-0.02 0.009 1"),
    (calibration, '{"1": {"x_px": 1, "y_px": 2, "hemisphere": "S", "zone_utm": 56, "lon_utm": 3, "lat_utm": 6}}'),
]
SCRAPS = [
    *"[]{}()<>:;,.-+#&*!?|'\"\\/ \t\n\r\0°²",
    "",
    "1e999",
    "nan",
    "9" * 30,
    "~",
    "<<: ",
    "&a ",
    "*a",
    "\u0663",
    "\u201c",
]


def damaged(text, chance):
    for _ in range(chance.randint(1, 4)):
        at, other = chance.randrange(len(text) + 1), chance.randrange(len(text) + 1)
        added = chance.choice(SCRAPS) if chance.random() < 0.8 else text[other : other + 20]
        text = text[:at] + added + text[at + chance.choice((0, 0, 1, 2, 8)) :]
    return text.encode(chance.choice(("utf-8", "utf-8", "utf-16-le", "cp1252")), "replace")


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damage_raises_nothing_but_input_errors(saved, seed):
    (read, text), chance = SEEDS[seed], random.Random(seed)
    for _ in range(120):
        with suppress(InputError):
            read(saved(damaged(text, chance)))
