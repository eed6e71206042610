from contextlib import suppress
from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from small_inputs import LENS

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Calibration, Origin, Site
from trafftrack_ros.io.calibration.camera_info import write_camera_info
from trafftrack_ros.io.site.file import read_site, write_site

TEXT = """\
camera:
  info: camera_info.yaml
  position: [-22.0, -7.5, 5.0]
  orientation: [0.5, -0.5, 0.5, -0.5]
origin: {latitude: 49.0, longitude: 8.4}
start_time: '2025-06-03T10:30:00+02:00'
lines:
  Süd: [[0, -4], [0, 4]]
"""
EXPECTED = Site(
    LENS,
    Pose((-22, -7.5, 5), (0.5, -0.5, 0.5, -0.5)),
    origin=Origin(49, 8.4),
    start_time=datetime(2025, 6, 3, 8, 30, tzinfo=timezone.utc),
    lines={"Süd": ((0, -4), (0, 4))},
)
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    write_camera_info(LENS, folder / "camera_info.yaml")

    def read(content):
        (folder / "site.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_site(folder / "site.yaml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_change_nothing(read, encoding, line_end):
    assert read(TEXT.replace("\n", line_end).encode(encoding)) == EXPECTED


def test_a_guessed_code_page_is_reported_unless_only_comments_depend_on_it(read, caplog):
    read("# Süd\n".encode("cp1252"))
    assert not caplog.text
    read(TEXT.encode("cp1252"))
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ("camera:", "Camera:"),
        ("camera:", "```yaml\ncamera:"),
        ("start_time", "Start time"),
        ("\n  ", "\n\t"),
        (": ", ":\u00a0"),
        ("-7.5", "\u221275e-1"),
        ("[-22.0, -7.5, 5.0]", "{z: 5, x: -22, y: -7.5}"),
        ("'2025-06-03T10:30:00+02:00'", "2025-06-03 10:30:00 +0200"),
        ("'2025-06-03T10:30:00+02:00'", "2025/6/3 8:30 UTC"),
        ("camera_info.yaml", ".\\camera_info.yaml"),
        ("origin", "laser:\nzones:\norigin"),
    ],
)
def test_other_spellings_change_nothing(read, usual, other):
    assert read(TEXT.replace(usual, other)) == EXPECTED


def test_an_empty_file_is_an_empty_site(read):
    assert read("# nothing yet\n") == Site()


def test_names_stay_text(read):
    names = ["no", "010", "1.50", "null"]
    assert list(read("lines:\n" + "".join(f"  {name}: [[0, 0], [1, 1]]\n" for name in names)).lines) == names


@pytest.mark.parametrize(
    ("usual", "wrong", "message"),
    [
        ("position", "postion", r"'camera.postion'.*'camera.position'"),
        ("latitude", "lattitude", r"'origin.lattitude'.*'origin.latitude'"),
        ("\n  orientation", "\norientation", r"Did you mean 'camera.orientation'"),
        ("-7.5, 5.0", "-7,5, 5,0", r"camera.position.*3 numbers.*decimal points"),
        ("-7.5", ".nan", r"camera.position\[1\]"),
        ("49.0", "149", r"149.*origin.latitude.*90"),
        ("0.5, -0.5]", "5, -0.5]", r"site.yaml.*camera.*unit quaternion"),
        ("  orientation", "  # orientation", r"camera.position but no camera.orientation"),
        ("+02:00", "", r"start_time.*offset from UTC"),
        ("2025-06-03T", "03/06/2025 ", r"start_time.*2025-06-03T10:30"),
        ("06-03", "02-30", r"no such time"),
        ("[0, 4]", "[0, -4]", r"lines.Süd.*2 different points"),
        ("lines:", "origin: {}\nlines:", r"'origin' a second time at line 7"),
        ("  position", "\tposition", r"line 3.*spaces, not tabs"),
        ("5.0]", "5.0", r"not valid YAML at line 4"),
        ("camera_info.yaml", "lens.yaml", r"lens.yaml does not exist"),
    ],
)
def test_a_fault_is_named(read, usual, wrong, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(usual, wrong))


def test_a_tag_runs_nothing(read, tmp_path):
    with pytest.raises(InputError, match="origin"):
        read(f"origin: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']")
    assert not (tmp_path / "made").exists()


def test_aliases_work_but_cannot_blow_up(read):
    assert read("lines: {a: &ends [[0, 0], [1, 1]], b: *ends}").lines["b"] == ((0, 0), (1, 1))
    levels = "".join(f"k{n + 1}: &k{n + 1} [{', '.join([f'*k{n}'] * 9)}]\n" for n in range(12))
    for text in ("k0: &k0 x\n" + levels, "a: &a [*a]", "[" * 5000):
        with pytest.raises(InputError, match=r"unfolds|nested"):
            read(text)


numbers = st.floats(-1e7, 1e7)
drawings = st.dictionaries(
    st.text(max_size=8),
    st.lists(st.tuples(numbers, numbers), min_size=3, max_size=4, unique=True).map(tuple),
    max_size=2,
)
poses = st.none() | st.builds(Pose, st.tuples(numbers, numbers, numbers), st.just((0.0, 0.6, 0.0, 0.8)))
zones = st.integers(-720, 840).map(lambda minutes: timezone(timedelta(minutes=minutes)))
sites = st.builds(
    Site,
    st.sampled_from([None, LENS]),
    poses,
    poses,
    st.none() | st.builds(Origin, st.floats(-90, 90), st.floats(-180, 180)),
    st.none() | st.datetimes(datetime(1990, 1, 1), datetime(2100, 1, 1), timezones=zones),
    *[drawings] * 5,
)


@seeded
@given(site=sites)
@example(site=Site(lines={"Rue\u00a0Neuve": ((0, 0), (1, 1))}))
def test_a_written_site_reads_back_the_same(tmp_path_factory, site):
    path = tmp_path_factory.mktemp("written") / "site.yaml"
    write_site(site, path)
    assert read_site(path) == site


@settings(seeded, max_examples=200)
@given(
    at=st.integers(0, len(TEXT)),
    dropped=st.integers(0, 9),
    added=st.binary(max_size=3) | st.text("[]{}:,&*!-'\n ", max_size=3),
)
def test_a_garbled_file_gives_a_site_or_a_message(read, at, dropped, added):
    content = TEXT.encode()
    with suppress(InputError):
        added = added if isinstance(added, bytes) else added.encode()
        assert isinstance(read(content[:at] + added + content[at + dropped :]), Site)


def test_the_calibration_and_the_lasers_clock_read_back(tmp_path):
    site = Site(calibration=Calibration("points", 0.012, 0.1, 0.4, None, 5.0), laser_offset_s=-0.125)
    write_site(site, tmp_path / "site.yaml")
    assert read_site(tmp_path / "site.yaml") == site
