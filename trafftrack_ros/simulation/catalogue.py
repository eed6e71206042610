"""The scenes that `trafftrack simulate` knows by name."""

from dataclasses import replace

from trafftrack_ros.errors import InputError
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Mast, Tree
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import Scene, roadside_camera
from trafftrack_ros.simulation.sites.scenes import random_scene

VIDEO_SIZE_PX = (640, 360)


def _avenue() -> Scene:
    road = Road(Route(-10, 0, 0, legs=((22, 0), (50, 32))), lanes=4, lane_width_m=3.3)
    slow, fast, oncoming_fast, oncoming_slow = (
        road.lane(0),
        road.lane(1),
        road.lane(2).opposite(),
        road.lane(3).opposite(),
    )
    drives = (
        Drive("sedan", slow, 10.5, start_m=-10, paint="red"),
        Drive("van", slow, 10.0, start_m=-42, paint="white"),
        Drive("hatchback", slow, ((5, 10), (10, 7)), start_m=-68, paint="yellow"),
        Drive("suv", fast, 13.5, start_m=-32, paint="blue"),
        Drive("estate", fast, 13.0, start_m=-74, paint="silver"),
        Drive("pickup", fast, 12.5, start_m=-112, paint="green"),
        Drive("hatchback", oncoming_fast, 13.0, start_m=8, paint="white"),
        Drive("sedan", oncoming_fast, 12.5, start_m=-26, paint="black"),
        Drive("suv", oncoming_fast, 12.0, start_m=-62, paint="red"),
        Drive("bus", oncoming_slow, 9.5, start_m=-10, paint="blue"),
        Drive("estate", oncoming_slow, 9.5, start_m=-42, paint="grey"),
    )
    trees = [
        Tree(x, y, height) for x, y, height in ((4, 12.5, 6), (15, 13, 6.5), (27, 15, 6), (38, 20, 7), (34, -11, 6))
    ]
    camera = roadside_camera(VIDEO_SIZE_PX, position=(-20, -11, 10), target=(4, 0, 0))
    laser = Laser((2.0, -10.0, 0.6))
    lines = {"mast": ((2.0, -7.5), (2.0, 7.5))}
    return Scene(drives, 12, camera=camera, roads=(road,), furniture=trees, supersampling=3, laser=laser, lines=lines)


def _junction() -> Scene:
    main, side = Road(), Road(Route(heading_deg=90))
    east, west, north = main.lane(0), main.lane(1).opposite(), side.lane(0)
    left_turn, right_turn = Route(-6.25, -1.75, 0, ((12.57, 90),)), Route(1.75, -7.75, 90, ((9.42, -90),))
    drives = (
        Drive("sedan", left_turn, ((0, 8), (5, 0), (8, 0), (11, 6)), start_m=-23),
        Drive("van", east, ((0, 8), (1, 8), (6, 0), (9, 0), (13, 8)), start_m=-44.5),
        Drive("hatchback", east, ((0, 8), (2, 8), (7, 0), (10, 0), (14, 8)), start_m=-60),
        Drive("lorry", west, 9, start_m=-42),
        Drive("suv", right_turn, 5, start_m=-12),
        Drive("estate", north, ((0, 7), (8, 7), (12, 0)), start_m=-80),
        Drive("two_wheeler", west, 10, start_m=-18),
    )
    camera = roadside_camera(VIDEO_SIZE_PX, position=(-24, -20, 14), target=(-4, -1, 0), field_of_view_deg=58)
    furniture = Mast(-9, -5), Mast(5.5, 5.5), Tree(-12, 10)
    laser = Laser((-6.0, -8.0, 0.6), field_deg=270, beams=541, rate_hz=25)
    return Scene(drives, 16, camera=camera, roads=(main, side), furniture=furniture, laser=laser)


def _parking() -> Scene:
    road = Road(lanes=3, lane_width_m=3.0)
    kerb, lane = road.lane(2), road.lane(0)
    into_the_gap = Route(-3, 3, 0, legs=((4.9, -36), (4.9, 36)))
    drives = (
        Drive("estate", kerb, start_m=-8),
        Drive("suv", kerb, start_m=7),
        Drive("hatchback", into_the_gap, ((0, 0), (1, 0), (2, -1.4), (8, -1.4), (9, 0)), start_m=11.2),
        Drive("sedan", Route(14, 3, 0, ((6, -29), (6, 29))), ((0, 0), (6, 0), (12, 6))),
        Drive("sedan", lane, 0.55, start_m=-4),
    )
    return Scene(drives, 12, camera=roadside_camera(VIDEO_SIZE_PX, (-12, -20, 12), (1, 1, 0)), roads=(road,))


def _unsteady() -> Scene:
    cloud, exposure = ((3, 1), (4, 0), (7, 0), (8, 1)), ((5, 1), (5.5, 1.25), (9, 1.25), (9.5, 0.9))
    return replace(_avenue(), fps=30, sensor_fps=20, sway_px=3, sunshine=cloud, gain=exposure, noise=4)


SCENES = {"avenue": _avenue, "junction": _junction, "parking": _parking, "unsteady": _unsteady}
DEFAULT_SCENE, RANDOM = "avenue", "random"


def named_scene(name: str = DEFAULT_SCENE, seed: int = 0, mix: str = "usual", footage: str = "clean") -> Scene:
    if name == RANDOM:
        return random_scene(seed, mix=mix, footage=footage)
    if name not in SCENES:
        raise InputError(f"There is no scene named '{name}'. Use one of {', '.join([*SCENES, RANDOM])}.")
    if (mix, footage) != ("usual", "clean"):
        raise InputError(f"The scene '{name}' has its own traffic and footage. To choose them, use --scene {RANDOM}.")
    return replace(SCENES[name](), seed=seed)
