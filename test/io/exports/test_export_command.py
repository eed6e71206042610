import math
import subprocess
import sys
from dataclasses import replace

import pytest
from stored_runs import ESTIMATED, LASER_ONLY, SITE, Drive, exported, store

from trafftrack_ros.cli.main import main
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.exports.formats import mot
from trafftrack_ros.io.run import stored as stored_run

CONTOURS, SCANNED = Drive(1, metres_from=math.inf), Drive(1, box_px=None, sensors=("laser",))


@pytest.fixture
def command(capsys):
    def run(folder, kind, out, *options):
        with pytest.raises(SystemExit) as ending:
            main(["export", str(folder), "--format", kind, "--out", str(out), *options])
        return ending.value.code, capsys.readouterr().err

    return run


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("kind", "site", "drives", "cause"),
    [
        *((kind, Site(), [CONTOURS], "needs metres") for kind in ("geojson", "sumo", "ngsim", "mcap")),
        *((kind, LASER_ONLY, drives, "needs boxes") for kind in ("mot", "ottrk") for drives in ([SCANNED], [])),
        ("sumo", Site(), [], "needs metres"),
        ("geojson", replace(SITE, origin=None), [Drive(1)], "origin: {latitude"),
        ("geojson", ESTIMATED, [Drive(1)], "x axis is not east"),
    ],
)
def test_a_format_says_what_it_lacks_and_writes_nothing(tmp_path, command, kind, site, drives, cause):
    run = store(tmp_path, drives, site)
    before = contents(tmp_path)
    status, said = command(run, kind, tmp_path / "new" / "out")
    assert (status, said.count("\n")) == (2, 1)
    assert cause in said
    assert contents(tmp_path) == before


def test_a_file_is_replaced_only_on_request(tmp_path, command):
    run, out = store(tmp_path, [Drive(1)]), tmp_path / "out.txt"
    out.write_text("mine")
    status, said = command(run, "mot", out)
    assert (status, out.read_text()) == (2, "mine")
    assert "--overwrite" in said
    assert command(run, "MOT", out, "--overwrite") == (0, "")
    assert out.read_text().startswith("1,1,")


@pytest.mark.parametrize("name", ["run/tracks.csv", "run/../run/site.yaml", "run/report.html", "link", "in.mp4", "run"])
def test_a_runs_own_files_and_its_input_are_never_replaced(tmp_path, command, name):
    (tmp_path / "in.mp4").write_text("pictures")
    run = store(tmp_path, [Drive(1)], source=tmp_path / "in.mp4")
    (tmp_path / "link").symlink_to(run / "vehicles.csv")
    before = contents(tmp_path)
    assert command(run, "mot", tmp_path / name, "--overwrite")[0] == 2
    assert contents(tmp_path) == before


def test_an_export_may_go_into_the_run_or_a_new_folder_but_not_under_a_file(tmp_path, command):
    run = store(tmp_path, [Drive(1)])
    statuses = [command(run, "mot", out)[0] for out in (run / "a.txt", tmp_path / "a/b/c.txt", run / "a.txt/b.txt")]
    assert statuses == [0, 0, 2]


def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path, command, monkeypatch):
    def fill_the_disk(run, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    run = store(tmp_path, [Drive(1)])
    out, before = exported(run, "mot"), contents(tmp_path)
    monkeypatch.setattr(mot, "write", fill_the_disk)
    assert command(run, "mot", out, "--overwrite")[0] == 1
    assert contents(tmp_path) == before


def test_a_killed_run_gives_its_whole_rows_with_a_warning(tmp_path, command):
    run = store(tmp_path, [Drive(1)], finished=False)
    with (run / "tracks.csv").open("a") as file:
        file.write("26,1.04,1,car,10.4,0,0,10,4.6,1.79,1.47,100,50,40,2")
    status, said = command(run, "mot", tmp_path / "out")
    assert (status, len((tmp_path / "out").read_text().splitlines())) == (0, 26)
    assert "did not finish" in said


def test_rows_from_before_a_calibration_are_left_out_with_a_warning(tmp_path, command):
    status, said = command(store(tmp_path, [Drive(1, metres_from=10)], ESTIMATED), "sumo", tmp_path / "out")
    assert (status, (tmp_path / "out").read_text().count("<vehicle ")) == (0, 16)
    assert "10 of 26 rows have no metres" in said
    assert "x is not east" in said


def test_a_table_that_was_sorted_otherwise_gives_the_same_export(tmp_path):
    run = store(tmp_path, [Drive(1), Drive(2, (20, 0))])
    clean = exported(run, "ngsim").read_bytes()
    header, *rows = (run / "tracks.csv").read_text().splitlines(keepends=True)
    (run / "tracks.csv").write_text("".join([header, *reversed(rows)]))
    assert exported(run, "ngsim").read_bytes() == clean


@pytest.mark.parametrize("kind", ["sumo", "ngsim", "mot", "openlabel", "ottrk", "geojson"])
def test_the_result_does_not_depend_on_where_the_table_is_cut(tmp_path, monkeypatch, kind):
    with_gap = Drive(3, (40, 0), frames=(*range(2, 6), *range(14, 20)))
    run = store(tmp_path, [Drive(1, frames=range(12)), Drive(2, (20, 0), frames=range(3, 18)), with_gap])
    whole = exported(run, kind).read_bytes()
    monkeypatch.setattr(stored_run, "ROWS_AT_ONCE", 5)
    assert exported(run, kind).read_bytes() == whole


def test_the_help_loads_no_large_library_and_a_bag_needs_no_ros(tmp_path):
    script = f"""
import sys
from pathlib import Path
import trafftrack_ros.cli.main
assert not {{"pandas", "pyarrow", "xlsxwriter", "rosbags"}} & set(sys.modules)
sys.modules.update(dict.fromkeys(["rclpy", "std_msgs", "geometry_msgs", "trafftrack_ros.msg", "trafftrack_ros.nodes"]))
from trafftrack_ros.io.exports.output import export_run
export_run(Path({str(store(tmp_path, [Drive(1)]))!r}), "mcap", Path("out.mcap"))
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
    assert (tmp_path / "out.mcap").read_bytes().startswith(b"\x89MCAP")
