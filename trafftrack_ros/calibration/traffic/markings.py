"""Dashed lane lines in the background, found beside the trails with a rough camera."""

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
SHORTEST_PX, SHORTEST_PERIOD_PX, MOST_DASHES = 2.5, 6.0, 600
ASIDE_PX, ASIDE_RAD = 1.2, 0.07
EVEN, EVEN_PX, LIKE_LENGTH = 0.1, 0.8, 0.45
"""How far the periods of one line may differ, as a share and in pixels, and the logarithms of its dashes' lengths."""
FEWEST_DASHES, PAINTED_SHARES = 3, (0.1, 0.85)
SHORTEST_M, LONGEST_M = 0.7, 14.0
BESIDE_M, MOST_CLUTTER = np.array([-1.3, -1.1, -0.9, -0.7, 0.7, 0.9, 1.1, 1.3]), 0.015
"""Grass and leaves have rows of bright spots too. The road beside a line is plain, or else the line must be longer."""
LANES_M = np.arange(2.0, 6.0, 0.04)


@dataclass(frozen=True, eq=False)
class DashedLine:
    """Pixels are counted from the principal point."""

    middles_px: Floats
    painted: float
    """A dash's share of the period."""
    lanes_px: Floats
    """(lane, 2, 2): a point of this line, and the point abreast of it on the next line."""

    def periods_m(self, mount: Mount) -> Floats:
        return np.abs(np.diff(mount.places(self.middles_px, 0.0)))


def dashed_lines(background: Singles, centre_px: Floats, trails: Trails, mount: Mount) -> list[DashedLine]:
    road = Road(trails, mount)
    paint = _paint(background, centre_px, road, mount)
    ends_px, contrasts = _dashes(paint, centre_px, road, mount)
    ends = mount.places(ends_px, 0.0)
    middles, lengths_m = ends.mean(axis=1), np.abs(ends[:, 1] - ends[:, 0])
    middles_px, lines = mount.pixels(middles, 0.0), []
    for run in _even_runs(middles, lengths_m, road.at(middles)[0], mount):
        periods = np.diff(middles[run])
        painted = float(np.average(lengths_m[run], weights=np.ptp(ends_px[run], axis=1).sum(axis=1) ** 2))
        painted /= np.abs(periods).mean()
        contrast, period_m = float(np.median(contrasts[run])), np.abs(periods).mean()
        if not (PAINTED_SHARES[0] < painted < PAINTED_SHARES[1] and SHORTEST_M < painted * period_m < LONGEST_M):
            continue
        strips = mount.pixels(_strips(middles[run], BESIDE_M), 0.0) + centre_px
        clutter = _sampled(paint, strips.reshape(-1, len(BESIDE_M), 2)).mean() / contrast
        if clutter < MOST_CLUTTER * min(len(run) - FEWEST_DASHES + 1, 3) and (
            len(run) > FEWEST_DASHES or np.ptp(np.log(lengths_m[run])) < LIKE_LENGTH / 2
        ):
            lanes_px = _lanes(paint, centre_px, middles[run], contrast, mount)
            lines.append(DashedLine(middles_px[run], painted, lanes_px))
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
    smooth = cv2.GaussianBlur(background, (0, 0), 0.6)
    beside = np.maximum(*(_sampled(smooth, grid + sign * fine[..., :2]) for sign in (-1, 1)))
    return np.asarray(np.maximum(smooth - beside, 0) / (beside + DARK_LEVELS) * fine[..., 2], np.float32)


def _sampled(image: Singles, pixels: Floats | Singles) -> Singles:
    x, y = np.ascontiguousarray(np.moveaxis(pixels, -1, 0), np.float32)
    return np.asarray(cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)


def _dashes(paint: Singles, centre_px: Floats, road: Road, mount: Mount) -> tuple[Floats, Floats]:
    """(dash, 2, 2): the ends of each, where its contrast has fallen to half. And that contrast."""
    painted = (paint > LEAST_CONTRAST) & (paint > 0.5 * cv2.dilate(paint, np.ones((7, 7), np.uint8)))
    labels, boxes = cv2.connectedComponentsWithStats(painted.view(np.uint8))[1:3]
    whole = (boxes[:, :2] > 1).all(axis=1) & (boxes[:, :2] + boxes[:, 2:4] < np.subtract(paint.shape[::-1], 1)).all(1)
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
    aside = np.minimum(np.abs(offsets.imag), np.abs(offsets.imag.T))
    ahead = (
        (offsets.real > 0)
        & (aside < ASIDE_PX + ASIDE_RAD * apart_px)
        & (aside < 2 * ASIDE_PX + 0.5 * mount.px_per_m(pixels.view(float).reshape(-1, 2), 0.0))
    )
    nexts = np.where(ahead, apart_m, np.inf)
    runs = []
    for first in np.flatnonzero(ahead.any(axis=1)).tolist():
        for second in np.argsort(nexts[first])[:2].tolist():
            run = [first, second]
            while ahead[first, second] and apart_px[run[-2], run[-1]] > SHORTEST_PERIOD_PX:
                step = middles[run[-1]] - middles[run[-2]]
                foreseen = mount.pixels(middles[run[-1]] + step, 0.0) @ (1, 1j)
                way = foreseen - pixels[run[-1]]
                misses = (pixels - foreseen) / (way + 1e-9)
                slack = EVEN_PX / (abs(way) + 1e-9)
                misfits = np.hypot(misses.real / (EVEN + slack), misses.imag / (ASIDE_RAD + slack))
                if misfits[best := int(misfits.argmin())] > 1 or best in run:
                    break
                run.append(best)
            likes = np.abs(np.diff(np.log(lengths_m[run] + 1e-9))) < LIKE_LENGTH
            if len(run) >= FEWEST_DASHES and likes.mean() > 0.7 and ahead[run[:-1], run[1:]].mean() > 0.6:
                runs.append(run)
    taken: set[int] = set()
    chosen = []
    for run in sorted(runs, key=len, reverse=True):
        if taken.isdisjoint(run):
            chosen.append(run)
            taken.update(run)
    return chosen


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
