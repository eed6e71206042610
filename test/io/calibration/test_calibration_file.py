import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.io.calibration.reader import read_calibration
from trafftrack_ros.io.site.file import read_site

SIZE = 640, 480
ROWS = [[10.5, 400, -3.25, 8], [600, 410.5, 4.5, 8.75], [500, 200, 9, 30.5], [120, 190, -8.5, 31]]
TABLE = "u_px,v_px,x_m,y_m\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
FISHEYE = Lens(*SIZE, 300, 301, 320, 240, "equidistant", (0.1, 0.01, 0.002, 0.003))
KALIBR = """%YAML:1.0 # chain
cam0: {camera_model: pinhole, intrinsics: [9, 9, 5, 5], distortion_model: radtan, distortion_coeffs: [0, 0, 0, 0],
  resolution: [10, 10]}
cam1:
  camera_model: pinhole
  intrinsics: [300, 301, 320, 240]
  distortion_model: equidistant
  distortion_coeffs: [0.1, 0.01, 0.002, 0.003]
  resolution: [640, 480]
"""
OPENCV = """%YAML:1.0
---
image_width: 640
image_height: 480
fisheye_model: 1
camera_matrix: !!opencv-matrix {rows: 3, cols: 3, dt: d, data: [300., 0., 320., 0., 301., 240., 0., 0., 1.]}
distortion_coefficients: !!opencv-matrix {rows: 4, cols: 1, dt: d, data: [0.1, 0.01, 0.002, 0.003]}
"""
OPENCV_XML = """<?xml version="1.0"?>
<opencv_storage><image_width>640</image_width><image_height>480</image_height><fisheye_model>1</fisheye_model>
<camera_matrix type_id="opencv-matrix"><rows>3</rows><data>300. 0. 320. 0. 301. 240. 0. 0. 1.</data></camera_matrix>
<distortion_coefficients><data>0.1 0.01 0.002 0.003</data></distortion_coefficients></opencv_storage>
"""
AICITY = "Homography matrix: -29.000000001 -15 1442;-5 1.5 254;-0.02 0.009 1\nReprojection error: 2.2\n"
OTRFPTS = json.dumps(
    {"a": {"x_px": 1, "y_px": 2, "hemisphere": "S", "zone_utm": 56, "lon_utm": 334000.5, "lat_utm": 6252000.25}}
)
seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def tumtraf(height_m):
    """Looking north, level."""
    lens = {
        "intrinsic_camera_matrix": [[300, 0, 320], [0, 301, 240], [0, 0, 1]],
        "dist_coefficients": [-0.1, 0, 0, 0, 0],
    }
    pose = {"rotation_matrix": [[1, 0, 0], [0, 0, -1], [0, 1, 0]], "translation_matrix": [-2, height_m, -3]}
    return json.dumps({"image_width": 640, "image_height": 480, **lens, **pose, "projection_matrix": []})


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "point-correspondences.txt"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_calibration(path, SIZE)

    return read


def rows_of(points):
    return np.column_stack([points.pixels, points.positions[:, :2]]).tolist()


@seeded
@given(
    titles=st.sampled_from(
        [None, "u v x y", "X_PX Y_PX X_M Y_M", "pixelX pixelY mapX mapY", "x y X Y", "x y Easting Northing"]
    ),
    order=st.permutations(range(5)),
    marks=st.sampled_from([",.", ";.", ";,", "\t,", "\t.", " .", " ,", "|."]),
    preface=st.sampled_from(["", "Straße 12: points\n\n", "# 2025-06-03, 4 points, 8 m\n"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_table_reads_the_same_however_it_is_saved(read, titles, order, marks, preface, line_end, encoding):
    rows = [["Süd", *(str(value).replace(".", marks[1]) for value in row)] for row in ROWS]
    if titles:
        rows = [[row[n] for n in order] for row in (["Name", *titles.split()], *rows)]
    points = read(preface + line_end.join(marks[0].join(row) for row in rows), encoding)
    assert rows_of(points) == ROWS
    assert (points.names[0], points.crs) == ("Süd", None)


@pytest.mark.parametrize(
    ("text", "position", "crs"),
    [
        ("1 2 45.5 -73.5\n1 2 45.5001 -73.5002", [-73.5, 45.5, 0], "EPSG:4326"),
        ("u;v;Lng;Lat\n1;2;73°30'0\"W;45,5°N", [-73.5, 45.5, 0], "EPSG:4326"),
        ("u;v;E;N;Zone\n1;2;334.000,5;6 252 000,25;56H", [334000.5, 6252000.25, 0], "EPSG:32756"),
        ("u,v,x,y,epsg\n1,2,400000,5400000,25832", [400000, 5400000, 0], "25832"),
        ("u,v,x (ft),y (ft),z (cm)\n1,2,100,10,50\nTotal,2,100,10,50", [30.48, 3.048, 0.5], None),
        ("1,1,2,3,4\n2,50,60,7,8", [3, 4, 0], None),
        ("1,2,3,4,0.5\n50,60,7,8,0", [3, 4, 0.5], None),
        (OTRFPTS, [334000.5, 6252000.25, 0], "EPSG:32756"),
    ],
)
def test_a_position_is_read_in_its_own_system(read, text, position, crs):
    points = read(text)
    assert points.pixels[0].tolist() == [1, 2]
    assert points.positions[0] == pytest.approx(position)
    assert points.crs is None if crs is None else points.crs.endswith(crs)


def test_traffic_intelligence_has_a_column_for_each_point(read):
    lines = [" ".join(f"{value:.18e}" for value in row) for row in np.array(ROWS).T[[2, 3, 0, 1]]]
    assert rows_of(read("\n".join(lines))) == ROWS


@pytest.mark.parametrize("text", [KALIBR, OPENCV, OPENCV_XML])
def test_a_fisheye_is_one_in_every_format_and_in_a_site(read, tmp_path, text):
    assert read(text) == FISHEYE
    (tmp_path / "lens").write_text(text.replace("cam0:", "imu0:"))
    (tmp_path / "site.yaml").write_text("camera: {info: lens}")
    assert read_site(tmp_path / "site.yaml").lens == FISHEYE


@pytest.mark.parametrize("text", [AICITY, "[[-29.000000001, -15, 1442],\n [-5, 1.5, 254],\n [-2e-2, 0.009, 1]]"])
def test_a_homography_keeps_all_its_digits(read, text):
    matrix = read(text).matrix
    assert matrix[0] / matrix[2, 2] == pytest.approx([-29.000000001, -15, 1442], abs=1e-11)


def test_a_tumtraf_pose_takes_the_world_to_the_camera(read):
    camera = read(tumtraf(8))
    assert camera.pose.position == pytest.approx((2, 3, 8))
    assert camera.project(np.array([2.0, 50, 8])) == pytest.approx([320, 240])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("u,v,x,y", "holds no points"),
        (TABLE.replace("600", "#N/A"), "line 3: u_px is '#N/A'"),
        (TABLE.replace("8.75", ""), "line 3: y_m is empty"),
        (TABLE.replace("8.75", "8,75"), "line 3: there are 5 values for 4 columns"),
        (TABLE.replace(",", ";").replace("600", "1,200"), "decimals or thousands"),
        (TABLE.replace("y_m", "depth"), "do not name a pixel and a ground position"),
        ("u,v,x,y,pixel_x\n1,2,3,4,5", "mean the same"),
        ("u,v,e,n,zone\n1,2,400000,4000000,33S", "south or the band"),
        ("u,v,e,n,zone\n1,2,400000,5000000,33N\n1,2,400000,5000000,32N", "one zone"),
        pytest.param(TABLE * 1000, "at most 1000", id="long"),
        pytest.param("1," * 400_000, "no table of points", id="wide"),
        ("1 2 3\n2 4 6\n0 0 1", "cannot be inverted"),
        (tumtraf(-356), "356 m underground, and its projection_matrix is empty"),
        (OPENCV.replace("fisheye_model: 1", ""), "may be a fisheye"),
        (OPENCV + "distortion_model: plumb_bob", "describes a fisheye"),
        (KALIBR.replace("pinhole", "omni"), "'omni'.*not supported"),
        (OPENCV_XML.replace("<opencv_storage>", "<!DOCTYPE a><opencv_storage>"), "not as OpenCV"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(seeded, max_examples=70)
@given(
    text=st.sampled_from([TABLE, KALIBR, OPENCV, OPENCV_XML, AICITY, OTRFPTS, tumtraf(8)]),
    place=st.integers(0, 999),
    length=st.integers(0, 12),
    insert=st.sampled_from(["", "\n", ",", ";", '"', "nan", "1e999", "-", "#", "[", ": ", "°"]),
)
def test_a_damaged_file_is_refused_or_gives_finite_numbers(read, text, place, length, insert):
    place %= len(text)
    with suppress(InputError):
        found = read(text[:place] + insert + text[place + length :])
        assert all(np.isfinite(value).all() for value in vars(found).values() if isinstance(value, np.ndarray))
