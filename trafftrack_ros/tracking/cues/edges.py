"""The edge elements of Haag and Nagel 1998, section 2.2, weighted by distance, direction and gradient magnitude."""

import math

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, SignedBytes, inlined, kernel, lean_kernel
from trafftrack_ros.fitting.occlusion import HIDDEN
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.vehicle.outline import VERTICES, Outline
from trafftrack_ros.geometry.vehicle.shape import TRIANGLES, WINDOW_EDGES
from trafftrack_ros.geometry.vehicle.wireframe import SKIN_M, first_hits, world_vertices
from trafftrack_ros.tracking.cues.probes import (
    MOST_PROBES,
    PIXEL_X,
    PIXEL_Y,
    PROBE_COLUMNS,
    PX_PER_M,
    add_probes,
    bilinear,
    copy_probe,
    inside,
)
from trafftrack_ros.tracking.cues.sighting import Frame, Sighting
from trafftrack_ros.tracking.filter.constraints import (
    COLUMNS,
    FROM,
    HIGH,
    LOW,
    NORMAL_X,
    NORMAL_Y,
    SHARE,
    SIGMA,
    TO,
    WEIGHT,
    stacked,
)
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE

STEPS = 5
GATE_M, GATE_PX = 0.16, 1.5
STRONG_GRADIENT = 10.0
"""In levels a pixel: an element this strong has half of the full weight."""
PIXEL_SIGMA, MODEL_SIGMA_M = 0.5, 0.06
WINDOW_WEIGHT = 0.4


@kernel
def edge_probes(
    pairs: Ints, outline: Outline, corners: Floats, eye: Floats, claims: Bytes, window: Ints, focal_px: float
) -> Floats:
    """Probes on those parts of the edges between pairs of vertices that the model itself does not hide."""
    probes, count = np.zeros((MOST_PROBES, PROBE_COLUMNS)), 0
    for a, b in pairs:
        count += add_probes(probes[count:], outline, a, b, claims, window, focal_px)
    rays = np.empty((count, 3))
    for k in range(count):
        a, b, share = int(probes[k, FROM]), int(probes[k, TO]), probes[k, SHARE]
        for axis in range(3):
            rays[k, axis] = (1 - share) * corners[a, axis] + share * corners[b, axis] - eye[axis]
    hits, kept = first_hits(corners, TRIANGLES, eye, rays), 0
    for k in range(count):
        copy_probe(probes[k], probes[kept])
        kept += (1 - hits[k]) * math.sqrt(rays[k, 0] ** 2 + rays[k, 1] ** 2 + rays[k, 2] ** 2) < SKIN_M
    return probes[:kept]


@lean_kernel
def _gradient(picture: Bytes, x: float, y: float, nx: float, ny: float) -> float:
    return (bilinear(picture, x + nx, y + ny) - bilinear(picture, x - nx, y - ny)) / 2


@kernel
def edge_elements(
    probes: Floats, grey: Bytes, background: Bytes, body: SignedBytes, claims: Bytes, window: Ints, weight: float
) -> Floats:
    rows, count, strengths = np.empty((len(probes), COLUMNS)), 0, np.zeros(2 * STEPS + 1)
    for probe in probes:
        px, py, nx, ny = probe[PIXEL_X], probe[PIXEL_Y], probe[NORMAL_X], probe[NORMAL_Y]
        step = max((GATE_M * probe[PX_PER_M] + GATE_PX) / STEPS, 0.7)
        span = max(step, 1.0)
        if probe[FROM] >= VERTICES or not inside(window, px, py, (STEPS + 2) * span):
            continue
        for k in range(len(strengths)):
            x, y = px + (k - STEPS) * step * nx, py + (k - STEPS) * step * ny
            strengths[k] = abs(_gradient(grey, x, y, span * nx, span * ny))
        best, best_at = 0.0, 0.0
        for k in range(1, len(strengths) - 1):
            before, strength, after = strengths[k - 1], strengths[k], strengths[k + 1]
            if strength < 3 or strength <= before or strength < after:
                continue
            # The peak of a parabola. On an even slope of brightness its curvature can round to zero.
            peak = clamped((after - before) / (2 * (2 * strength - before - after)), -0.5, 0.5)
            offset = (k - STEPS + peak) * step
            x, y = px + offset * nx, py + offset * ny
            within = body[int(y - ny + 0.5), int(x - nx + 0.5)]
            if claims[int(y + 0.5), int(x + 0.5)] & HIDDEN or within < 0:
                continue
            along = _gradient(grey, x, y, -span * ny, span * nx)
            aligned = strength**2 / (strength**2 + along**2)
            own = max(strength - abs(_gradient(background, x, y, span * nx, span * ny)), 0.0)
            merit = own / (own + STRONG_GRADIENT) * aligned**2 * math.exp(-2 * (offset / step / STEPS) ** 2)
            if merit > best:
                best, best_at = merit, offset
        if best > 0.1:
            copy_probe(probe, rows[count])
            rows[count, LOW] = rows[count, HIGH] = nx * px + ny * py + best_at
            rows[count, SIGMA] = math.hypot(PIXEL_SIGMA, MODEL_SIGMA_M * probe[PX_PER_M])
            rows[count, WEIGHT] *= weight * best
            count += 1
    return rows[:count]


@inlined
def edges(f: Frame, s: Sighting) -> Floats:
    corners = world_vertices(s.state, s.state[FIRST_SHAPE:])
    inner = edge_probes(WINDOW_EDGES, s.outline, corners, f.eye, s.claims, s.window, f.focal_px)
    return stacked(
        edge_elements(s.probes, f.grey, f.background, f.body, s.claims, s.window, s.weight),
        edge_elements(inner, f.grey, f.background, f.body, s.claims, s.window, WINDOW_WEIGHT * s.weight),
    )


@lean_kernel
def edge_support(elements: Floats, probes: Floats) -> float:
    """The weight that was found, over that of the vehicle's outline."""
    found, sought = 0.0, 0.5
    for row in elements:
        found += row[WEIGHT]
    for row in probes:
        sought += row[WEIGHT] * (row[FROM] < VERTICES)
    return found / sought
