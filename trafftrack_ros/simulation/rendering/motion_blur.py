"""Draws each vehicle out over the way that it goes while the shutter is open."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.shape import placed
from trafftrack_ros.simulation.rendering.renderer import Body, homogeneous

LEAST_PX, MOST_PX = 1.5, 24.0


def smear(bgr: Bytes, camera: Camera, bodies: Sequence[Body], exposure_s: float) -> None:
    """In place, and evenly forwards and backwards, so that the truth stays in the middle."""
    for body in bodies:
        travel = body.speed_mps * exposure_s * np.array([math.cos(body.pose[2]), math.sin(body.pose[2]), 0])
        middle = np.array([*body.pose[:2], body.shape[2] / 2])
        ends = homogeneous(camera, np.array([middle - travel / 2, middle + travel / 2]))
        if ends[:, 2].min() < body.shape[0]:
            continue
        step = np.diff(ends[:, :2] / ends[:, 2:], axis=0)[0]
        if (long_px := math.hypot(*step)) < LEAST_PX:
            continue
        half = step / 2 * min(MOST_PX / long_px, 1)
        projected = homogeneous(camera, placed(body.mesh.points, body.pose))
        outline = projected[:, :2] / projected[:, 2:]
        swept = cv2.convexHull(np.vstack([outline - half, outline + half]).round().astype(np.int32))[:, 0]
        low, high = np.clip([swept.min(axis=0), swept.max(axis=0) + 1], 0, bgr.shape[1::-1])
        if (high > low).all():
            region = bgr[low[1] : high[1], low[0] : high[0]]
            reach = math.ceil(np.abs(half).max())
            kernel = np.zeros((2 * reach + 1, 2 * reach + 1), np.float32)
            columns, rows = (reach + np.linspace(-half, half, 40)).round().astype(int).T
            np.add.at(kernel, (rows, columns), 1 / 40)
            inside = cv2.fillConvexPoly(np.zeros(region.shape[:2], np.uint8), (swept - low).astype(np.int32), (1,))
            cv2.copyTo(cv2.filter2D(region, -1, kernel), inside, region)
