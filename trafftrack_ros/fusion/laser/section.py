"""The vehicle as the laser's plane cuts it: distances to its outline, and the echoes that it would give."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.state import CORNER, LENGTH, WIDTH
from trafftrack_ros.geometry.vehicle.bicycle import CURVATURE, SPEED, YAW, X, Y


@kernel
def in_model_frame(state: Floats, x: float, y: float, delay_s: float) -> tuple[float, float, float]:
    """A world point ahead and to the left of where the vehicle is `delay_s` later, and its yaw then."""
    way_m = state[SPEED] * delay_s
    yaw = state[YAW] + way_m * state[CURVATURE]
    cos, sin, east, north = math.cos(yaw), math.sin(yaw), x - state[X], y - state[Y]
    return east * cos + north * sin - way_m, north * cos - east * sin, yaw


@kernel
def gap_m(state: Floats, x: float, y: float, eye: Floats, delay_s: float, slopes: Floats) -> float:
    """How far an echo lies outside the part of the outline that faces the laser. `slopes` gets its derivatives."""
    ahead, left, yaw = in_model_frame(state, x, y, delay_s)
    eye_ahead, eye_left, _ = in_model_frame(state, eye[0], eye[1], delay_s)
    half_length, half_width, corner = state[LENGTH] / 2, state[WIDTH] / 2, state[CORNER]
    past_end, past_side = abs(ahead) - half_length + corner, abs(left) - half_width + corner
    rounded = past_end > 0 and past_side > 0
    if rounded:
        reach = math.hypot(past_end, past_side)
        along, across = math.copysign(past_end / reach, ahead), math.copysign(past_side / reach, left)
        rounded = along * (eye_ahead - ahead) + across * (eye_left - left) > 0
    if not rounded:
        end, side = math.copysign(1.0, eye_ahead), math.copysign(1.0, eye_left)
        to_end = end * ahead - half_length if abs(eye_ahead) > half_length else -1e3
        to_side = side * left - half_width if abs(eye_left) > half_width else -1e3
        along, across = (end, 0.0) if to_end > to_side else (0.0, side)
    cos, sin = math.cos(yaw), math.sin(yaw)
    slopes[X], slopes[Y] = across * sin - along * cos, -along * sin - across * cos
    slopes[YAW], slopes[SPEED] = along * left - across * ahead, -along * delay_s
    slopes[LENGTH], slopes[WIDTH], slopes[CORNER] = -abs(along) / 2, -abs(across) / 2, abs(along) + abs(across) - 1
    reach = abs(along) * half_length + abs(across) * half_width - corner * slopes[CORNER]
    return along * ahead + across * left - reach


@kernel
def overhang_m(
    state: Floats, eye: Floats, bearing_rad: float, side: int, delay_s: float, slopes: Floats
) -> tuple[float, float]:
    """How far the vehicle reaches past a ray, on its left (`side` 1) or right (-1), and at what range it does.

    `slopes` gets the derivatives of the first.
    """
    eye_ahead, eye_left, yaw = in_model_frame(state, eye[0], eye[1], delay_s)
    cos, sin = math.cos(bearing_rad - yaw), math.sin(bearing_rad - yaw)
    along, across = -side * sin, side * cos
    ahead = math.copysign(state[LENGTH] / 2 - state[CORNER], along)
    left = math.copysign(state[WIDTH] / 2 - state[CORNER], across)
    slopes[X], slopes[Y] = -side * math.sin(bearing_rad), side * math.cos(bearing_rad)
    slopes[YAW], slopes[SPEED] = across * ahead - along * left, along * delay_s
    slopes[LENGTH], slopes[WIDTH], slopes[CORNER] = abs(along) / 2, abs(across) / 2, 1 - abs(along) - abs(across)
    ahead, left = ahead - eye_ahead, left - eye_left
    return along * ahead + across * left + state[CORNER], cos * ahead + sin * left


@kernel
def simulated_ranges_m(state: Floats, time_s: float, sweep: Sweep, beams: Ints) -> Floats:
    """Where these beams would meet the vehicle's box, as in Goyat et al. 2008, section 4.2; infinite where not."""
    ranges = np.full(len(beams), np.inf)
    for k, beam in enumerate(beams):
        ahead, left, yaw = in_model_frame(state, sweep.origin[0], sweep.origin[1], sweep.times_s[beam] - time_s)
        cos, sin = math.cos(sweep.bearings_rad[beam] - yaw), math.sin(sweep.bearings_rad[beam] - yaw)
        enter, leave = 0.0, 1e9
        for start, way, half in ((ahead, cos, state[LENGTH] / 2), (left, sin, state[WIDTH] / 2)):
            way = math.copysign(max(abs(way), 1e-9), way)
            a, b = (-half - start) / way, (half - start) / way
            enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
        if 0 < enter < leave:
            ranges[k] = enter
    return ranges


@kernel
def beams_towards(state: Floats, sweep: Sweep, margin_m: float) -> Ints:
    """Those that pass through a circle around the vehicle."""
    east, north = state[X] - sweep.origin[0], state[Y] - sweep.origin[1]
    sine = (math.hypot(state[LENGTH], state[WIDTH]) / 2 + margin_m) / max(math.hypot(east, north), 1e-6)
    turns = (sweep.bearings_rad - math.atan2(north, east) + math.pi) % (2 * math.pi) - math.pi
    return np.flatnonzero(np.abs(turns) <= (math.asin(sine) if sine < 1 else math.pi))


@kernel
def clear_beams(state: Floats, time_s: float, sweep: Sweep) -> tuple[int, int]:
    """How many beams cross the vehicle's place, and how many of them nothing stops on their way there."""
    beams = beams_towards(state, sweep, 0.0)
    crossing, clear = 0, 0
    for k, range_m in enumerate(simulated_ranges_m(state, time_s, sweep, beams)):
        if range_m < np.inf:
            crossing += 1
            clear += sweep.ranges_m[beams[k]] > range_m + 0.5
    return crossing, clear
