"""A scene: its description, and the site, pictures and truth that follow from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from functools import cached_property

import cv2
import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import PERSON, Picture, Scan
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Origin, Points, Site
from trafftrack_ros.geometry.sun import sun_direction
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import placed
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Block, Mast, Tree
from trafftrack_ros.simulation.ground import Road, paint_ground
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.simulation.people import Walk
from trafftrack_ros.simulation.profile import Profile, value_at
from trafftrack_ros.simulation.rendering.coachwork import vehicle_mesh
from trafftrack_ros.simulation.rendering.lamps import Lamps, vehicle_lamps
from trafftrack_ros.simulation.rendering.materials import GLASS, PAINTS
from trafftrack_ros.simulation.rendering.mesh import Mesh
from trafftrack_ros.simulation.rendering.motion_blur import smear
from trafftrack_ros.simulation.rendering.night import Lamplight, Night
from trafftrack_ros.simulation.rendering.processing import Processing, rained_on
from trafftrack_ros.simulation.rendering.renderer import Body, Renderer
from trafftrack_ros.simulation.rendering.rider import rider_mesh
from trafftrack_ros.simulation.rendering.sensor import Noise, Sensor, sway_at
from trafftrack_ros.simulation.rendering.sight import Solid, sighting

TRUTH_COLUMNS = (
    *("frame", "time_s", "id", "class", "x_m", "y_m", "yaw_rad", "speed_mps", "length_m", "width_m", "height_m"),
    *("left_px", "top_px", "width_px", "height_px", "visible"),
)
KARLSRUHE = Origin(49.0, 8.4)
JUNE_MORNING = datetime(2025, 6, 3, 10, 30, tzinfo=timezone(timedelta(hours=2)))
# Each part draws from a stream of its own, so that adding a vehicle changes nothing else.
GROUND, NOISE, FURNITURE, VEHICLES, ECHOES, LOOKS, LAMPS, PUDDLES, GRAIN = range(9)
BRAKING_MPS2, STANDING_MPS = 0.6, 0.2


def roadside_camera(
    size_px: tuple[int, int] = (480, 270),
    position: tuple[float, float, float] = (-22, -11, 9),
    target: tuple[float, float, float] = (-2, 0, 0),
    field_of_view_deg: float = 50,
    distortion: tuple[float, ...] = (-0.1, 0.02),
) -> Camera:
    """By default it sees the default road from about x = -12 m to 40 m."""
    width, height = size_px
    focal_px = width / 2 / math.tan(math.radians(field_of_view_deg) / 2)
    lens = Lens(width, height, focal_px, focal_px, (width - 1) / 2, (height - 1) / 2, distortion=distortion)
    return Camera.looking_at(lens, np.array(position, float), np.array(target, float))


@dataclass(frozen=True, eq=False)
class Scene:
    drives: Sequence[Drive] = ()
    """Their ids in the truth count from 1."""
    duration_s: float = 4.0
    fps: float = 25.0
    camera: Camera = field(default_factory=roadside_camera)
    roads: Sequence[Road] = (Road(),)
    furniture: Sequence[Mast | Tree | Block] = ()
    origin: Origin = KARLSRUHE
    start_time: datetime = JUNE_MORNING
    sunshine: Profile = 1.0
    """1 in full sun, 0 under cloud."""
    gain: Profile = 1.0
    """The camera's exposure."""
    noise: float = 2.0
    """In grey levels."""
    sway_px: float = 0.0
    sensor_fps: float | None = None
    """If the camera takes fewer pictures than `fps`, the recorder fills up with repeats."""
    supersampling: int = 2
    seed: int = 0
    laser: Laser | None = None
    lines: Mapping[str, Points] = field(default_factory=dict)
    walks: Sequence[Walk] = ()
    """Their ids follow those of the drives."""
    sun_is_known: bool = True
    """Whether the site gives the place and time, from which the sun's direction follows."""
    skylight: float = 1.0
    """Less makes shadows darker."""
    ground_gain: float = 1.0
    """More makes the road and its surroundings brighter."""
    blur_px: float = 0.0
    video_quality: int = 18
    """x264's constant rate factor, where the scene is written as a video. More is worse."""
    key_frames: int | None = None
    """The video has a key frame after so many frames."""
    night: Night | None = None
    """It needs a `sunshine` of 0."""
    processing: Processing | None = None
    exposure_s: float = 0.0
    """More blurs what moves."""
    wetness: float = 0.0
    """From 0 to 1. A wet road mirrors vehicles and lamps."""
    raindrops: int = 0
    """In each picture."""
    ambient_shade: float = 0.0
    """How much of its light the ground loses right beside a vehicle, in any weather."""
    glass_grey: float | None = None
    """About how bright windows are. By default they are dark."""
    fleet_scale: float = 1.0
    """How much larger than the prototypes the local cars are."""

    @property
    def frames(self) -> int:
        return round(self.duration_s * self.fps)

    @cached_property
    def site(self) -> Site:
        laser_pose = self.laser.pose if self.laser else None
        origin = self.origin if self.sun_is_known else None
        return Site(self.camera.lens, self.camera.pose, laser_pose, origin, self.start_time, self.lines)

    @cached_property
    def shapes(self) -> list[Floats]:
        """The true 12 lengths of each drive's vehicle."""
        scales = [self.fleet_scale if PROTOTYPES[d.prototype].vehicle_class == "car" else 1.0 for d in self.drives]
        return [scales[k] * drive.draw_shape(self._random(VEHICLES, k)) for k, drive in enumerate(self.drives)]

    def exposed_s(self, frame: int) -> float:
        """When the picture shown in this frame was taken."""
        rate_fps = min(self.sensor_fps or self.fps, self.fps)
        return math.floor(frame * rate_fps / self.fps + 1e-9) / rate_fps

    def bodies(self, time_s: float) -> list[Body]:
        bodies = []
        for drive, mesh, shape, lamps in zip(self.drives, self._meshes, self.shapes, self._lamps, strict=True):
            speed_mps = drive.speed_at(time_s, shape[0])
            braking = lamps is not None and _is_braking(drive, time_s)
            bodies.append(Body(mesh, shape, drive.pose(time_s, shape[0]), speed_mps, lamps, braking))
        return bodies + [Body(walk.mesh(time_s), walk.shape, walk.pose(time_s), walk.speed_mps) for walk in self.walks]

    def pictures(self) -> Iterator[Picture]:
        """Rendered as they are asked for. Every call gives the same ones."""
        noise = Noise(self.camera.lens, self.noise, self._random(NOISE))
        random = self._random(GRAIN)
        for frame in range(self.frames):
            time_s = self.exposed_s(frame)
            if frame == 0 or time_s > self.exposed_s(frame - 1):
                sampled = self._sensor.sample(self._straight_picture(time_s), sway_at(time_s, self.sway_px))
                if self.raindrops:
                    sampled = rained_on(sampled, self.raindrops, random)
                if self.blur_px:
                    sampled = np.asarray(cv2.GaussianBlur(sampled, (0, 0), self.blur_px))
                bgr = noise.expose(sampled, value_at(self.gain, time_s))
                if self.processing:
                    bgr = self.processing.apply(bgr, random)
            yield Picture(frame, frame / self.fps, bgr.copy())

    def scans(self) -> Iterator[Scan]:
        """On the laser's own beat, which is not the camera's. Every call gives the same ones."""
        if (laser := self.laser) is None:
            return
        fixed = [laser.section(mesh) for mesh in self._furniture]
        moving = [np.pad(laser.section(mesh), ((0, 0), (0, 0), (0, 1))) for mesh in self._meshes]

        def sections_at(time_s: float) -> list[Floats]:
            bodies = zip(moving, self.bodies(time_s)[: len(moving)], strict=True)
            return fixed + [placed(section, body.pose)[..., :2] for section, body in bodies]

        random = self._random(ECHOES)
        for frame in range(int(self.duration_s * laser.rate_hz)):
            yield laser.scan(frame, (frame + 0.4) / laser.rate_hz, sections_at, random)

    @cached_property
    def truth(self) -> pd.DataFrame:
        """One row a vehicle and frame, also out of view. A row describes the moment that its picture shows."""
        furniture = [Solid(self.camera, mesh, mesh.points) for mesh in self._furniture]
        names = [PROTOTYPES[drive.prototype].vehicle_class for drive in self.drives] + [PERSON] * len(self.walks)
        rows = []
        for frame in range(self.frames):
            time_s = self.exposed_s(frame)
            bodies = self.bodies(time_s)
            solids = [Solid(self.camera, body.mesh, placed(body.mesh.points, body.pose)) for body in bodies]
            for number, (name, body, solid) in enumerate(zip(names, bodies, solids, strict=True), 1):
                box, visible = sighting(self.camera, sway_at(time_s, self.sway_px), solid, solids + furniture)
                speed_mps = float(body.speed_mps)
                rows.append(
                    (frame, frame / self.fps, number, name, *body.pose, speed_mps, *body.shape[:3], *box, visible)
                )
        return pd.DataFrame(rows, columns=TRUTH_COLUMNS)

    def _straight_picture(self, time_s: float) -> Bytes:
        bodies = self.bodies(time_s)
        bgr = self._sensor.shrunk(self._renderer.render(bodies, value_at(self.sunshine, time_s)))
        if self.exposure_s:
            smear(bgr, self._sensor.straight_camera, bodies, self.exposure_s)
        if self._lamplight is None:
            return bgr
        nearness = np.ascontiguousarray(self._renderer.nearness[:: self.supersampling, :: self.supersampling])
        return self._lamplight.shine(bgr, nearness, bodies, time_s, self.exposure_s)

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    @cached_property
    def _meshes(self) -> list[Mesh]:
        paints = self._random(VEHICLES).permutation(list(PAINTS)).tolist()
        meshes = []
        for k, (drive, shape) in enumerate(zip(self.drives, self.shapes, strict=True)):
            prototype, paint = PROTOTYPES[drive.prototype], PAINTS[drive.paint or paints[k % len(paints)]]
            random = self._random(LOOKS, k)
            if prototype.two_wheeled:
                meshes.append(rider_mesh(shape, prototype.vehicle_class == "motorcycle", paint, random))
            else:
                grey = (self.glass_grey or 0) * random.uniform(0.5, 1.2)
                glass = (grey, grey, 0.9 * grey, GLASS[3]) if grey else GLASS
                meshes.append(vehicle_mesh(shape, prototype.vehicle_class, paint, glass))
        return meshes

    @cached_property
    def _lamps(self) -> list[Lamps | None]:
        """A parked vehicle has none."""
        return [
            vehicle_lamps(shape, PROTOTYPES[drive.prototype].two_wheeled, self._random(LAMPS, k))
            if self.night and drive.speed_mps
            else None
            for k, (drive, shape) in enumerate(zip(self.drives, self.shapes, strict=True))
        ]

    @cached_property
    def _lamplight(self) -> Lamplight | None:
        if self.night is None:
            return None
        return Lamplight(self._sensor.straight_camera, self.night, self.wetness, self._random(PUDDLES))

    @cached_property
    def _furniture(self) -> list[Mesh]:
        return [piece.mesh(self._random(FURNITURE, k)) for k, piece in enumerate(self.furniture)]

    @cached_property
    def _sensor(self) -> Sensor:
        return Sensor(self.camera, self.supersampling, self.sway_px)

    @cached_property
    def _renderer(self) -> Renderer:
        camera = self._sensor.ideal_camera
        ground = paint_ground(camera, self.roads, self._random(GROUND))
        ground = np.asarray(cv2.convertScaleAbs(ground, alpha=self.ground_gain))
        sun = sun_direction(self.origin, self.start_time)
        return Renderer(camera, ground, self._furniture, sun, self.skylight, self.ambient_shade, self.wetness)


def _is_braking(drive: Drive, time_s: float) -> bool:
    now_mps, soon_mps = (abs(value_at(drive.speed_mps, time_s + later_s)) for later_s in (0, 0.5))
    return soon_mps < STANDING_MPS or now_mps - soon_mps > 0.5 * BRAKING_MPS2
