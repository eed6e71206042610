"""The troubles of real footage, drawn at random: a cheap camera, the weather, the night and local standards."""

import math
from dataclasses import replace

import numpy as np

from trafftrack_ros.simulation.furniture import Mast
from trafftrack_ros.simulation.profile import value_at
from trafftrack_ros.simulation.rendering.lamps import AMBER, HALOGEN, LED, RED
from trafftrack_ros.simulation.rendering.night import Colour, Light, Night
from trafftrack_ros.simulation.rendering.processing import Processing
from trafftrack_ros.simulation.rendering.renderer import OVERCAST_GAIN, SKYLIGHT
from trafftrack_ros.simulation.scene import Scene

FOOTAGE = ("clean", "cctv", "night", "dusk")
LANE_WIDTHS_M = (2.9, 3.75)
DASHES_M = {
    "fast": ((3.05, 9.14), (2, 7), (6, 12), (4, 8), (3, 10), (6, 9), (8, 12), (3, 9)),
    "town": ((3.05, 9.14), (1, 5), (4, 2), (3, 6), (4, 8), (3, 10), (2, 4), (5, 5)),
}
"""The dash and the gap, in several countries' standards."""
FLEET_SIGMA, FLEET_MOST = 0.045, 0.08
SODIUM, DUSK, TOWN_GLOW = (0.06, 0.45, 1.0), (1.0, 0.3, 0.06), (0.75, 0.8, 1.0)
SIGNS = (RED, AMBER, LED, (0.3, 1.0, 0.05), (1.0, 0.25, 0.1), (0.9, 0.2, 1.0))


def troubled(scene: Scene, footage: str, urban: bool, random: np.random.Generator) -> Scene:
    scene = _filmed_cheaply(_local(scene, urban, random), random)
    if random.random() < (0.2 if footage == "cctv" else 0.4):
        scene = replace(
            scene,
            wetness=random.uniform(0.3, 1),
            raindrops=int(random.choice([0, int(random.integers(30, 300))])),
            sunshine=0.0,
            ground_gain=scene.ground_gain * random.uniform(0.7, 1),
        )
    return _exposed(scene, random) if footage == "cctv" else _darkened(scene, footage == "dusk", random)


def _exposed(scene: Scene, random: np.random.Generator) -> Scene:
    """The camera makes up for most of a dark road or a dull day, and bright paint then burns out."""
    cloudy = float(np.mean(SKYLIGHT)) * OVERCAST_GAIN * scene.skylight
    light = scene.ground_gain * (cloudy + (1 - cloudy) * value_at(scene.sunshine, scene.duration_s / 2))
    factor = random.uniform(1, 1.3) / light**0.8
    times_s = np.arange(0, scene.duration_s + 1, 0.5).tolist()
    return replace(scene, gain=tuple((time_s, factor * value_at(scene.gain, time_s)) for time_s in times_s))


def _between(random: np.random.Generator, least: float, most: float) -> float:
    """Evenly on a logarithmic scale."""
    return math.exp(random.uniform(math.log(least), math.log(most)))


def _colour(values: np.ndarray) -> Colour:
    return float(values[0]), float(values[1]), float(values[2])


def _local(scene: Scene, urban: bool, random: np.random.Generator) -> Scene:
    dash_m, gap_m = random.choice(DASHES_M["town" if urban else "fast"]).tolist()
    markings = {
        "dash_m": dash_m if random.random() < 0.85 else 0.0,
        "dash_period_m": dash_m + gap_m,
        "marking_m": random.uniform(0.1, 0.2),
        "wear": random.uniform(0, 0.6),
    }
    # Nobody keeps to the very middle of a lane.
    drives = [
        drive if drive.aside_m or drive.weave_m else replace(drive, aside_m=random.uniform(-0.25, 0.25))
        for drive in scene.drives
    ]
    return replace(
        scene,
        drives=drives,
        roads=[replace(road, **markings) for road in scene.roads],
        fleet_scale=1 + float(np.clip(random.normal(0, FLEET_SIGMA), -FLEET_MOST, FLEET_MOST)),
    )


def _filmed_cheaply(scene: Scene, random: np.random.Generator) -> Scene:
    processing = Processing(
        sharpening=random.uniform(0, 1.8),
        halo_px=random.uniform(1, 2.2),
        bleeding_px=random.uniform(0, 4),
        saturation=random.uniform(0.3, 1.15),
        black=random.uniform(-35, 35),
        white=random.uniform(230, 300),
        grain=random.uniform(0, 1.5),
    )
    fps = float(random.choice([6, 8, 10, 10, 12.5, 12.5, 15]))
    return replace(
        scene,
        fps=fps,
        processing=processing,
        blur_px=random.uniform(0.5, 1.3),
        exposure_s=_between(random, 1 / 500, 1 / 50),
        ambient_shade=random.uniform(0.1, 0.55),
        glass_grey=random.uniform(20, 105),
        skylight=random.uniform(0.65, 1.15),
        video_quality=int(random.integers(24, 37)),
        key_frames=round(fps * random.uniform(0.6, 4)),
    )


def _darkened(scene: Scene, from_day: bool, random: np.random.Generator) -> Scene:
    street_colour = _colour(np.array((SODIUM, SODIUM, HALOGEN, LED)[random.integers(4)]))
    lights, masts = _street_lamps(scene, street_colour, random) if random.random() < 0.7 else ([], [])
    for _ in range(random.choice([0, 4, 12])):
        road = scene.roads[int(random.integers(len(scene.roads)))]
        line = road.middle.beside(random.choice([-1, 1]) * (road.half_width_m + random.uniform(1, 12)))
        place = line.at(random.uniform(-70, 110))[0]
        colour = np.array(SIGNS[random.integers(len(SIGNS))]) * _between(random, 0.1, 2)
        lights.append(Light((place.real, place.imag, random.uniform(2, 5)), _colour(colour)))
    blue = random.random() ** 2
    tint = (random.uniform(0.6, 1.4, 3), np.array([1.8, 0.6, 0.5]), np.array([0.3, 0.7, 1.5]))[random.integers(3)]
    night = Night(
        daylight=((0.15 * scene.duration_s, 1.0), (0.45 * scene.duration_s, 0.3), (0.8 * scene.duration_s, 0.0))
        if from_day
        else float(random.choice([0, 0, 0, random.uniform(0.05, 0.4)])),
        ambient=_colour(_between(random, 0.012, 0.2) * (blue * np.array(DUSK) + (1 - blue) * np.array(TOWN_GLOW))),
        lights=lights,
        street_colour=street_colour,
        glare=_between(random, 30, 600),
        beams=_between(random, 0.5, 9) * (1 - 0.7 * scene.wetness),
        beam_m=random.uniform(4, 11),
        bloom=_colour(_between(random, 0.08, 0.5) * tint),
        streak_m=random.uniform(0.8, 2.5),
        streak_width_m=random.uniform(0.1, 0.35),
    )
    assert scene.processing is not None
    processing = replace(
        scene.processing,
        saturation=0.0 if random.random() < 0.15 else random.uniform(0.6, 1.2),
        black=random.uniform(-8, 18),
        white=random.uniform(245, 280),
        grain=random.uniform(0.5, 3.5),
    )
    return replace(
        scene,
        night=night,
        furniture=[*scene.furniture, *masts],
        processing=processing,
        sunshine=0.0,
        skylight=1.15,
        gain=1.0,
        noise=random.uniform(1, 4.5),
        glass_grey=random.uniform(15, 45),
        exposure_s=_between(random, 1 / 100, 1 / 20),
        video_quality=int(random.integers(22, 34)),
    )


def _street_lamps(scene: Scene, colour: Colour, random: np.random.Generator) -> tuple[list[Light], list[Mast]]:
    """Along one side of each road, or on alternate sides. A few are out."""
    height_m, pool, staggered = random.uniform(6, 12), _between(random, 0.5, 6), random.random() < 0.6
    step_m = height_m * random.uniform(1.8, 4)
    lights, masts = [], []
    for road in scene.roads:
        side = random.choice([-1, 1])
        for along_m in np.arange(-130 + random.uniform(0, step_m), 150, step_m).tolist():
            side *= -1 if staggered else 1
            foot, head = (road.middle.beside(side * (road.half_width_m + out_m)).at(along_m)[0] for out_m in (2.5, -1))
            if random.random() < 0.93:
                strength = random.uniform(0.7, 1.3)
                glare = _colour(0.7 * strength * np.array(colour))
                lights.append(Light((head.real, head.imag, height_m), glare, pool * strength))
            point = np.array([[foot.real, foot.imag]])
            off_roads = all(abs(each.middle.locate(point)[1][0]) > each.half_width_m + 2 for each in scene.roads)
            if off_roads and abs(foot) < 60 and math.dist(point[0], scene.camera.pose.origin[:2]) > 10:
                masts.append(Mast(foot.real, foot.imag, height_m, 0.16))
    return lights, masts
