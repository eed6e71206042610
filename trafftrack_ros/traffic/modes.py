"""Groups along one axis: the lanes across a line, and the arms around a junction."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats, Ints

BINS_PER_SPREAD, MOST_BINS = 5, 20_000
RAREST_SHARE = 0.01


def modes(values: Floats, spread: float, apart: float, fewest: int = 1, period: float | None = None) -> Floats:
    """Where the values gather, in rising order: peaks of their density, at least `apart` from any higher one."""
    low, span = (0.0, period) if period else (values.min(), np.ptp(values) + spread)
    count = min(int(np.ceil(span / spread * BINS_PER_SPREAD)), MOST_BINS)
    heights, edges = np.histogram(values % period if period else values, count, (low, low + span))
    padded = np.concatenate([heights * bool(period), heights, heights * bool(period)]).astype(float)
    smooth = cv2.GaussianBlur(padded[None], (0, 0), spread * count / span, borderType=cv2.BORDER_CONSTANT)[0]
    density, before, after = (smooth[count + shift : 2 * count + shift] for shift in (0, -1, 1))
    peaks, found = np.flatnonzero((density > before) & (density >= after)), list[float]()
    for peak in peaks[np.argsort(-density[peaks], kind="stable")]:
        at = (edges[peak] + edges[peak + 1]) / 2
        near = np.count_nonzero(_distances(values, at, period) < apart / 2)
        enough = near >= max(fewest, RAREST_SHARE * len(values)) or not found
        if enough and all(_distances(np.array(other), at, period) >= apart for other in found):
            found.append(at)
    return np.sort(found)


def nearest(values: Floats, centres: Floats, period: float | None = None) -> Ints:
    return np.argmin(_distances(values[:, None], centres, period), axis=1)


def _distances(values: Floats, to: Floats | float, period: float | None) -> Floats:
    return np.abs((values - to + period / 2) % period - period / 2 if period else values - to)
