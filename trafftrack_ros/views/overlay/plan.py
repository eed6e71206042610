"""The inset that shows the road from above, with the camera looking up the page."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Snapshot
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.shape import footprint
from trafftrack_ros.views.overlay.layers import swayed
from trafftrack_ros.views.overlay.pen import Lettering, fill, finite_runs, stroke
from trafftrack_ros.views.overlay.trails import Trails
from trafftrack_ros.views.palette import INK, MARKING, PAPER, vehicle_colour

WIDTH_SHARE, HEIGHT_SHARE = 0.23, 0.36
"""The inset's largest size, as shares of the image."""
CAR_M, SMALLEST_CAR_SHARE = 4.5, 0.025
"""The plan reaches as far as a car spans this share of the image's width."""
DEEPEST_M = 90.0
GROUND_MEMORY = 25
"""The ground is a running mean over this many updates, in which moving vehicles fade."""
GROUND_UPDATE_S = 0.2
SCALE_BARS_M = (1, 2, 5, 10, 20, 50, 100)


class Plan:
    def __init__(self, camera: Camera, markings: list[Floats], lettering: Lettering) -> None:
        """`markings` are paths on the road, in metres."""
        self._camera, self._lettering = camera, lettering
        right = camera.pose.rotation[:2, 0]
        right = right / np.linalg.norm(right) if np.linalg.norm(right) > 0.1 else np.array([1.0, 0.0])
        self._axes = np.array([right, [right[1], -right[0]]])
        low, high = self._extent_m()
        room_px = np.array([WIDTH_SHARE * camera.lens.width, HEIGHT_SHARE * camera.lens.height])
        self._px_per_m = float(np.min(room_px / (high - low)))
        size_px = np.maximum((high - low) * self._px_per_m, np.maximum(0.45 * room_px, 2))
        self._corner_m = (low + high - size_px / self._px_per_m) / 2
        self.width, self.height = (int(side) for side in size_px)
        self._markings = [run for path in markings for run in finite_runs(self._to_pixels(path))]
        grid = np.stack(np.meshgrid(np.arange(self.width), np.arange(self.height)), axis=-1)
        road = (grid / self._px_per_m + self._corner_m) @ self._axes
        self._sources = np.nan_to_num(camera.project(np.dstack([road, np.zeros(grid.shape[:2])])), nan=-1e4)
        self._ground = np.zeros((self.height, self.width, 3), np.float32)
        self._updates, self._updated_s = 0, -np.inf

    def draw(self, clean: Bytes, snapshot: Snapshot, trails: Trails) -> Bytes:
        """`clean` is the image with nothing drawn on it."""
        if abs(snapshot.time_s - self._updated_s) >= GROUND_UPDATE_S:
            self._learn_ground(clean, snapshot)
        plan = (0.6 * self._ground + np.array(INK, np.float32) * 0.6).astype(np.uint8)
        stroke(plan, self._markings, MARKING)
        for vehicle in snapshot.vehicles:
            stroke(plan, [self._to_pixels(trails.of(vehicle.id))], vehicle_colour(vehicle.id))
        for vehicle in snapshot.vehicles:
            corners = self._to_pixels(footprint(vehicle.motion, vehicle.shape))
            fill(plan, corners, vehicle_colour(vehicle.id))
            windscreen = 0.72 * corners[[0, 3]] + 0.28 * corners[[1, 2]]
            stroke(plan, [windscreen], INK)
        self._draw_scale(plan)
        cv2.rectangle(plan, (0, 0), (self.width - 1, self.height - 1), (150, 150, 150))
        return plan

    def _to_pixels(self, points: Floats) -> Floats:
        return (points @ self._axes.T - self._corner_m) * self._px_per_m

    def _extent_m(self) -> tuple[Floats, Floats]:
        """The box, along the plan's axes, around the road that the camera sees well."""
        lens, eye = self._camera.lens, self._camera.pose.origin[:2]
        grid = np.stack(np.meshgrid(np.linspace(0, lens.width, 40), np.linspace(0, lens.height, 120)), axis=-1)
        road = self._camera.to_ground(grid.reshape(-1, 2))
        road = road[np.isfinite(road).all(axis=1)] if np.isfinite(road).any() else eye[None]
        distance_m = np.linalg.norm(road - eye, axis=1)
        reach_m = CAR_M * lens.fx / (SMALLEST_CAR_SHARE * lens.width)
        near = road[distance_m <= np.clip(reach_m, distance_m.min() + 30, distance_m.min() + DEEPEST_M)] @ self._axes.T
        return near.min(axis=0) - 1, near.max(axis=0) + 1

    def _learn_ground(self, clean: Bytes, snapshot: Snapshot) -> None:
        sources = swayed(self._sources, snapshot).astype(np.float32)
        seen = cv2.remap(clean, sources[..., 0], sources[..., 1], cv2.INTER_LINEAR)
        self._updates, self._updated_s = self._updates + 1, snapshot.time_s
        self._ground += (seen - self._ground) / min(self._updates, GROUND_MEMORY)

    def _draw_scale(self, plan: Bytes) -> None:
        length_m = max((m for m in SCALE_BARS_M if m * self._px_per_m < 0.3 * self.width), default=SCALE_BARS_M[0])
        left, foot = 6.0, self.height - 6.0
        right = left + length_m * self._px_per_m
        stroke(plan, [np.array([[left, foot - 3], [left, foot], [right, foot], [right, foot - 3]])], PAPER)
        self._lettering.draw(plan, f"{length_m} m", 2, round(foot) - 2 - self._lettering.height, PAPER, None)
