"""The foreground's likelihood ratios as bounded gains: what a model wins by covering a pixel."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, SignedBytes, kernel
from trafftrack_ros.data import PLAIN_ROAD_NATS, STEPS_PER_NAT, UNSEEN, Foreground
from trafftrack_ros.geometry.camera import Camera

FULL_GAIN = 100
# Neighbouring pixels err together, and vehicles have parts in the road's or a shadow's colour. So a pixel has one
# bounded vote, shared out by the probabilities of (vehicle, shadow, background).
BODY_VOTES = (1.0, -0.2, -0.8)
SHADE_VOTES = (0.0, 1.0, -0.8)
DARK_SHADE_VOTES = (0.45, 1.0, -0.8)
"""For pixels far darker than the background, as the ground right under a vehicle is."""
ROAD_GAIN = -60
PYRAMID_LEVELS = 4


def _gain_tables() -> SignedBytes:
    nats = (np.arange(64) * 4 - 126.5) / STEPS_PER_NAT
    odds = np.exp(np.stack(np.broadcast_arrays(nats[:, None], nats[None], 0.0), -1))
    chances = odds / odds.sum(axis=-1, keepdims=True)
    votes = np.array([BODY_VOTES, SHADE_VOTES, DARK_SHADE_VOTES])
    return np.round(FULL_GAIN * chances @ votes.T).astype(np.int8)


_TABLES = _gain_tables()
_PLAIN_ROAD = int(PLAIN_ROAD_NATS * STEPS_PER_NAT)


@kernel
def _gains(
    vehicle_llr: SignedBytes, shadow_llr: SignedBytes, grey: Bytes, background: Bytes, tables: SignedBytes
) -> tuple[SignedBytes, SignedBytes]:
    body, shade = np.empty_like(vehicle_llr), np.empty_like(vehicle_llr)
    differs = np.zeros((body.shape[1] + 7) // 8 * 8, np.uint8)
    words = differs.view(np.uint64)
    for y in range(body.shape[0]):
        llr, of_shadow, as_body, as_shade = vehicle_llr[y], shadow_llr[y], body[y], shade[y]
        for x in range(len(llr)):
            as_body[x] = UNSEEN if llr[x] == UNSEEN else ROAD_GAIN
            as_shade[x] = 0 if llr[x] == UNSEEN else ROAD_GAIN
            differs[x] = (llr[x] > _PLAIN_ROAD) | ((of_shadow[x] > 0) & (llr[x] != UNSEEN))
        for word in range(len(words)):  # Plain road is passed over eight pixels at a time.
            if words[word]:
                for x in range(np.uint32(8 * word), np.uint32(8 * word + 8)):
                    if differs[x]:
                        row, column = np.uint8(llr[x] + 128) >> 2, np.uint8(of_shadow[x] + 128) >> 2
                        dark = 4 * np.uint32(grey[y, x]) < 3 * np.uint32(background[y, x])
                        as_body[x], as_shade[x] = tables[row, column, 0], tables[row, column, 1 + dark]
    return body, shade


@dataclass(frozen=True, eq=False)
class Evidence:
    time_s: float
    """When the frame was taken."""
    view: Camera
    cast: Floats
    grey: Bytes
    background: Bytes
    body: SignedBytes
    """The gain of a pixel that a vehicle covers, or UNSEEN."""
    shade: SignedBytes
    """The gain of a pixel that a vehicle's shadow covers."""

    @cached_property
    def pyramid(self) -> list[Bytes]:
        levels = [self.grey]
        while len(levels) < PYRAMID_LEVELS:
            levels.append(np.asarray(cv2.pyrDown(levels[-1])))
        return levels


@lru_cache(maxsize=3)
def evidence_of(foreground: Foreground) -> Evidence:
    """Cached, as several stages ask for the same frame's evidence, and tracking lags segmentation by one."""
    f = foreground
    body, shade = _gains(f.vehicle_llr, f.shadow_llr, f.grey, f.background, _TABLES)
    return Evidence(f.exposed_s, f.view, f.cast, f.grey, f.background, body, shade)
