import csv
from dataclasses import replace

import numpy as np
import pytest
import yaml
from small_inputs import SITE, car

from trafftrack_ros.data import Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import read_site, site_files, write_site
from trafftrack_ros.settings import Settings

CONTRACT = (
    "frame,time_s,id,class,x_m,y_m,yaw_rad,speed_mps,length_m,width_m,height_m,left_px,top_px,width_px,height_px,"
    "sigma_x_m,sigma_y_m,sigma_speed_mps"
)


def run_in(path, source="camera", site=SITE, **options):
    return RunFolder(path, site, Settings(), source, **options)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def record(folder):
    return yaml.safe_load((folder / "run.yaml").read_text())


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_run_with_no_vehicle_has_headers_and_what_made_it(tmp_path):
    settings = load_settings(None, ["tracking.coast_s=1.25"])
    with RunFolder(tmp_path / "a" / "run", SITE, settings, tmp_path / "in.mp4") as run:
        assert record(run.path)["finished"] is False
    assert run.tracks_path.read_text().startswith(CONTRACT)
    assert rows(run.tracks_path) == rows(run.path / "vehicles.csv") == []
    expected = {"format_version": 2, "finished": True, "input": str(tmp_path / "in.mp4")}
    assert expected.items() <= record(run.path).items()
    assert read_site(run.path / "site.yaml") == SITE
    assert load_settings(run.path / "run.yaml", []) == settings


def test_rows_are_on_disk_as_they_come_and_unknowns_stay_empty(tmp_path):
    with run_in(tmp_path) as run:
        run.write(Snapshot(7, 0.28, (car(2, 1.5, -2, -3, box_px=(1, 2, 3, 4)), car(1))))
        unboxed, boxed = rows(run.tracks_path)
    expected = {"frame": 7, "time_s": 0.28, "id": 2, "x_m": 1.5, "y_m": -2, "speed_mps": -3, "height_px": 4}
    expected |= {"sigma_x_m": 0.2, "sigma_y_m": 0.3, "sigma_speed_mps": 0.5}
    assert {key: float(boxed[key]) for key in expected} == expected
    assert unboxed["left_px"] == ""


def test_a_vehicle_is_summed_up_over_time_not_over_frames(tmp_path):
    with run_in(tmp_path) as run:
        for frame, time_s in enumerate([0, 0.1, 0.2, 4]):
            run.write(Snapshot(frame, time_s, (car(x_m=time_s**2, speed_mps=2 * time_s),)))
    (row,) = rows(tmp_path / "vehicles.csv")
    expected = {"last_s": 4, "distance_m": 16, "mean_speed_mps": 4, "max_speed_mps": 8, "entry_x_m": 0, "exit_x_m": 16}
    assert {key: float(row[key]) for key in expected} == expected


def test_a_failed_run_keeps_its_rows_and_is_marked_unfinished(tmp_path):
    def fail():
        with run_in(tmp_path) as run:
            run.write(Snapshot(0, 0, (car(),)))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert len(rows(tmp_path / "tracks.csv")) == len(rows(tmp_path / "vehicles.csv")) == 1
    assert record(tmp_path)["finished"] is False


@pytest.mark.parametrize("name", ["run.yaml", "tracks.csv", "site.yaml", "camera_info.yaml", "video.mp4"])
def test_nothing_is_overwritten_unasked(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        run_in(tmp_path, video=True)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_overwriting_removes_the_earlier_results_and_nothing_else(tmp_path):
    with run_in(tmp_path, video=True, masks=True) as run:
        run.write_mask(123, np.zeros((4, 4), np.uint8))
        run.video_path.write_text("film")
    assert (tmp_path / "masks" / "000123.png").exists()
    (tmp_path / "masks" / "notes.txt").write_text("mine")
    with run_in(tmp_path, overwrite=True):
        pass
    assert not run.video_path.exists()
    assert [file.name for file in (tmp_path / "masks").iterdir()] == ["notes.txt"]


def test_inputs_survive_even_overwrite(tmp_path):
    video, site = tmp_path / "video.mp4", tmp_path / "site.yaml"
    video.write_text("footage")
    write_site(SITE, site)
    site.write_text("# surveyed in June\n" + site.read_text())
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"own input.*video.mp4"):
        run_in(tmp_path, video, overwrite=True, video=True)
    with pytest.raises(InputError, match=r"own input.*site.yaml"):
        run_in(tmp_path, site=replace(SITE, laser_pose=SITE.camera_pose), overwrite=True, inputs=site_files(site))
    for overwrite in (False, True):
        with run_in(tmp_path, video, overwrite=overwrite, inputs=site_files(site)):
            pass
    assert before.items() <= contents(tmp_path).items()


def test_a_place_that_cannot_hold_a_run_is_named(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path / "file", tmp_path / "file" / "run"):
        with pytest.raises(InputError, match="--out"), run_in(path):
            pass
