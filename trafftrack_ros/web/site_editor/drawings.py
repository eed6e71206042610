"""Lines, zones, occluders and exclusions: the page holds them in pixels, and the site in metres where it can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import FARTHEST_ROAD_M, Camera
from trafftrack_ros.geometry.site import Points, Site
from trafftrack_ros.views.overlay.pen import finite_runs
from trafftrack_ros.web.site_editor.draft import Drawing, Kind, Remark

KINDS: dict[str, Kind] = {
    "lines": "line",
    "lines_px": "line",
    "zones": "zone",
    "zones_px": "zone",
    "occluders_px": "occluder",
    "excluded": "exclusion",
    "excluded_px": "exclusion",
}
"""The kind of drawing under each key of the site file."""
PIECES_PER_EDGE = 16
FARTHEST_PX = 1e5


@dataclass(frozen=True)
class Entry:
    """A drawing as the site holds it."""

    key: str
    name: str
    points: Points
    remark: Remark | None = None

    @property
    def in_metres(self) -> bool:
        return not self.key.endswith("_px")


class Drawings:
    def __init__(self, site: Site, camera: Camera | None) -> None:
        self._camera = camera
        self._entries = [Entry(key, name, points) for key in KINDS for name, points in getattr(site, key).items()]
        self.opened = tuple(
            Drawing(kind=KINDS[entry.key], name=entry.name, pixels=self._pixels(entry), opened=number)
            for number, entry in enumerate(self._entries)
        )

    def entries(self, drawings: Sequence[Drawing], camera: Camera | None) -> list[Entry]:
        entries: list[Entry] = []
        for drawing in drawings:
            entry = self._entry(drawing, camera)
            taken = any((other.key, other.name) == (entry.key, entry.name) for other in entries)
            if fault := _fault(drawing.kind, entry, taken):
                entry = Entry(entry.key, entry.name, entry.points, Remark("problem", fault))
            entries.append(entry)
        return entries

    def _pixels(self, entry: Entry) -> Points:
        if not entry.in_metres:
            return entry.points
        if self._camera is None:
            return ()
        pixels = to_pixels(self._camera, np.array(entry.points))
        return tuple(map(tuple, pixels.tolist())) if np.isfinite(pixels).all() else ()

    def _entry(self, drawing: Drawing, camera: Camera | None) -> Entry:
        name = drawing.name.strip()
        if drawing.opened is not None and drawing.opened < len(self.opened):
            before, entry = self.opened[drawing.opened], self._entries[drawing.opened]
            name = before.name if drawing.name == before.name else name
            if not before.pixels:
                unseen = "The site gives it in metres, and no camera saw it whole. It keeps those numbers."
                return Entry(entry.key, name, entry.points, Remark("info", unseen))
            # Numbers that nothing has changed do not go through the lens and back.
            if drawing.pixels == before.pixels and (camera == self._camera or drawing.kind == "occluder"):
                return Entry(entry.key, name, entry.points)
        pixels = np.array(drawing.pixels).reshape(-1, 2)
        key = next(key for key, kind in KINDS.items() if kind == drawing.kind).removesuffix("_px")
        if camera is None or drawing.kind == "occluder":
            return Entry(f"{key}_px", name, _rounded(pixels, 2))
        ground = camera.to_ground(pixels)
        if not (np.linalg.norm(ground - camera.pose.origin[:2], axis=1) < FARTHEST_ROAD_M).all():
            aloft = Remark("warning", "A corner is at or above the horizon, so this is saved in pixels.")
            return Entry(f"{key}_px", name, _rounded(pixels, 2), aloft)
        return Entry(key, name, _rounded(ground, 3))


def site_keys(entries: Sequence[Entry]) -> dict[str, Mapping[str, Points]]:
    """Raises InputError for what a site file could not hold."""
    for entry in entries:
        if entry.remark and entry.remark.level == "problem":
            raise InputError(entry.remark.text)
    return {key: {entry.name: entry.points for entry in entries if entry.key == key} for key in KINDS}


def outline(entry: Entry, camera: Camera | None) -> Floats:
    """The outline in pixels. A straight line on the road bends with the lens."""
    corners = np.array(entry.points).reshape(-1, 2)
    if KINDS[entry.key] != "line":
        corners = np.concatenate([corners, corners[:1]])
    if not entry.in_metres or len(corners) < 2:
        return corners
    pieces = np.linspace(corners[:-1], corners[1:], PIECES_PER_EDGE + 1, axis=1).reshape(-1, 2)
    runs = finite_runs(to_pixels(camera, pieces)) if camera else []
    return max(runs, key=len, default=np.empty((0, 2)))


def size_text(entry: Entry) -> str:
    if not entry.in_metres or not entry.points:
        return "in pixels"
    x, y = (np.array(entry.points) - entry.points[0]).T
    if KINDS[entry.key] == "line":
        return f"{np.hypot(np.diff(x), np.diff(y)).sum():.1f} m"
    return f"{abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2:.0f} m²"


def to_pixels(camera: Camera, ground: Floats) -> Floats:
    """Pixels of points (n, 2) on the road; NaN for those behind or beside the camera."""
    pixels = camera.project(np.column_stack([ground, np.zeros(len(ground))]))
    return np.where((np.abs(pixels) < FARTHEST_PX).all(axis=1, keepdims=True), pixels, np.nan)


def _fault(kind: Kind, entry: Entry, name_taken: bool) -> str | None:
    least = 2 if kind == "line" else 3
    if not entry.name:
        return f"Give each {kind} a name."
    if name_taken:
        return f"Two {kind}s are named '{entry.name}'. Rename one."
    if len(set(entry.points)) < least:
        return f"The {kind} '{entry.name}' needs {least} different corners. Pull them apart."
    return None


def _rounded(points: Floats, decimals: int) -> Points:
    return tuple(map(tuple, (points.round(decimals) + 0.0).tolist()))
