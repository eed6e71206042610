"""Everything that the page shows of a draft, as plain data."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from trafftrack_ros.geometry.camera import FARTHEST_ROAD_M, Camera
from trafftrack_ros.web.site_editor.by_points import typed_position
from trafftrack_ros.web.site_editor.by_sliders import Mounting
from trafftrack_ros.web.site_editor.draft import Draft, KnownLength, Point, Remark
from trafftrack_ros.web.site_editor.drawings import Entry, outline, size_text
from trafftrack_ros.web.site_editor.figures import car_figure, car_pose, grid_figure, listed, seen_from
from trafftrack_ros.web.site_editor.solution import PointError, Solution

AGREEING_LENGTH = 0.03


def draft_view(draft: Draft, solution: Solution, entries: Sequence[Entry]) -> dict[str, Any]:
    camera = solution.camera
    length_m = _measured_m(camera, draft.length) if camera and draft.length else None
    return {
        "camera": asdict(Mounting.of(camera)) if camera else None,
        "provisional": solution.provisional,
        "fixed": ["height_m"] * solution.scaled + ["focal_px"] * draft.keep_lens,
        "remarks": [asdict(remark) for remark in solution.remarks],
        "grid": grid_figure(_grid_camera(camera, draft)) if camera else None,
        "car": car_figure(camera, draft.car) if camera else None,
        "points": [_point(point, draft.units, solution.errors.get(n)) for n, point in enumerate(draft.points)],
        "length": {"measured_m": length_m, "remark": asdict(_length_remark(draft, solution, length_m))},
        "drawings": [
            {
                "outline": listed(outline(entry, camera)),
                "size": size_text(entry),
                "remark": asdict(entry.remark) if entry.remark else None,
            }
            for entry in entries
        ],
    }


def _grid_camera(camera: Camera, draft: Draft) -> Camera:
    """Without points the world's axes mean nothing, and a grid along the lanes is easier to judge."""
    pose = car_pose(camera, draft.car) if draft.method == "sliders" else None
    return camera if pose is None else seen_from(camera, pose)


def _point(point: Point, units: str, error: PointError | None) -> dict[str, Any]:
    typed = zip((point.first, point.second), typed_position(point, units), strict=True)
    return {
        "unreadable": [bool(text.strip()) and number is None for text, number in typed],
        "error_m": error.error_m if error and np.isfinite(error.error_m) else None,
        "outlier": error is not None and error.outlier,
        "fitted": listed(error.fitted) if error and np.isfinite(error.fitted).all() else None,
    }


def _measured_m(camera: Camera, length: KnownLength) -> float | None:
    """The length in metres, or None unless both ends are on the road."""
    ends = camera.to_ground(np.array(length.ends))
    metres = float(np.linalg.norm(ends[1] - ends[0]))
    return metres if 0 < metres < FARTHEST_ROAD_M else None


def _length_remark(draft: Draft, solution: Solution, length_m: float | None) -> Remark:
    if solution.camera is None:
        return Remark("info", "It is checked once there is a camera. Without points, it sets the scale.")
    if solution.scaled:
        return Remark("good", f"This sets the scale: the camera is {solution.camera.pose.position[2]:.2f} m high.")
    if length_m is None:
        return Remark("warning", "Both ends must lie on the road, apart and well below the horizon.")
    measure = f"The camera measures {length_m:.2f} m"
    if draft.length_m is None:
        return Remark("info", f"{measure}. Type the true length in metres.")
    excess = length_m / draft.length_m - 1
    if abs(excess) <= AGREEING_LENGTH:
        return Remark("good", f"{measure}, which agrees to {100 * abs(excess):.1f} %.")
    amount = f"{100 * abs(excess):.0f} % too {'long' if excess > 0 else 'short'}"
    return Remark("warning", f"{measure}, which is {amount}. Speeds there will be off by as much.")
