"""Other tools' boxes are read right, or refused by their name."""

import numpy as np
import pytest
from small_inputs import write_video

from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.detections.reader import read_detections
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.settings import DetectionSettings

SIZE = 640, 480
ENTERING = np.array([[x - 120, 300 - x / 4, x, 380 - x / 4] for x in range(40, 520, 40)]).clip(0)
LEAVING = np.array([[400, y, 500, y + 120] for y in range(240, 480, 20)]).clip(0, SIZE * 2)


def sizes(corners):
    return np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]])


def centres(corners):
    return np.hstack([(corners[:, :2] + corners[:, 2:]) / 2, corners[:, 2:] - corners[:, :2]])


def rows(boxes, form="{frame},1,{box},0.9\n", first=1):
    joint = "," if "," in form else " "
    return "".join(form.format(frame=k, box=joint.join(map(str, box))) for k, box in enumerate(boxes, first))


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("video") / "road.mp4", range(0, 1200, 100))


@pytest.fixture
def read(video, tmp_path):
    bgr = np.zeros((*SIZE[::-1], 3), np.uint8)

    def read(content, name="det.txt"):
        if content:
            (tmp_path / name).write_text(content)
        recording = open_recording(video)
        recording.first_picture = lambda: Picture(0, 0.0, bgr)
        file = read_detections(tmp_path / name, recording, DetectionSettings())
        found = [file.boxes_of(Picture(frame, frame / 10, bgr)) for frame in range(12)]
        return np.vstack([each.boxes_px for each in found]), found[0].classes, " ".join(recording.warnings)

    return read


@pytest.mark.parametrize("truth", [ENTERING, LEAVING], ids=["entering", "leaving"])
@pytest.mark.parametrize(("form", "told"), [(sizes, ""), (np.array, "as corners"), (centres, "as centres")])
def test_the_form_of_unnamed_columns_shows_in_the_boxes(read, truth, form, told):
    boxes, _, warnings = read(rows(form(truth)))
    assert boxes == pytest.approx(truth)
    assert told in warnings if told else not warnings


@pytest.mark.parametrize(
    "truth",
    [
        np.array([[10 + k, 5 + k, 200 + 9 * k, 150 + 6 * k] for k in range(12)]),
        np.array([[x, 400, x + 120, 500] for x in range(-60, 660, 60)]),
    ],
    ids=["large in the top left corner", "not cut at the border"],
)
def test_unusual_sizes_stay_sizes(read, truth):
    assert read(rows(sizes(truth)))[0] == pytest.approx(truth.clip(0, SIZE * 2))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("frame,id,cx,cy,w,h,conf\n" + rows(centres(ENTERING)), "vehicle"),
        ("frame,id,x_center,y_center,width,height,conf\n" + rows(centres(ENTERING) / (SIZE * 2)), "vehicle"),
        ("frame,id,xmin,ymin,xmax,ymax,conf\n" + rows(ENTERING / (SIZE * 2)), "vehicle"),
        (rows(ENTERING, "{frame} 3 Van 0 0 -1.5 {box} 2 1.8 4.4 -4 1.8 13 -2.1\n", first=0), "van"),
        (rows(sizes(ENTERING), "{frame},3,{box},1,4,0,1\n"), "car"),
    ],
    ids=["centres", "centres in shares", "corners in shares", "kitti tracking", "visdrone"],
)
def test_named_columns_and_known_dialects_are_read(read, content, name):
    boxes, classes, _ = read(content)
    assert (boxes, classes) == (pytest.approx(ENTERING), (name,))


def test_a_sequences_stated_size_scales_its_boxes(read, tmp_path):
    (tmp_path / "det").mkdir()
    (tmp_path / "seqinfo.ini").write_text("[Sequence]\nimWidth=1280\nimHeight=960\n")
    boxes, _, warnings = read(rows(sizes(2 * LEAVING)), "det/det.txt")
    assert boxes == pytest.approx(LEAVING)
    assert "1280x960" in warnings


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (rows(centres(ENTERING) / (SIZE * 2), "2 {box}\n"), "YOLO labels"),
        (rows(centres(ENTERING) / (SIZE * 2), "2 {box} 3\n"), "YOLO labels"),
        (rows(sizes(ENTERING) / (SIZE * 2)), "shares of the frame"),
        (rows(ENTERING, "Car 0.00 0 -1.5 {box} 2 1.8 4.4 -4 1.8 13 -2.1\n"), "KITTI object labels"),
        (rows(sizes(LEAVING / 2)), "y = 240.*another size"),
        (rows(sizes(LEAVING * 1.125)), "y = 540.*another size"),
        (rows(sizes(ENTERING * 3)), "another size"),
        (rows(sizes(ENTERING) * (1, 1, -1, 1)), "positive width and height"),
        ('<?xml version="1.0"?>\n<annotation/>', "XML"),
        ('[{"image_id": 1, "category_id": 3, "bbox": [1, 2, 3, 4]}]', "COCO JSON"),
    ],
    ids=range(10),
)
def test_other_files_are_refused_by_their_name(read, content, told):
    with pytest.raises(InputError, match=told):
        read(content)


def test_a_folder_of_labels_is_refused_by_that_name(read):
    with pytest.raises(InputError, match=r"is a folder\. YOLO"):
        read(None, ".")
