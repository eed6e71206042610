"""The vertical from poles and walls. With the horizon it gives the focal length."""

import math
from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats, Singles
from trafftrack_ros.calibration.traffic.estimate import BANK, FOCAL, Estimate, Witness, robust
from trafftrack_ros.calibration.traffic.markings import Road
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.trails import Trails

SHORTEST_PX, MOST_EDGES, STEEPEST_LEAN_RAD = 14.0, 80, math.radians(35)
MARGINS = np.array([0.03, 0.13])
"""Shares of the width and height in which a recorder's borders and captions have upright edges of their own."""
TRAFFIC_PX, ALONG_ROAD_RAD = 5, math.radians(5)
EDGE_SIGMA_PX, LEAN_SIGMA_RAD = 0.5, math.radians(1)
UPRIGHT_SHARE, INDEPENDENT_EDGES, LEAST_LOG_ODDS = 0.3, 5, 5.0
COLUMNS = 12
"""Edges in the same one of so many columns count as one, since a pole has several."""


def upright_edges(background: Singles, centre_px: Floats, trails: Trails, mount: Mount) -> Floats:
    """(edge, 2, 2): the longest steep edges away from the traffic, whose lane lines are steep too."""
    found = cv2.createLineSegmentDetector().detect(background.astype(np.uint8))[0]
    ends = np.empty((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
    size = np.array(background.shape[::-1])
    driven = np.zeros(background.shape, np.uint8)
    driven[tuple((trails.pixels + centre_px).astype(int).clip(0, size - 1).T[::-1])] = 1
    driven = np.asarray(cv2.dilate(driven, np.ones((2 * TRAFFIC_PX + 1,) * 2, np.uint8)))
    middles, ways = ends.mean(axis=1), np.abs(ends[:, 1] - ends[:, 0])
    kept = (np.abs(middles / size - 0.5) < 0.5 - MARGINS).all(axis=1)
    kept &= (ways[:, 1] > SHORTEST_PX) & (ways[:, 0] < math.tan(STEEPEST_LEAN_RAD) * ways[:, 1])
    kept &= driven[tuple(middles.astype(int).clip(0, size - 1).T[::-1])] == 0
    ends = ends[kept][np.argsort(-ways[kept, 1])[:MOST_EDGES]] - centre_px
    places = mount.places(ends.mean(axis=1), 0.0)
    ahead = np.diff(
        mount.pixels(places[:, None] + Road(trails, mount).at(places)[0][:, None] * (0, 0.1), 0.0) @ (1, 1j)
    )
    turns = np.angle((np.diff(ends @ (1, 1j)) * ahead.conj()) ** 2)[:, 0] / 2
    return np.asarray(ends[np.abs(turns) > ALONG_ROAD_RAD])


def uprights(edges: Floats, near: Estimate) -> list[Witness]:
    """The witness, if some focal length and bank make clearly more of the edges upright than chance would."""
    if len(edges) < 3:
        return []
    sigmas = np.hypot(EDGE_SIGMA_PX / np.abs(edges[:, 1, 1] - edges[:, 0, 1]), LEAN_SIGMA_RAD)
    columns = (edges[:, 0, 0] * COLUMNS // (2 * np.abs(edges[..., 0]).max() + 1)).astype(int) + COLUMNS // 2
    by_column = columns == np.arange(COLUMNS)[:, None]
    offsets = np.stack(np.meshgrid(np.linspace(-2.5, 2.5, 31), np.linspace(-2, 2, 13)), axis=-1).reshape(-1, 2)
    trials = np.tile(near.unknowns, (len(offsets), 1))
    trials[:, [FOCAL, BANK]] += offsets * np.sqrt(near.covariance.diagonal()[[FOCAL, BANK]])
    leans = np.array([_leans(edges, Mount.of(trial)) for trial in trials]) / sigmas
    ratios = 2 * STEEPEST_LEAN_RAD * np.exp(-(leans**2) / 2) / (math.sqrt(math.tau) * sigmas)
    gains = np.log(1 - UPRIGHT_SHARE + UPRIGHT_SHARE * ratios) @ (
        by_column / np.sqrt(by_column.sum(1, keepdims=True) + 1e-9)
    ).sum(0)
    best = int(np.argmax(gains - (offsets**2).sum(axis=1) / 2))
    upright = np.abs(leans[best]) < 3
    if gains[best] < LEAST_LOG_ODDS or len(set(columns[upright].tolist())) < 3:
        return []
    independent = min(len(set(columns[upright].tolist())), INDEPENDENT_EDGES)
    edges, sigmas = edges[upright], sigmas[upright]
    return [Witness("upright edges", lambda x: robust(_leans(edges, Mount.of(x)) / sigmas, independent))]


def _leans(edges: Floats, mount: Mount) -> Floats:
    """The angle in the image between each edge and the vertical."""
    rays = replace(mount, pitch_rad=0.0, bank_rad=0.0).directions(edges)
    seen, (right, down, ahead) = -(rays[..., 1] + 1j * rays[..., 2]), mount.rotation[2]
    vertical = right + 1j * down - ahead * seen.mean(axis=1)
    return np.asarray(np.angle(((seen[:, 1] - seen[:, 0]) * vertical.conj()) ** 2) / 2)
