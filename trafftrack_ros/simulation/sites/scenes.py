"""A scene drawn at random: the road, the camera, the light, the traffic, occluders and the image quality."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.sun import sun_direction
from trafftrack_ros.geometry.vehicle.footprints import footprint_of, overlaps_m
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Block, Mast, Tree
from trafftrack_ros.simulation.ground import SHOULDER_M
from trafftrack_ros.simulation.people import Walk
from trafftrack_ros.simulation.profile import Profile
from trafftrack_ros.simulation.rendering.materials import LEAVES, PAINTS
from trafftrack_ros.simulation.scene import JUNE_MORNING, KARLSRUHE, Scene, roadside_camera
from trafftrack_ros.simulation.sites.crowds import jam, swarm
from trafftrack_ros.simulation.sites.footage import FOOTAGE, LANE_WIDTHS_M, troubled
from trafftrack_ros.simulation.sites.layouts import LAYOUTS, Layout, Span
from trafftrack_ros.simulation.sites.traffic import simulated_drives

DURATION_S = 24.0
RATES_FPS = (10.0, 12.5, 15.0)
FARTHEST_M = 50.0
ALONG_SIGMA_RAD = 0.4
LOWEST_SUN_DEG = 17.0
PAINT_SHARES = {"white": 22, "silver": 17, "grey": 19, "black": 20, "red": 8, "blue": 9, "green": 3, "yellow": 2}
MIXES: dict[str, dict[str, float]] = {
    "usual": {},
    "large": {"van": 6, "truck": 6, "bus": 6},
    "riders": {"motorcycle": 25},
    "swarm": {},
    "jam": {"bus": 3, "van": 1.5},
}
"""By how much each class is commoner than usual."""
FEWEST_MOVING, MOVING_M = 5, 8.0


@dataclass(frozen=True)
class Views:
    """The ranges that a camera is drawn from."""

    sizes_px: tuple[tuple[int, int], ...] = ((480, 360), (640, 360), (640, 480), (800, 450))
    heights_m: Span = (3.0, 30.0)
    depressions_deg: Span = (11.0, 50.0)
    px_per_m: Span = (11.0, 26.0)
    """In the middle of the frame."""
    along_share: float = 0.5
    """So many look about along the road, as most real ones do."""
    widest_deg: float = 85.0


CCTV_VIEWS = Views(
    ((320, 240), (352, 288), (352, 288), (480, 360), (640, 360), (640, 480)), (4, 16), (8, 32), (8, 22), 0.7, 62
)
JAM_HEIGHTS_M, JAM_DEPRESSIONS_DEG = (4.0, 10.0), (9.0, 25.0)


def random_scene(seed: int, duration_s: float = DURATION_S, mix: str = "usual", footage: str = "clean") -> Scene:
    """The same seed gives the same scene. A draw in which hardly anything passes is drawn again.

    `mix` is one of MIXES, and `footage` one of FOOTAGE. With another of either, a seed gives another site.
    """
    for kind, name, names in (("mix", mix, MIXES), ("footage", footage, FOOTAGE)):
        if name not in names:
            raise InputError(f"There is no {kind} named '{name}'. Use one of {', '.join(names)}.")
    random = np.random.default_rng([seed, 0x517E + FOOTAGE.index(footage)])
    views, widths_m = (Views(), None) if footage == "clean" else (CCTV_VIEWS, LANE_WIDTHS_M)
    layouts, moving_m = list(LAYOUTS), MOVING_M
    if mix == "jam":
        views = replace(views, heights_m=JAM_HEIGHTS_M, depressions_deg=JAM_DEPRESSIONS_DEG, along_share=0.8)
        layouts, moving_m = layouts[:3], MOVING_M / 4
    while True:
        layout = layouts[seed % len(layouts)](random, widths_m)
        camera = _camera(layout, views, random)
        traffic = {"jam": jam, "swarm": swarm}.get(mix, _flow)
        drives = traffic(layout, _fleet(MIXES[mix], random), duration_s, random)
        drives = _in_view(drives + _parked(layout, random), camera, duration_s)
        if sum(_way_in_view_m(drive, camera, duration_s) > moving_m for drive in drives) >= FEWEST_MOVING * min(
            duration_s / DURATION_S, 1
        ):
            break
    chances = np.array(list(PAINT_SHARES.values())) / sum(PAINT_SHARES.values())
    drives = [replace(drive, paint=str(random.choice(list(PAINT_SHARES), p=chances))) for drive in drives]
    while True:
        start_time = JUNE_MORNING + timedelta(days=int(random.integers(365)), minutes=int(random.integers(-240, 540)))
        if sun_direction(KARLSRUHE, start_time)[2] > math.sin(math.radians(LOWEST_SUN_DEG)):
            break
    scene = Scene(
        drives,
        duration_s,
        fps=float(random.choice(RATES_FPS)),
        camera=camera,
        roads=layout.roads,
        furniture=[*_furniture(layout, camera, random), *_blocks(layout, camera, random)],
        walks=_walks(layout, random),
        start_time=start_time,
        sun_is_known=random.random() < 0.5,
        sunshine=_sunshine(duration_s, random),
        skylight=random.uniform(0.7, 1.15),
        ground_gain=random.uniform(0.7, 1.35),
        gain=_exposure(duration_s, random),
        noise=random.uniform(1, 4),
        blur_px=float(random.choice([0, random.uniform(0.4, 1.0)])),
        sway_px=float(random.choice([0, 0, random.uniform(0.5, 2.5)])),
        video_quality=int(random.integers(18, 31)),
        seed=seed,
    )
    return scene if footage == "clean" else troubled(scene, footage, layout.urban, random)


def _flow(layout: Layout, shares: Mapping[str, float], duration_s: float, random: np.random.Generator) -> list[Drive]:
    return simulated_drives(layout.ways, shares, duration_s, random)


def _camera(layout: Layout, views: Views, random: np.random.Generator) -> Camera:
    """Over the road or beside it, but not where a lorry would hit it."""
    while True:
        height_m = math.exp(random.uniform(*np.log(views.heights_m)))
        away_m = height_m / math.tan(math.radians(random.uniform(*views.depressions_deg)))
        target = complex(*random.uniform(-4, 4, 2))
        along_the_road = random.normal(0, ALONG_SIGMA_RAD) + math.pi * random.integers(2)
        bearing = along_the_road if random.random() < views.along_share else random.uniform(0, math.tau)
        foot = target + cmath.rect(away_m, bearing)
        width, height = views.sizes_px[random.integers(len(views.sizes_px))]
        focal_px = random.uniform(*views.px_per_m) * math.hypot(away_m, height_m)
        field_deg = math.degrees(2 * math.atan(width / 2 / focal_px))
        if (
            12 < away_m < FARTHEST_M
            and field_deg < views.widest_deg
            and (height_m > 6.5 or _off_road_m(layout, foot) > 1)
        ):
            distortion = (random.uniform(-0.2, 0.02) * (field_deg < 65), 0.02)
            position = foot.real, foot.imag, height_m
            return roadside_camera((width, height), position, (target.real, target.imag, 0), field_deg, distortion)


def _off_road_m(layout: Layout, place: complex) -> float:
    point = np.array([[place.real, place.imag]])
    return min(abs(float(road.middle.locate(point)[1][0])) - road.half_width_m - SHOULDER_M for road in layout.roads)


def _fleet(commoner: Mapping[str, float], random: np.random.Generator) -> dict[str, float]:
    factors = {name: math.exp(random.normal(0, 0.7)) for name in ("van", "truck", "bus", "motorcycle")}
    factors |= {name: factor * factors[name] for name, factor in commoner.items()}
    factors |= {"car": 1.0, "bicycle": 0.0}
    return {name: each.share * factors[each.vehicle_class] for name, each in PROTOTYPES.items()}


def _parked(layout: Layout, random: np.random.Generator) -> list[Drive]:
    if not layout.urban or len(layout.roads) > 1 or random.random() < 0.6:
        return []
    road = layout.roads[0]
    kerb = road.middle.beside(random.choice([-1, 1]) * (road.half_width_m + 1.5))
    spaces_m = np.arange(-10, 50, 6.5)
    taken_m = spaces_m[random.random(len(spaces_m)) < 0.5]
    return [Drive(str(random.choice(["sedan", "hatchback", "suv"])), kerb, start_m=along) for along in taken_m.tolist()]


def _poses(drive: Drive, duration_s: float) -> np.ndarray:
    length_m = PROTOTYPES[drive.prototype].shape[0]
    return np.array([drive.pose(time_s, length_m) for time_s in np.arange(0, duration_s + 0.25, 0.5)])


def _shown(poses: np.ndarray, camera: Camera, margin: float) -> np.ndarray:
    optical = (poses * (1, 1, 0) - camera.pose.origin) @ camera.pose.rotation
    half = np.array([camera.lens.width, camera.lens.height]) / 2 / camera.lens.fx
    return np.asarray((np.abs(optical[:, :2]) < half * optical[:, 2:] + margin).all(axis=1) & (optical[:, 2] < 130))


def _way_in_view_m(drive: Drive, camera: Camera, duration_s: float) -> float:
    poses = _poses(drive, duration_s)
    near = np.linalg.norm(poses[:, :2] - camera.pose.origin[:2], axis=1) < FARTHEST_M + 15
    return float(np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1)[(_shown(poses, camera, 0) & near)[1:]].sum())


def _in_view(drives: list[Drive], camera: Camera, duration_s: float) -> list[Drive]:
    """Those that the camera may see. Of two that would collide there, the later one is left out."""
    kept: list[Drive] = []
    footprints: list[Floats] = []
    for drive in drives:
        poses = _poses(drive, duration_s)
        shown = np.flatnonzero(_shown(poses, camera, 14))
        own = np.array([footprint_of(pose, PROTOTYPES[drive.prototype].shape) for pose in poses])
        others = np.reshape(footprints, (len(kept), len(own), 5))
        if len(shown) and not any((overlaps_m(own[k], others[:, k].copy()) > -0.2).any() for k in shown):
            kept.append(drive)
            footprints.append(own)
    return kept


def _furniture(layout: Layout, camera: Camera, random: np.random.Generator) -> list[Mast | Tree]:
    """Beside the road, and not right before the lens."""
    pieces: list[Mast | Tree] = []
    wanted = random.integers(0, 9)
    while len(pieces) < wanted:
        x_m, y_m = random.uniform(-35, 35, 2).tolist()
        off_m, away_m = _off_road_m(layout, complex(x_m, y_m)), math.dist((x_m, y_m), camera.pose.origin[:2])
        if 2.2 < off_m < 4 and away_m > 8:
            pieces.append(Mast(x_m, y_m, random.uniform(4, 10), random.uniform(0.12, 0.35)))
        elif 4 < off_m < 7 and away_m > 22:
            pieces.append(Tree(x_m, y_m, random.uniform(4, 7)))
    return pieces


def _blocks(layout: Layout, camera: Camera, random: np.random.Generator) -> list[Block]:
    """Along the roads. They hide stretches of road that the site does not name, but never the middle of the frame."""
    blocks = []
    sight = np.linspace(camera.pose.origin, (0, 0, 0), 40)
    for _ in range(random.choice([0, 3, 8])):
        road, paint = layout.roads[random.integers(len(layout.roads))], str(random.choice(list(PAINTS)))
        wall = (*PAINTS[paint][:3], 0.0)
        low, high, material, patch_m, base_m, aside_m = (
            ((6, 5, 3), (14, 9, 9), wall, 1.2, 0.0, 4.0),
            ((6, 0.6, 0.6), (20, 1.0, 1.2), LEAVES, 0.4, 0.0, 0.6),
            ((0.1, 0.8, 0.8), (0.2, 2.5, 1.8), wall, 0.5, 2.0, 0.6),
        )[random.choice([0, 0, 1, 2])]
        length, width, height = random.uniform(low, high).tolist()
        line = road.middle.beside(random.choice([-1, 1]) * (road.half_width_m + SHOULDER_M + aside_m + width / 2))
        place, heading = line.at(random.uniform(-40, 60))
        ends = (place + way * cmath.rect(length / 2, heading) for way in (-1, 0, 1))
        local = (sight[:, 0] + 1j * sight[:, 1] - place) * cmath.rect(1, -heading)
        in_sight = (
            (abs(local.real) < length / 2 + 4) & (abs(local.imag) < width / 2 + 4) & (sight[:, 2] < height + base_m + 1)
        )
        if min(_off_road_m(layout, end) for end in ends) > width / 2 and not (height > 1.3 and in_sight.any()):
            size_m = length, width, height
            blocks.append(Block(place.real, place.imag, math.degrees(heading), size_m, material, patch_m, base_m))
    return blocks


def _walks(layout: Layout, random: np.random.Generator) -> list[Walk]:
    """Along the pavements, alone and in pairs."""
    walks = []
    for _ in range(random.integers(0, 7) if layout.urban else 0):
        road = layout.roads[random.integers(len(layout.roads))]
        side, speed_mps = random.choice([-1, 1]), random.choice([-1, 1]) * random.uniform(0.9, 1.7)
        # At a junction they keep to their own corner's pavement, since nobody would stop for them.
        start_m = math.copysign(random.uniform(10, 22), speed_mps) if len(layout.roads) > 1 else random.uniform(0, 40)
        for abreast in range(random.integers(1, 3)):
            route = road.middle.beside(side * (road.half_width_m + 2.9 + 0.65 * abreast))
            walks.append(
                Walk(route, float(speed_mps), start_m, random.uniform(1.55, 1.9), str(random.choice(list(PAINTS))))
            )
    return walks


def _sunshine(duration_s: float, random: np.random.Generator) -> Profile:
    weather, change_s = random.random(), random.uniform(0.2, 0.8) * duration_s
    if weather < 0.15:
        before = float(random.integers(2))
        return (change_s, before), (change_s + 1.5, 1 - before)
    return 0.0 if weather < 0.45 else 1.0


def _exposure(duration_s: float, random: np.random.Generator) -> Profile:
    level, change_s = random.uniform(0.7, 1.1), random.uniform(0.1, 0.9) * duration_s
    return ((change_s, level), (change_s + 1, level * random.uniform(0.85, 1.15))) if random.random() < 0.4 else level
