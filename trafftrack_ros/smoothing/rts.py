"""The Rauch-Tung-Striebel smoother. Shape is part of the state, so it also gives a vehicle one size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.geometry.linear import solved
from trafftrack_ros.geometry.vehicle.bicycle import SPEED
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE, SHAPE, STATE_SIZE
from trafftrack_ros.tracking.filter.table import Step
from trafftrack_ros.tracking.report import Estimate

PLACE_SHARE, STANDING_SPEED_SHARE, BRISK_MPS = 0.8, 0.35, 20.0
_NARROWER = np.array([0.7, 0.7, 0.6, 0.45, 0.5, 0.5])
"""A smoother's sigmas over the filter's in a steady state, for the motion. The exact ones would cost a full
covariance for every frame held, and say little more, since lasting errors outweigh them."""
_NARROWER_COVARIANCE = np.outer(_NARROWER, _NARROWER)


@dataclass(frozen=True, eq=False)
class Link:
    """How a correction of one estimate carries over to the one before it."""

    predicted: Floats
    gain: Floats

    @classmethod
    def of(cls, step: Step) -> "Link":
        gain = _gain(step.covariance_before, step.jacobian, step.covariance_after)
        # A singular covariance has no gain, and the filter's own estimate then stands.
        return cls(step.after, gain if math.isfinite(gain.sum()) else np.zeros_like(gain))


@kernel
def _gain(before: Floats, jacobian: Floats, after: Floats) -> Floats:
    """Its rows for all but the shape, which is constant."""
    crossed = np.zeros((FIRST_SHAPE, STATE_SIZE))
    for row in range(FIRST_SHAPE):
        for column in range(STATE_SIZE):
            for k in range(STATE_SIZE):
                crossed[row, column] += before[row, k] * jacobian[column, k]
    return solved(after, crossed)


def surer(motions: Floats, covariances: Floats) -> Floats:
    """With sigmas as small as the errors of offline smoothing on scenes with truth: its one size fits better, and a
    slow vehicle changes its speed less than the filter must allow for."""
    factors = np.ones_like(motions)
    factors[:, :2] = PLACE_SHARE
    factors[:, SPEED] = np.minimum(STANDING_SPEED_SHARE + np.abs(motions[:, SPEED]) / BRISK_MPS, 1)
    return covariances * factors[:, None] * factors[:, :, None]


def with_shape_of(model: Estimate, estimate: Estimate) -> Estimate:
    state = estimate.state.copy()
    state[SHAPE] = model.state[SHAPE]
    return estimate.moved(state, estimate.covariance, model)


def smoothed_states(states: Sequence[Floats], links: Sequence[Link], constant: slice) -> list[Floats]:
    """The backward pass, for any filter. `links[k]` leads from state k to the next, in the order of filtering."""
    result = [states[-1]]
    for filtered, link in zip(states[-2::-1], links[: len(states) - 1][::-1], strict=True):
        state = filtered.copy()
        state[: len(link.gain)] += link.gain @ (result[-1] - link.predicted)
        state[constant] = states[-1][constant]
        result.append(state)
    return result[::-1]


def smoothed(estimates: list[Estimate], links: list[Link]) -> list[Estimate]:
    last, states = estimates[-1], smoothed_states([each.state for each in estimates], links, slice(FIRST_SHAPE, None))
    earlier = zip(estimates[:-1], states, strict=False)
    return [*(each.moved(state, each.covariance * _NARROWER_COVARIANCE, last) for each, state in earlier), last]
