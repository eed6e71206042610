"""ASAM OpenLABEL 1.0.0: cuboids and image boxes, both by their centres, with the sensors' calibration."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.exports.provenance import provenance
from trafftrack_ros.io.exports.rows import METRES, Moment, Rows
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.text.readable import encodable
from trafftrack_ros.traffic.samples import BOX

WORLD, CAMERA, LASER = "world", "camera", "laser"
NUMBERS = ("speed_mps", "visible", "confidence")
KINDS = {"box3d": "cuboid", "box2d": "bbox", **dict.fromkeys(NUMBERS, "num")}
Json = dict[str, Any]


class _Intervals:
    """Rising frame numbers, kept as closed intervals."""

    __slots__ = ("_ends",)

    def __init__(self) -> None:
        self._ends: list[int] = []

    def add(self, frame: int) -> None:
        if self._ends and self._ends[-1] == frame - 1:
            self._ends[-1] = frame
        else:
            self._ends += [frame, frame]

    def listed(self) -> list[Json]:
        return [{"frame_start": a, "frame_end": b} for a, b in zip(self._ends[::2], self._ends[1::2], strict=True)]


class _Index:
    """The frame intervals of the whole run, of each vehicle, and of each kind of a vehicle's data."""

    def __init__(self) -> None:
        self.frames = _Intervals()
        self.vehicles: dict[int, _Intervals] = defaultdict(_Intervals)
        self.data: dict[str, dict[int, _Intervals]] = {name: defaultdict(_Intervals) for name in KINDS}


def write(run: StoredRun, path: Path) -> None:
    rows, index = Rows(run), _Index()
    about = provenance(run)
    head = {
        "metadata": {"schema_version": "1.0.0", "annotator": about["program"], "trafftrack": about},
        "coordinate_systems": _coordinate_systems(run),
        "streams": _streams(run),
    }
    with path.open("w", encoding="utf-8") as file:
        file.write('{"openlabel":{' + "".join(f'"{key}":{json.dumps(part)},\n' for key, part in head.items()))
        _write_members(file, "frames", _frames(rows.moments([*METRES, *BOX, *NUMBERS]), index))
        _write_members(file, "objects", _objects(rows, index))
        file.write(f'"frame_intervals":{json.dumps(index.frames.listed())}}}}}\n')


def _write_members(file: TextIO, name: str, members: Iterable[tuple[int, Json]]) -> None:
    file.write(f'"{name}":{{')
    for count, (key, member) in enumerate(members):
        file.write(f'{"," * (count > 0)}\n"{key}":{json.dumps(member, separators=(",", ":"))}')
    file.write("\n},\n")


def _frames(moments: Iterable[Moment], index: _Index) -> Iterator[tuple[int, Json]]:
    """A scan between two images gets an OpenLABEL frame of its own. Later frames then name the image they belong to."""
    number, shift = -1, 0
    for moment in moments:
        number = max(moment.frame + shift, number + 1)
        shift = number - moment.frame
        index.frames.add(number)
        objects = {}
        for row in moment.rows:
            index.vehicles[row.id].add(number)
            data = defaultdict(list)
            for entry in _data(row):
                data[KINDS[entry["name"]]].append(entry)
                index.data[entry["name"]][row.id].add(number)
            objects[row.id] = {"object_data": data}
        properties: Json = {"timestamp": moment.time_s}
        if shift and any("bbox" in each["object_data"] for each in objects.values()):
            properties["streams"] = {CAMERA: {"stream_properties": {"sync": {"frame_stream": moment.frame}}}}
        yield number, {"frame_properties": properties, "objects": objects}


def _data(row: Any) -> Iterator[Json]:
    size = row.length_m, row.width_m, row.height_m
    if math.isfinite(row.x_m + row.y_m + row.yaw_rad + sum(size)):
        turn = 0, 0, round(math.sin(row.yaw_rad / 2), 6), round(math.cos(row.yaw_rad / 2), 6)
        yield {"name": "box3d", "coordinate_system": WORLD, "val": [row.x_m, row.y_m, row.height_m / 2, *turn, *size]}
    centre = round(row.left_px + row.width_px / 2, 2), round(row.top_px + row.height_px / 2, 2)
    if math.isfinite(sum(centre)):
        yield {"name": "box2d", "coordinate_system": CAMERA, "val": [*centre, row.width_px, row.height_px]}
    for name in NUMBERS:
        if math.isfinite(value := getattr(row, name)):
            yield {"name": name, "val": value}


def _objects(rows: Rows, index: _Index) -> Iterator[tuple[int, Json]]:
    for number, kind in rows.vehicles["class"].items():
        pointers = {
            name: {"type": KINDS[name], "frame_intervals": intervals[number].listed()}
            for name, intervals in index.data.items()
            if number in intervals
        }
        about = {"name": f"vehicle_{number}", "type": kind, "frame_intervals": index.vehicles[number].listed()}
        yield number, {**about, "object_data_pointers": pointers}


def _coordinate_systems(run: StoredRun) -> Json:
    poses = {CAMERA: run.site.camera_pose, LASER: run.site.laser_pose}
    placed = {name: pose for name, pose in poses.items() if pose}
    systems: Json = {WORLD: {"type": "scene_cs", "parent": "", "children": list(placed)}}
    for name, pose in placed.items():
        systems[name] = {"type": "sensor_cs", "parent": WORLD, "children": [], "pose_wrt_parent": _transform(pose)}
    if "camera" in run.record.options.sensors:
        systems.setdefault(CAMERA, {"type": "sensor_cs", "parent": "", "children": []})
    return systems


def _transform(pose: Pose) -> Json:
    world_from_sensor = np.eye(4)
    world_from_sensor[:3, :3], world_from_sensor[:3, 3] = pose.rotation, pose.origin
    return {"matrix4x4": world_from_sensor.ravel().tolist()}


def _streams(run: StoredRun) -> Json:
    streams: Json = {}
    source = encodable(run.record.input)
    if "camera" in run.record.options.sensors:
        lens = {"stream_properties": _intrinsics(run.site.lens)} if run.site.lens else {}
        streams[CAMERA] = {"type": "camera", "description": "the fixed camera", "uri": source, **lens}
    if run.site.laser_pose:
        streams[LASER] = {"type": "lidar", "description": "the planar laser scanner", "uri": source}
    return streams


def _intrinsics(lens: Lens) -> Json:
    matrix = [lens.fx, 0, lens.cx, 0, 0, lens.fy, lens.cy, 0, 0, 0, 1, 0]
    common = {"width_px": lens.width, "height_px": lens.height, "camera_matrix": matrix}
    if lens.model == "equidistant":  # The standard's fisheye model uses a different polynomial from ours.
        return {"intrinsics_custom": {**common, "model": lens.model, "distortion_coeffs": list(lens.distortion)}}
    coefficients = [*lens.distortion, *[0.0] * 8][: 5 if lens.model == "plumb_bob" else 8]
    # The schema has the plain names, but the reference library, VCD, reads those with the sizes.
    sized = {"camera_matrix_3x4": matrix, "distortion_coeffs_1xN": coefficients}
    return {"intrinsics_pinhole": {**common, "distortion_coeffs": coefficients, **sized}}
