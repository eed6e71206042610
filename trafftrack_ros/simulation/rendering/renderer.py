"""Lights meshes and draws them, with their shadows, over the ground."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles
from trafftrack_ros.geometry.camera import NEAR_M, Camera
from trafftrack_ros.geometry.sun import shadow_cast
from trafftrack_ros.geometry.vehicle.shape import footprint, placed
from trafftrack_ros.simulation.rendering.lamps import Lamps
from trafftrack_ros.simulation.rendering.mesh import Mesh
from trafftrack_ros.simulation.rendering.raster import Canvas, fill_triangles

SKYLIGHT = np.array([0.62, 0.55, 0.5])
"""The share of blue, green and red that level ground keeps in shadow."""
SKY = np.array([235.0, 205.0, 180.0])
OVERCAST_GAIN = 1.4
"""A cloud scatters part of the sunlight that it takes."""
GLINT, GLINT_SHARPNESS = 300.0, 40
UNDERSIDE_DARKNESS = 0.7
UNDERSIDE_FADE_M = 0.45
UNDERSIDE_STEPS = 6
AMBIENT_REACH, AMBIENT_STEPS = 2.2, 14
"""A vehicle hides part of the sky from the ground around it, over a width of so many times its height."""
MIRROR_SHRINK, MIRRORED_SHARE = 4, 0.55
SUBPIXEL_BITS = 4


@dataclass(frozen=True, eq=False)
class Body:
    """A vehicle at one moment."""

    mesh: Mesh
    shape: Floats
    pose: Floats
    speed_mps: float = 0.0
    lamps: Lamps | None = None
    braking: bool = False


def homogeneous(camera: Camera, points: Floats) -> Floats:
    return points @ camera.matrix[:, :3].T + camera.matrix[:, 3]


class Renderer:
    """For a camera with no distortion. Shadows fall on the ground only."""

    def __init__(
        self,
        camera: Camera,
        ground: Bytes,
        furniture: Sequence[Mesh],
        sun: Floats,
        skylight: float = 1.0,
        ambient_shade: float = 0.0,
        wetness: float = 0.0,
    ) -> None:
        self._ambient_shade, self._wetness = ambient_shade, wetness
        self._shadow_share = skylight * SKYLIGHT
        self._camera, self._ground, self._furniture = camera, ground, furniture
        self._sun, self._cast = sun, shadow_cast(sun)
        self._light_up(1.0)
        self._canvas = self._empty.copy()

    @property
    def nearness(self) -> Singles:
        """Of the last picture."""
        return self._canvas.nearness

    def render(self, bodies: Sequence[Body], sunshine: float) -> Bytes:
        """`sunshine` is 1 in full sun and 0 under cloud. The next call draws over the picture returned."""
        if sunshine != self._sunshine:
            self._light_up(sunshine)
        canvas = self._canvas
        canvas.bgr[:], canvas.nearness[:] = self._empty.bgr, self._empty.nearness
        bodies = [body for body in bodies if self._may_show(body)]
        points = [placed(body.mesh.points, body.pose) for body in bodies]
        self._cast_shadows(canvas, [body.mesh for body in bodies], points)
        for body in bodies:
            self._darken_under(canvas, body, UNDERSIDE_FADE_M, UNDERSIDE_DARKNESS, UNDERSIDE_STEPS)
            if self._ambient_shade:
                reach_m = AMBIENT_REACH * min(body.shape[1], body.shape[2])
                self._darken_under(canvas, body, reach_m, self._ambient_shade, AMBIENT_STEPS)
        lights = [
            self._light(its_points, placed(body.mesh.normals, body.pose * (0, 0, 1)))
            for body, its_points in zip(bodies, points, strict=True)
        ]
        drawn = list(zip([body.mesh for body in bodies], points, lights, strict=True))
        if self._wetness:
            self._mirror(canvas, drawn)
        for mesh, its_points, light in drawn:
            self._draw(canvas, mesh, its_points, light)
        return canvas.bgr

    def _light_up(self, sunshine: float) -> None:
        self._sunshine = sunshine
        self._skylight = self._shadow_share * (OVERCAST_GAIN + (1 - OVERCAST_GAIN) * sunshine)
        self._sunlight = (1 - self._shadow_share) * sunshine * self._cast.any()
        self._shaded = np.asarray(cv2.transform(self._ground, np.diag(self._skylight)))
        lit = np.asarray(cv2.transform(self._ground, np.diag(self._skylight + self._sunlight)), np.uint8)
        self._empty = Canvas(lit, np.zeros(lit.shape[:2], np.float32))
        self._cast_shadows(self._empty, self._furniture, [mesh.points for mesh in self._furniture])
        for mesh in self._furniture:
            self._draw(self._empty, mesh, mesh.points, self._light(mesh.points, mesh.normals))
        self._open_ground = (self._empty.nearness == 0).astype(np.uint8)

    def _may_show(self, body: Body) -> bool:
        """Whether a box round the vehicle and its shadow reaches into the picture."""
        rim, height_m = footprint(body.pose, body.shape + UNDERSIDE_FADE_M), body.shape[2]
        box = np.column_stack([np.vstack([rim, rim, rim + height_m * self._cast]), np.repeat([0, height_m, 0], 4)])
        u, v, depth = homogeneous(self._camera, box).T
        lens = self._camera.lens
        return bool(np.array([u, v, lens.width * depth - u, lens.height * depth - v]).max(axis=1).min() > 0)

    def _on_ground(self, places: Floats) -> Floats:
        projected = places @ self._camera.matrix[:, :2].T + self._camera.matrix[:, 3]
        return projected[:, :2] / np.maximum(projected[:, 2:], NEAR_M)

    def _cast_shadows(self, canvas: Canvas, meshes: Sequence[Mesh], points: Sequence[Floats]) -> None:
        shadow = np.zeros(canvas.nearness.shape, np.uint8)
        for mesh, its_points in zip(meshes, points, strict=True):
            pixels = self._on_ground(its_points[:, :2] + its_points[:, 2:] * self._cast)
            fixed = (pixels * 2**SUBPIXEL_BITS).astype(np.int32)
            for part in mesh.parts:
                cv2.fillConvexPoly(shadow, cv2.convexHull(fixed[part]), (1,), shift=SUBPIXEL_BITS)
        left, top, width, height = cv2.boundingRect(shadow)
        if width:
            region = np.s_[top : top + height, left : left + width]
            cv2.copyTo(
                self._shaded[region], shadow[region] & (canvas.nearness[region] == 0).view(np.uint8), canvas.bgr[region]
            )

    def _darken_under(self, canvas: Canvas, body: Body, fade_m: float, darkness: float, steps: int) -> None:
        """The ground under a vehicle sees little of the sky, also when no sun casts a shadow."""
        margins_m = fade_m, -0.5 * UNDERSIDE_FADE_M
        outer, inner = (self._on_ground(footprint(body.pose, body.shape + margin_m)) for margin_m in margins_m)
        rims = np.linspace(outer, inner, steps)
        size = canvas.nearness.shape[::-1]
        low, high = np.clip([rims[0].min(axis=0), rims[0].max(axis=0) + 1], 0, size).astype(int)
        if (high > low).all():
            region = np.s_[low[1] : high[1], low[0] : high[0]]
            kept = np.full_like(canvas.bgr[region], 255)
            for step, rim in enumerate(rims, 1):
                level = 255 * (1 - darkness * (step / len(rims)) ** 1.5)
                fixed = ((rim - low) * 2**SUBPIXEL_BITS).astype(np.int32)
                cv2.fillConvexPoly(kept, fixed, (level, level, level), shift=SUBPIXEL_BITS)
            darkened = cv2.multiply(canvas.bgr[region], kept, scale=1 / 255)
            cv2.copyTo(darkened, self._open_ground[region], canvas.bgr[region])

    def _mirror(self, canvas: Canvas, drawn: Sequence[tuple[Mesh, Floats, Floats]]) -> None:
        """A wet road shows each vehicle upside down, and blurred most towards the camera."""
        dry = np.ascontiguousarray(canvas.bgr[::MIRROR_SHRINK, ::MIRROR_SHRINK])
        wet, nearness = dry.copy(), np.zeros(dry.shape[:2], np.float32)
        for mesh, points, light in drawn:
            projected = homogeneous(self._camera, points * (1, 1, -1)) / (MIRROR_SHRINK, MIRROR_SHRINK, 1)
            fill_triangles(wet, nearness, projected, mesh.triangles[:, ::-1].copy(), mesh.materials, 0.6 * light)
        share = MIRRORED_SHARE * self._wetness
        change = cv2.GaussianBlur(cv2.addWeighted(wet, share, dry, -share, 0, dtype=cv2.CV_16S), (0, 0), 0.7, sigmaY=2)
        change = cv2.resize(change, canvas.nearness.shape[::-1])
        cv2.add(canvas.bgr, change, canvas.bgr, self._open_ground, cv2.CV_8U)

    def _light(self, points: Floats, normals: Floats) -> Floats:
        to_eye = self._camera.pose.origin - points
        to_eye /= np.sqrt(np.einsum("ij,ij->i", to_eye, to_eye))[:, None]
        facing = np.einsum("ij,ij->i", normals, to_eye)[:, None]
        mirrored = 2 * facing * normals - to_eye
        sunlit = np.maximum(normals @ self._sun, 0)[:, None] / max(self._sun[2], 0.6)
        matt = self._skylight * (0.95 + 0.05 * normals[:, 2:]) + self._sunlight * sunlit
        # Gloss mirrors more of the sky at a grazing angle, and next to nothing of the dark ground.
        sky = (0.25 + 0.75 * (1 - np.abs(facing)) ** 2) * np.clip(0.5 + mirrored[:, 2:], 0.15, 1)
        glint = np.maximum(mirrored @ self._sun, 0.5)[:, None] ** GLINT_SHARPNESS
        return np.hstack([matt, SKY * sky + GLINT * self._sunshine * glint])

    def _draw(self, canvas: Canvas, mesh: Mesh, points: Floats, light: Floats) -> None:
        projected = homogeneous(self._camera, points)
        fill_triangles(canvas.bgr, canvas.nearness, projected, mesh.triangles, mesh.materials, light)
