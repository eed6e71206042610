"""The tracks over the road seen from above, or over the image where there are no metres."""

import math
from collections.abc import Callable

import cv2
import numpy as np
from markupsafe import Markup

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.traffic.ground import Marking, places_of, zones_of
from trafftrack_ros.traffic.samples import Samples
from trafftrack_ros.traffic.study import Study
from trafftrack_ros.views.overlay.pen import finite_runs
from trafftrack_ros.views.report.svg import LONGEST_LABEL, SERIES, Svg, jpeg_url, round_steps

WIDTH, ASPECTS = 960, (0.36, 0.7)
MOST_TRACKS, MOST_POINTS = 1000, 60
MARGIN_M, ONE_ROAD = 8.0, 0.6
UNKNOWN = "#5f6368"


def arm_colours(study: Study) -> dict[str, str]:
    return {name: SERIES[k % (len(SERIES) - 1)] for k, name in enumerate(dict.fromkeys(arm.name for arm in study.arms))}


def trajectory_map(study: Study, site: Site, road: Bytes | None) -> tuple[Markup, int]:
    """`road` is an image of the empty road. The number of tracks drawn is returned too."""
    samples = study.samples
    chosen = np.unique(np.linspace(0, len(samples.starts) - 1, MOST_TRACKS).astype(int))
    samples = samples[np.isin(samples.vehicle, chosen)]
    in_pixels = not np.isfinite(samples.place).any()
    lines, zones = ([_in_unit(each, site, in_pixels) for each in group] for group in (study.lines, zones_of(site)))
    places = places_of(samples, site, in_pixels)
    svg, drawn = _in_image(places, road) if in_pixels else _plan(samples, [*lines, *zones], site, road)
    paths: dict[str, list[Floats]] = {}
    colours, entries = arm_colours(study), study.vehicles.entry.reindex(samples.id[samples.starts])
    for start, end, entry in zip(samples.starts, samples.ends, entries, strict=True):
        rows = np.unique(np.linspace(start, end, MOST_POINTS).astype(int))
        paths.setdefault(colours.get(entry, UNKNOWN), []).extend(finite_runs(drawn(places[rows])))
    opacity = min(max(12 / math.sqrt(len(chosen)), 0.35), 0.9)
    for colour, runs in sorted(paths.items(), key=lambda pair: pair[0] != UNKNOWN):
        svg.lines(runs, colour, 1.2, stroke_opacity=opacity)
    for marking in (*zones, *lines):
        points = drawn(np.concatenate([marking.points, marking.points[: marking in zones]]))
        if np.isfinite(points).all():
            svg.lines([points], "#1b2430", 1.5 if marking in zones else 3, stroke_dasharray="5 4" * (marking in zones))
            svg.name(_label_place(points, marking.name, svg.height), marking.name)
    return svg.markup(), len(chosen)


def _label_place(points: Floats, name: str, height: float) -> Floats:
    """Places a line's label beyond one of its ends, so that it covers no traffic."""
    across, down = np.ptp(points, axis=0)
    if across > down:
        return np.asarray(points[points[:, 0].argmax()] + (8 + 4 * min(len(name), LONGEST_LABEL), 4))
    above = points[:, 1].mean() < height / 2
    return np.asarray(points[points[:, 1].argmin()] - (0, 7) if above else points[points[:, 1].argmax()] + (0, 16))


def _in_unit(marking: Marking, site: Site, in_pixels: bool) -> Marking:
    if marking.in_pixels == in_pixels:
        return marking
    on_road = site.camera().to_ground(marking.points) if marking.in_pixels and site.calibrated else None
    return Marking(marking.name, marking.points * np.nan if on_road is None else on_road, in_pixels)


def _in_image(places: Floats, road: Bytes | None) -> tuple[Svg, Callable[[Floats], Floats]]:
    width, height = road.shape[1::-1] if road is not None else np.nanmax(np.vstack([places, (1, 1)]), axis=0) * 1.05
    scale = min(WIDTH / width, ASPECTS[1] * WIDTH / height)
    svg, shift = Svg(WIDTH, scale * height, "Trajectories in the image"), np.array([(WIDTH - scale * width) / 2, 0])
    if road is not None:
        shown = cv2.resize(road, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        svg.add("image", href=jpeg_url(_pale(shown)), x=shift[0], width=scale * width, height=svg.height)
    return svg, lambda points: points * scale + shift


def _plan(
    samples: Samples, markings: list[Marking], site: Site, road: Bytes | None
) -> tuple[Svg, Callable[[Floats], Floats]]:
    """North is up, unless there is only one road, which then runs across the page."""
    known = np.isfinite(samples.place[:, 0])
    places = samples.place[known & samples.reliable if (known & samples.reliable).any() else known]
    doubled = np.mean(np.exp(2j * samples.yaw_rad[known]))
    angle = float(np.angle(doubled)) / 2 if abs(doubled) > ONE_ROAD else 0.0
    right = np.array([math.cos(angle), math.sin(angle)])
    axes = np.array([right, [right[1], -right[0]]])
    corners = np.vstack([np.percentile(places @ axes.T, (0.2, 99.8), axis=0), *(m.points @ axes.T for m in markings)])
    low, high = np.nanmin(corners, axis=0) - MARGIN_M, np.nanmax(corners, axis=0) + MARGIN_M
    size = np.array([WIDTH, round(WIDTH * np.clip((high - low)[1] / (high - low)[0], *ASPECTS))])
    scale = float(np.min(size / (high - low)))
    corner, svg = (low + high - size / scale) / 2, Svg(WIDTH, size[1], "Trajectories from above")
    if road is not None and site.calibrated:
        grid = np.stack(np.meshgrid(np.arange(0, size[0] + 1, 2), np.arange(0, size[1] + 1, 2)), axis=-1)
        ground = (grid / scale + corner) @ axes
        coarse = np.nan_to_num(site.camera().project(np.dstack([ground, 0 * ground[..., 0]])), nan=-1e4)
        sources = cv2.resize(coarse.clip(-1e4, 1e4).astype(np.float32), tuple(size.tolist()))
        above = cv2.remap(_pale(road), sources[..., 0], sources[..., 1], cv2.INTER_LINEAR, borderValue=(248, 246, 245))
        svg.add("image", href=jpeg_url(np.asarray(above, np.uint8)), width=WIDTH, height=svg.height)
    bar_m = round_steps(0, WIDTH / scale, 10)[1]
    right_end, foot = 16 + bar_m * scale, svg.height - 13
    svg.lines([np.array([(16, foot - 5), (16, foot), (right_end, foot), (right_end, foot - 5)])], "#000")
    svg.name(((16 + right_end) / 2, foot - 7), f"{bar_m:g} m")
    if not site.estimated:
        north, middle = axes[:, 1], np.array([WIDTH - 32, 34])
        wing = np.array([north[1], -north[0]])
        svg.lines([middle + 9 * np.array([north, 0.6 * wing - north, -0.6 * wing - north, north])], "#000", fill="#000")
        svg.name(middle + 20 * north + (0, 5), "N")
    return svg, lambda points: (points @ axes.T - corner) * scale


def _pale(bgr: np.ndarray) -> Bytes:
    """Fades the image, so that the tracks stand out, also on paper."""
    return np.asarray(cv2.convertScaleAbs(bgr, alpha=0.62, beta=100), np.uint8)
