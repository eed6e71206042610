import csv
import html
import io

import numpy as np
import pytest
from pyproj import CRS, Transformer

from trafftrack_ros.calibration.camera.world_frame import in_world_frame
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Origin
from trafftrack_ros.io.calibration.reader import read_points

PIXELS = np.array([[50, 100], [600, 110], [590, 450], [40, 440], [300, 250.0]])
METRES = np.array([[-20, 50], [25, 48], [4, 9], [-5, 10], [0, 20.0]])
LOCAL = "+proj=aeqd +lat_0=49 +lon_0=8.4 +ellps=WGS84"


def rows(crs, first_centre_px=0.0):
    places = np.column_stack(Transformer.from_crs(LOCAL, crs, always_xy=True).transform(*METRES.T))
    return np.column_stack([PIXELS + first_centre_px, places]).tolist()


def qgis(crs, named=True, pixel="source"):
    lines = [f"#CRS: {CRS(crs).to_wkt()}"] * named + [f"mapX,mapY,{pixel}X,{pixel}Y,enable,dX,dY,residual"]
    lines += ["1.5,2.5,30.5,-40.5,0,0,0,0", *(f"{x},{y},{u},{-v},1,0,0,0" for u, v, x, y in rows(crs, 0.5))]
    return "\n".join(lines)


def resaved(text, delimiter):
    saved = io.StringIO()
    csv.writer(saved, delimiter=delimiter).writerows(line.split(",") for line in text.splitlines())
    return saved.getvalue()


def lines(form, crs, first_centre_px=0.0):
    return "".join(form.format(u=u, v=v, x=x, y=y) for u, v, x, y in rows(crs, first_centre_px))


UTM, OWN = "EPSG:32632", "+proj=tmerc +lon_0=8 +x_0=1000 +units=us-ft +ellps=WGS84"
ODM = "WGS84 UTM 32N\n" + lines("{x} {y} 0 {u} {v} a.jpg\n", UTM)
FILES = {
    "qgis mercator": qgis("EPSG:3857"),
    "qgis degrees": qgis("EPSG:4326"),
    "qgis own grid in feet": qgis(OWN),
    "old qgis degrees": qgis("EPSG:4326", named=False, pixel="pixel"),
    "qgis from a spreadsheet": resaved(qgis("EPSG:25832"), ";"),
    "own grid from a spreadsheet": resaved(qgis(OWN), ","),
    "arcgis degrees": "link table\n" + lines("{u}\t-{v}\t{x}\t{y}\n", "EPSG:4326"),
    "a comment on the system": "# CRS: from the phone\nu,v,x,y\n" + lines("{u},{v},{x},{y}\n", "EPSG:4326"),
    "odm": ODM,
    "odm without heights": "EPSG:4326\n" + lines("{x}\t{y}\tNaN\t{u}\t{v}\ta.jpg\tkerb\n", "EPSG:4326"),
    "gdal options": f"gdal_translate -a_srs {UTM} " + lines("-gcp {u} {v} {x} {y} ", UTM, 0.5) + "1.png 2.tif",
    "gdalinfo": f"GCP Projection = \n{CRS(UTM).to_wkt(pretty=True)}\n"
    + lines("GCP[  0]: Id=, Info=\n    ({u},{v}) -> ({x},{y},0)\n", UTM, 0.5),
    "vrt": f'<VRTDataset><GCPList Projection="{html.escape(CRS(UTM).to_wkt())}">'
    + lines('<GCP Id="" Pixel="{u}" Line="{v}" X="{x}" Y="{y}" />', UTM, 0.5),
}


def read(tmp_path, text):
    (tmp_path / "points").write_text(text, encoding="utf-8")
    return read_points(tmp_path / "points", (640, 480))


@pytest.mark.parametrize("name", FILES)
def test_other_tools_points_give_the_same_pixels_and_metres(tmp_path, name):
    points = read(tmp_path, FILES[name])
    assert points.pixels == pytest.approx(PIXELS)
    world = in_world_frame(points.positions, points.crs, (Origin(49, 8.4),))
    assert world.points[:, :2] == pytest.approx(METRES, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ODM.replace("a.jpg", "b.jpg", 1), "points in 2 images"),
        (ODM + "1 2 3\n", "has the line '1 2 3'"),
        (ODM.replace("600.0", "six"), "Point 2 of"),
        (qgis(UTM).replace(",1,0,0,0", ",0,0,0,0"), "no point that is enabled"),
    ],
    ids=range(4),
)
def test_a_list_that_cannot_be_used_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
