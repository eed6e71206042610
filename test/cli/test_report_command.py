"""`trafftrack report`, and the tables that it and `track` write."""

import csv
import shutil
from dataclasses import replace

import pytest
import yaml
from drawn_traffic import GATE, lane, snapshots_of, stream, write_run
from page_user import CAMERA

from benchmarks import day
from trafftrack_ros.cli.main import main
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.traffic_tables import read_table
from trafftrack_ros.io.site.file import write_site

NAMES = "=SUM(A1)", "<b>Süd & Ost</b>", "'quoted", "-5, north", "NA"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    snapshots = snapshots_of(stream(lane(0), count=5, headway_s=5))
    return write_run(tmp_path_factory.mktemp("run"), [each for each in snapshots if not 10.05 < each.time_s < 13], GATE)


@pytest.fixture
def run(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "run")


def report(capsys, *arguments, status=0):
    with pytest.raises(SystemExit) as ended:
        main(["report", *map(str, arguments)])
    said = capsys.readouterr()
    assert ended.value.code == status, said.err
    return said.out + said.err


def test_the_tables_have_the_contracts_columns_and_the_gap_is_reported(run, capsys):
    assert "gate 5" in report(capsys, run)
    assert (run / "crossings.csv").read_text().startswith("time_s,id,class,line,direction,speed_mps,")
    assert (run / "events.csv").read_text().startswith("kind,id,start_s,end_s,x_m,y_m,")
    assert read_table(run / "vehicles.csv")[["entry", "exit"]].iloc[0].tolist() == ["west", "east"]
    assert yaml.safe_load((run / "run.yaml").read_text())["gaps_s"] == [[10.1, 13.0]]
    assert "1, of 3 s in all, from 0:00:10" in (run / "report.html").read_text()


@pytest.mark.parametrize(("interval_min", "headline"), [(30, "<b>5</b> in the peak hour, from 0:30"), (120, None)])
def test_the_peak_hour_is_of_whole_intervals_as_in_the_workbook(tmp_path, capsys, interval_min, headline):
    trips = [*stream(lane(0), count=2), *stream(lane(0), count=3, start_s=20)]
    moved = [replace(each, time_s=each.time_s + (2000 if each.time_s < 15 else 4000)) for each in snapshots_of(trips)]
    write_run(tmp_path, [*moved, replace(moved[-1], time_s=7300)], GATE)
    report(capsys, tmp_path, "--set", f"traffic.interval_min={interval_min}")
    page = (tmp_path / "report.html").read_text()
    assert headline in page if headline else "peak hour" not in page


def test_a_changed_site_is_counted_with_no_tracking_and_its_names_stay_text(run, tmp_path, capsys):
    lines = {name: ((10 * k, -5), (10 * k, 5)) for k, name in enumerate(NAMES)}
    write_site(Site(lines=lines, zones={NAMES[0]: ((0, -5), (9, -5), (9, 5))}), tmp_path / "site.yaml")
    kept = {name: (run / name).read_bytes() for name in ("tracks.csv", "site.yaml", "run.yaml")}
    report(capsys, run, "--site", tmp_path / "site.yaml")
    first = {path.name: path.read_bytes() for path in run.iterdir()}
    report(capsys, run, "--site", tmp_path / "site.yaml")
    assert {path.name: path.read_bytes() for path in run.iterdir()} == first
    assert kept.items() <= first.items()
    assert tuple(read_table(run / "crossings.csv").line[:5]) == NAMES
    assert read_table(run / "movements.csv")[["origin", "destination"]].iloc[0].tolist() == [NAMES[0], NAMES[-1]]
    for name in ("crossings", "counts", "movements", "measures", "zones", "vehicles"):
        with (run / f"{name}.csv").open(encoding="utf-8") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert "'=SUM(A1)" in cells
        assert not cells & {NAMES[0], NAMES[3]}


def test_settings_can_be_changed_and_another_camera_is_warned_of(run, tmp_path, capsys):
    write_site(replace(GATE, lens=CAMERA.lens, camera_pose=CAMERA.pose), tmp_path / "site.yaml")
    said = report(capsys, run, "--set", "traffic.speed_limit_kmh=50", "--site", tmp_path / "site.yaml")
    assert "speeding 5" in said
    assert "track again" in said


def test_a_killed_run_is_reported_as_far_as_it_goes(run, capsys):
    (run / "vehicles.csv").unlink()
    text = (run / "tracks.csv").read_text()
    (run / "tracks.csv").write_text(text[: text.index("\n150,") + 12])
    (run / "run.yaml").write_text((run / "run.yaml").read_text().replace("finished: true", "finished: false"))
    assert "gate 3" in report(capsys, run)
    assert "It was interrupted" in (run / "report.html").read_text()


def test_the_benchmark_repeats_a_run_into_a_long_one(run, tmp_path, capsys):
    assert day.repeat(StoredRun(run), tmp_path / "day", vehicles=18)["vehicles"] == 20
    assert "gate 20" in report(capsys, tmp_path / "day")


@pytest.mark.parametrize("site", [GATE, Site()], ids=["with a line", "with none"])
def test_a_run_with_no_vehicle_has_headers_and_a_report_that_says_so(tmp_path, capsys, site):
    report(capsys, write_run(tmp_path, [], site))
    assert "No vehicle was found" in (tmp_path / "report.html").read_text()
    assert read_table(tmp_path / "crossings.csv").empty
    assert read_table(tmp_path / "counts.csv")["count"].tolist() == [0, 0] * len(site.lines)


@pytest.mark.parametrize(
    ("damage", "arguments", "cause"),
    [
        (("tracks.csv", "x_m", "x"), [], "not as trafftrack wrote it"),
        (("run.yaml", "format_version: 2", "format_version: 3"), [], "format_version 3"),
        (("run.yaml", "duration_s: ", "duration_s: long"), [], "duration_s"),
        (None, ["--set", "tracking.coast_s=1"], "only traffic.* settings"),
        (None, ["--set", "traffic.interval_min=0"], "interval_min"),
        (None, ["--site", "absent.yaml"], "absent.yaml"),
        (None, ["--input", "absent.mp4"], "absent.mp4"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(run, capsys, damage, arguments, cause):
    if damage:
        (run / damage[0]).write_text((run / damage[0]).read_text().replace(*damage[1:]))
    before = {path.name: path.read_bytes() for path in run.iterdir()}
    [message] = report(capsys, run, *arguments, status=2).splitlines()
    assert cause in message
    assert {path.name: path.read_bytes() for path in run.iterdir()} == before
