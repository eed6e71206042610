from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from small_inputs import CAMERA, LENS, SITE, BagMaker, write_video

from trafftrack_ros.cli.main import main
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Calibration, Origin
from trafftrack_ros.io.calibration.camera_info import write_camera_info
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.io.video.writer import VideoWriter

PIXELS = np.array([[5, 15], [90, 12], [85, 60], [10, 58.0]])
GROUND = CAMERA.to_ground(PIXELS)
USUAL = "in.mp4 --points points.csv --out site.yaml"


def write_points(name, header, ground):
    np.savetxt(name, np.column_stack([PIXELS, ground]), "%.9f", ",", header=header, comments="")


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def calibrate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_video(Path("in.mp4"), [0, 100])
    write_points("points.csv", "u,v,x,y", GROUND)

    def calibrate(arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["calibrate", *arguments.split()])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.out + printed.err

    return calibrate


def test_points_give_a_site_their_errors_and_a_grid(calibrate):
    printed = calibrate(f"{USUAL} --known-length 5,15,90,12,100")
    site = read_site(Path("site.yaml"))
    assert site.camera().to_ground(PIXELS) == pytest.approx(GROUND, abs=0.02)
    assert site.calibration.method == "points"
    assert "error_m" in printed
    assert f"known length comes out as {np.linalg.norm(GROUND[1] - GROUND[0]):.2f} m, not 100 m" in printed
    assert cv2.imread("site_grid.png").shape == (LENS.height, LENS.width, 3)


def test_a_videos_flag_tells_that_its_pixels_are_wide(calibrate):
    with VideoWriter(Path("wide.mp4"), 10, pixel_aspect=1.5) as video:
        video.write(np.full((LENS.height, 64, 3), 128, np.uint8), 0.0)
    squeezed = (PIXELS + 0.5) / (1.5, 1) - 0.5
    np.savetxt("points.csv", np.column_stack([squeezed, GROUND]))
    assert "1.5 times as wide as high" in calibrate("wide.mp4 --points points.csv --out site.yaml")
    assert read_site(Path("site.yaml")).camera_pose.position == pytest.approx(CAMERA.pose.position, abs=0.1)


def test_degrees_give_the_origin_and_swapped_ones_are_noticed(calibrate):
    degrees = GROUND / (78846.8, 111131.8) + (6, 45)
    write_points("points.csv", "u,v,lat,lon", degrees)
    assert "Latitude and longitude seem swapped" in calibrate(USUAL, 2)
    write_points("points.csv", "u,v,lon,lat", degrees)
    Path("old.yaml").write_text("origin: {latitude: 45, longitude: 6}")
    calibrate(f"{USUAL} --site old.yaml")
    site = read_site(Path("site.yaml"))
    assert site.origin == Origin(45, 6)
    assert site.camera().to_ground(PIXELS) == pytest.approx(GROUND, abs=0.02)


def test_a_bags_lens_is_used_and_the_rest_of_a_site_is_kept(calibrate):
    bag = BagMaker().pictures("/image", [0, 0.1]).camera_info("/camera_info").write(Path())
    old = replace(SITE, lens=None, lines={"a": ((0, 1), (2, 3))}, laser_pose=Pose((1, 2, 0.5), (0, 0, 0, 1)))
    write_site(replace(old, laser_offset_s=0.25), Path("site.yaml"))
    calibrate(f"{bag} --points points.csv --site site.yaml --out site.yaml --overwrite")
    site = read_site(Path("site.yaml"))
    assert (site.lens, site.lines, site.laser_pose, site.laser_offset_s) == (LENS, old.lines, old.laser_pose, 0.25)


def test_a_laser_that_cannot_be_placed_is_an_error_only_if_asked_for(calibrate):
    bag = BagMaker().pictures("/image", [0, 0.1]).scan(0, 0).scan(0, 0.1).write(Path())
    write_site(SITE, Path("old.yaml"))
    assert "stand still" in calibrate(f"{bag} --site old.yaml --out site.yaml --laser", 2)
    assert "Warning: The laser's pose was not found" in calibrate(f"{bag} --site old.yaml --out site.yaml")
    assert read_site(Path("site.yaml")) == SITE


def test_too_little_traffic_leaves_only_a_given_lens_to_write(calibrate):
    assert "--points" in calibrate("in.mp4 --out site.yaml", 2)
    write_camera_info(LENS, Path("lens.yaml"))
    assert "no pose yet" in calibrate("in.mp4 --import lens.yaml --out site.yaml")
    assert read_site(Path("site.yaml")) == replace(SITE, camera_pose=None)


def test_lines_follow_from_a_frame_that_traffic_made_up(calibrate):
    made_up = Camera.looking_at(LENS, np.array([0, 0, 4.0]), np.array([9.0, 0, 0]))
    line = tuple(map(tuple, made_up.to_ground(PIXELS[:2])))
    old = replace(SITE, camera_pose=made_up.pose, calibration=Calibration("traffic"), lines={"a": line})
    write_site(old, Path("old.yaml"))
    calibrate(f"{USUAL} --site old.yaml")
    assert read_site(Path("site.yaml")).lines["a"] == pytest.approx(GROUND[:2], abs=0.01)


def test_only_the_sites_own_estimate_of_the_lens_is_ever_replaced(calibrate):
    write_camera_info(replace(LENS, fx=50.0), Path("camera_info.yaml"))
    theirs = Path("camera_info.yaml").read_bytes()
    calibrate(USUAL)
    names = set(files())
    calibrate(f"{USUAL} --overwrite --camera-height 8")
    assert set(files()) == names
    Path("copy.yaml").write_bytes(Path("site.yaml").read_bytes())
    shared = read_site(Path("copy.yaml"))
    calibrate(f"{USUAL} --overwrite")
    assert read_site(Path("copy.yaml")) == shared != read_site(Path("site.yaml"))
    assert Path("camera_info.yaml").read_bytes() == theirs


def test_an_imported_homography_goes_with_a_lens_that_stays_untouched(calibrate):
    np.savetxt("h.txt", CAMERA.matrix[:, [0, 1, 3]])
    write_camera_info(LENS, Path("camera_info.yaml"))
    Path("camera_info.yaml").write_text(commented := Path("camera_info.yaml").read_text() + "# mine\n")
    assert "from metres to pixels" in calibrate("in.mp4 --import h.txt --camera-info camera_info.yaml --out site.yaml")
    assert read_site(Path("site.yaml")).camera_pose.position == pytest.approx(CAMERA.pose.position, abs=1e-3)
    assert Path("camera_info.yaml").read_text() == commented


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"{USUAL} --camera-info wide.yaml", "192x64 px, but the input's are 96x64"),
        (f"{USUAL} --out wide.yaml", "wide.yaml exists"),
        (f"{USUAL} --out points.csv --overwrite", "is an input"),
        (f"{USUAL} --out .", "is a folder"),
        (f"{USUAL} --out in.mp4/site.yaml", "cannot be written"),
        (f"{USUAL} --import points.csv", "Leave out one"),
        (f"{USUAL} --points wide.yaml", "holds a lens, not points"),
        (f"{USUAL} --points none.csv --out new/site.yaml", "does not exist"),
        (f"{USUAL} --camera-height nan", "--camera-height is nan"),
        (f"{USUAL} --known-length 1,2,3", "five numbers"),
        (f"{USUAL} --known-length 1,2,300,4,5", "outside the image"),
        (f"{USUAL} --crs 1", "is unknown"),
        (f"{USUAL} --port 8000", "Add --web"),
        (f"{USUAL} --laser", "no laser scans"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(calibrate, arguments, message):
    write_camera_info(replace(LENS, width=192), Path("wide.yaml"))
    before = files()
    assert message in calibrate(arguments, 2)
    assert files() == before
    assert not Path("new").exists()
