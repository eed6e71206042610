"""Dashed lane lines in the background, found beside the trails with a rough camera."""

import itertools
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats, Singles
from trafftrack_ros.calibration.traffic.estimate import spread
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.trails import Trails

CELL_PX, MOST_STEPS, NEAR_TRAFFIC_M = 12, 1500, 4.0
HALF_WIDTH_M, HALF_WIDTH_PX = 0.25, 2.2
LEAST_CONTRAST, DARK_LEVELS = 0.035, 20
"""Paint is brighter than the road on both sides by this share of the road's level plus DARK_LEVELS."""
SHORTEST_PX, SHORTEST_PERIOD_PX, MOST_DASHES = 2.5, 6.0, 300
ASIDE_PX, ASIDE_RAD = 1.2, 0.07
EVEN, EVEN_PX, LIKE_LENGTH = 0.1, 0.8, 0.45
"""How far the periods of one line may differ, as a share and in pixels, and the logarithms of its dashes' lengths."""
PAINTED_SHARES = 0.1, 0.85
CLEAR_LENGTH, CLEAR_PX, CLEAR_CONTRAST = 0.12, 30.0, 0.14
"""A line of two or three dashes counts only if they are equally long, large and bright."""
SHORTEST_M, LONGEST_M = 0.7, 14.0
BESIDE_M, MOST_CLUTTER = np.array([-1.3, -1.1, -0.9, -0.7, 0.7, 0.9, 1.1, 1.3]), (0.004, 0.015, 0.025, 0.035)
"""Grass and leaves have rows of bright spots too. The road beside a line is plain, or else the line must be longer."""
PLAIN_CLUTTER, PLAIN_UNEVEN = 0.008, 0.025
LANES_M = np.arange(2.0, 6.0, 0.04)


@dataclass(frozen=True, eq=False)
class DashedLine:
    """Pixels are counted from the principal point."""

    middles_px: Floats
    painted: float
    """A dash's share of the period."""
    plain: bool
    """Whether the road beside it is so plain, and its dashes so alike, that it can only be a lane line."""
    lanes_px: Floats
    """(lane, 2, 2): a point of this line, and the point abreast of it on the next line."""

    def periods_m(self, mount: Mount) -> Floats:
        return np.abs(np.diff(mount.places(self.middles_px, 0.0)))


def dashed_lines(background: Singles, centre_px: Floats, trails: Trails, mount: Mount) -> list[DashedLine]:
    road = Road(trails, mount)
    paint = _paint(background, centre_px, road, mount)
    ends_px, contrasts = _dashes(paint, centre_px)
    ends, lengths_px = mount.places(ends_px, 0.0), np.linalg.norm(ends_px[:, 1] - ends_px[:, 0], axis=1)
    middles, lengths_m = ends.mean(axis=1), np.abs(ends[:, 1] - ends[:, 0])
    lines, taken = [], set[int]()
    for run in _even_runs(middles, lengths_m, road.at(middles)[0], mount):
        dash_m = float(np.average(lengths_m[run], weights=lengths_px[run] ** 2))
        painted, contrast = dash_m / np.abs(np.diff(middles[run])).mean(), float(np.median(contrasts[run]))
        plausible = PAINTED_SHARES[0] < painted < PAINTED_SHARES[1] and SHORTEST_M < dash_m < LONGEST_M
        clear = np.ptp(np.log(lengths_m[run])) < CLEAR_LENGTH * (len(run) - 1) and lengths_px[run].sum() > CLEAR_PX
        if not (plausible and taken.isdisjoint(run) and (clear or len(run) > 3)):
            continue
        strips = mount.pixels(_strips(middles[run], BESIDE_M), 0.0) + centre_px
        beside = _sampled(paint, strips.reshape(-1, len(BESIDE_M), 2))
        clutter = np.median(np.abs(beside - np.median(beside, axis=0)).mean(axis=0)) / contrast
        if clutter < MOST_CLUTTER[min(len(run), 5) - 2] and (len(run) > 3 or contrast > CLEAR_CONTRAST):
            uneven = np.cov(np.log(lengths_m[run]), aweights=lengths_px[run] ** 2, bias=True) ** 0.5
            plain = bool(clutter < PLAIN_CLUTTER and uneven < PLAIN_UNEVEN * (len(run) - 1))
            lanes_px = _lanes(paint, centre_px, middles[run], contrast, mount)
            lines.append(DashedLine(mount.pixels(middles[run], 0.0), painted, plain, lanes_px))
            taken.update(run)
    return lines


class Road:
    def __init__(self, trails: Trails, mount: Mount) -> None:
        steps = trails.steps(2)[1]
        places = mount.places(steps[spread(len(steps), MOST_STEPS)])
        ways = places[:, 1] - places[:, 0]
        # Doubled angles are the same for both directions of travel.
        self._places, self._axes = places.mean(axis=1), (ways / (np.abs(ways) + 1e-9)) ** 2

    def at(self, places: np.ndarray) -> tuple[np.ndarray, Floats]:
        """The direction of the traffic nearby, and the distance to it. Distance along it counts less."""
        offsets = ((places[:, None] - self._places) / np.sqrt(self._axes + 1e-12)).astype(np.complex64)
        squares = (offsets.real / 4) ** 2 + offsets.imag**2
        axes = (1 / (squares + 2) ** 3) @ self._axes
        return np.exp(0.5j * np.angle(axes)), np.sqrt(squares.min(axis=1, initial=np.inf))


def _paint(background: Singles, centre_px: Floats, road: Road, mount: Mount) -> Singles:
    """How much brighter each pixel near traffic is than the road to both sides of it."""
    height, width = background.shape
    cells = [(np.arange(count := side // CELL_PX) + 0.5) * side / count - 0.5 for side in (width, height)]
    pixels = np.stack(np.meshgrid(*cells), axis=-1).reshape(-1, 2) - centre_px
    places = mount.places(pixels, 0.0)
    ways, apart_m = road.at(places)
    seen = mount.pixels(places[:, None] + ways[:, None] * (0, 0.1, 1j * HALF_WIDTH_M), 0.0) @ (1, 1j)
    along = np.exp(1j * np.angle(seen[:, 1] - seen[:, 0]))
    widths_px = np.hypot(((seen[:, 2] - seen[:, 0]) / along).imag, HALF_WIDTH_PX)
    near = (apart_m < NEAR_TRAFFIC_M) & (mount.directions(pixels)[:, 2] < 0)
    coarse = np.column_stack([-along.imag * widths_px, along.real * widths_px, near]).astype(np.float32)
    fine = cv2.resize(coarse.reshape(len(cells[1]), -1, 3), (width, height), interpolation=cv2.INTER_NEAREST)
    grid = np.stack(np.meshgrid(np.arange(width), np.arange(height)), axis=-1).astype(np.float32)
    smooth = np.asarray(cv2.GaussianBlur(background, (0, 0), 0.6), np.float32)
    beside = np.maximum(*(_sampled(smooth, grid + sign * fine[..., :2]) for sign in (-1, 1)))
    return np.asarray(np.maximum(smooth - beside, 0) / (beside + DARK_LEVELS) * fine[..., 2], np.float32)


def _sampled(image: Singles, pixels: Floats | Singles) -> Singles:
    x, y = np.ascontiguousarray(np.moveaxis(pixels, -1, 0), np.float32)
    return np.asarray(cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)


def _dashes(paint: Singles, centre_px: Floats) -> tuple[Floats, Floats]:
    """(dash, 2, 2): the ends of each, where its contrast has fallen to half. And that contrast."""
    painted = (paint > LEAST_CONTRAST) & (paint > 0.5 * cv2.dilate(paint, np.ones((7, 7), np.uint8)))
    # A streak of sheen or dirt can join the dashes of a line, but is fainter than they are.
    joined = np.asarray(cv2.connectedComponents(painted.view(np.uint8))[1], np.int32)
    peaks = np.zeros(joined.max() + 1, np.float32)
    np.maximum.at(peaks, joined[painted], paint[painted])
    painted &= paint > 0.4 * peaks[joined]
    labels, boxes = cv2.connectedComponentsWithStats(painted.view(np.uint8))[1:3]
    margins = np.hstack([boxes[:, :2], paint.shape[::-1] - boxes[:, :2] - boxes[:, 2:4]])
    whole = np.asarray(margins.min(axis=1) > 1)
    ends, contrasts = [], []
    for label in [label for label in np.argsort(-boxes[:, 4]) if whole[label] and boxes[label, 4] > 2][:MOST_DASHES]:
        left, top, width, height = boxes[label, :4]
        rows, columns = np.nonzero(labels[top : top + height, left : left + width] == label)
        weights, points = paint[top + rows, left + columns], left + columns + 1j * (top + rows)
        middle = np.average(points, weights=weights)
        axis = np.exp(0.5j * np.angle(np.average((points - middle) ** 2, weights=weights)))
        along = ((points - middle) / axis).real
        if np.ptp(along) + 1 > SHORTEST_PX:
            ends.append(middle + axis * np.array([along.min() - 0.3, along.max() + 0.3]))
            contrasts.append(weights.max())
    ends_px = np.array(ends, complex).view(float).reshape(-1, 2, 2) - centre_px
    return ends_px, np.array(contrasts)


def _even_runs(middles: np.ndarray, lengths_m: Floats, ways: np.ndarray, mount: Mount) -> list[list[int]]:
    """Rows of like dashes that follow each other at even distances, the longest first."""
    pixels = mount.pixels(middles, 0.0) @ (1, 1j)
    along = np.angle(mount.pixels(middles + 0.1 * ways, 0.0) @ (1, 1j) - pixels)
    apart_px, apart_m = np.abs(pixels - pixels[:, None]), np.abs(middles - middles[:, None])
    offsets = (pixels - pixels[:, None]) * np.exp(-1j * along[:, None])
    # On a bend each of two dashes lies inside the other's tangent, by as much.
    own, other = offsets.imag, offsets.imag.T * np.sign(np.cos(along - along[:, None]))
    aside = np.min(np.abs([own, other, (own - other) / 2]), axis=0)
    widest_px = 2 * ASIDE_PX + 0.5 * mount.px_per_m(pixels.view(float).reshape(-1, 2), 0.0)
    in_line = (apart_px > SHORTEST_PERIOD_PX) & (aside < np.minimum(ASIDE_PX + ASIDE_RAD * apart_px, widest_px))
    like = np.abs(np.log((lengths_m + 1e-9) / (lengths_m[:, None] + 1e-9))) < LIKE_LENGTH
    runs = []
    for first, side in itertools.product(range(len(middles)), (-1, 1)):
        nexts = np.flatnonzero(in_line[first] & like[first] & (side * offsets[first].real > 0))
        if not len(nexts):
            continue
        run = [first, int(nexts[apart_m[first, nexts].argmin()])]
        while apart_px[run[-2], run[-1]] > SHORTEST_PERIOD_PX:
            turn = np.sqrt((ways[run[-1]] / ways[run[-2]]) ** 2)
            steps = (middles[run[-1]] - middles[run[-2]]) * np.array([[1], [turn]])
            foreseen = mount.pixels(middles[run[-1]] + steps, 0.0) @ (1, 1j)
            way = foreseen - pixels[run[-1]] + 1e-9
            misses, slack = (pixels - foreseen) / way, EVEN_PX / np.abs(way)
            misfits = np.hypot(misses.real / (EVEN + slack), misses.imag / (ASIDE_RAD + slack)).min(axis=0)
            if misfits[best := int(misfits.argmin())] > 1 or best in run:
                break
            run.append(best)
        if like[run[:-1], run[1:]].mean() > 0.7 and in_line[run[:-1], run[1:]].mean() > 0.6:
            runs.append(run)
    return sorted(runs, key=len, reverse=True)


def _strips(middles: np.ndarray, offsets_m: Floats) -> np.ndarray:
    """(period, along, offset): places beside a line."""
    starts, periods = middles[:-1, None, None], np.diff(middles)[:, None, None]
    return np.asarray(starts + periods * (np.linspace(0, 1, 40)[:, None] + 1j * offsets_m / np.abs(periods)))


def _lanes(paint: Singles, centre_px: Floats, middles: np.ndarray, contrast: float, mount: Mount) -> Floats:
    """To each side of each period, the nearest paint that is about as bright as this line's."""
    found = []
    for side in (-1, 1):
        for start, strip in zip(middles, _strips(middles, side * LANES_M), strict=False):
            profile = np.sort(_sampled(paint, mount.pixels(strip, 0.0) + centre_px), axis=0)[-6:].mean(axis=0)
            tops = 1 + np.flatnonzero((profile[1:-1] >= profile[:-2]) & (profile[1:-1] > profile[2:]))
            tops = tops[profile[tops] > max(0.4 * contrast, 0.5 * profile.max())]
            if len(tops):
                found.append(mount.pixels(np.array([start, strip[0, tops[0]]]), 0.0))
    return np.reshape(found, (-1, 2, 2))
