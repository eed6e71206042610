"""The Rauch-Tung-Striebel smoother. Shape is part of the state, so it also gives a vehicle one size."""

from dataclasses import dataclass, replace

import numpy as np

from trafftrack_ros.arrays import Floats, Singles, kernel
from trafftrack_ros.data import Vehicle
from trafftrack_ros.tracking.report import Estimate
from trafftrack_ros.tracking.state import SHAPE
from trafftrack_ros.tracking.track import Step

PLACE_SHARE, STANDING_SPEED_SHARE, BRISK_MPS = 0.77, 0.35, 20.0
_NARROWER = np.array([0.7, 0.7, 0.6, 0.45, 0.5, 0.5])
"""A smoother's sigmas over the filter's in a steady state, for the motion. The exact ones would cost a full
covariance for every picture held, and say little more, since lasting errors outweigh them."""


@dataclass(frozen=True, eq=False)
class Link:
    """How a correction of one estimate carries over to the one before it."""

    predicted: Floats
    gain: Singles

    @classmethod
    def of(cls, step: Step) -> "Link":
        return cls(step.after, _gain(step.covariance_before, step.jacobian, step.covariance_after))


@kernel
def _gain(before: Floats, jacobian: Floats, after: Floats) -> Singles:
    return np.linalg.solve(after, jacobian @ before).T.astype(np.float32)


def surer(vehicle: Vehicle) -> Vehicle:
    """With sigmas as small as hindsight's errors on scenes with truth are: its one size misfits less, and a slow
    vehicle changes its speed less than the filter must allow for."""
    slow = min(STANDING_SPEED_SHARE + abs(vehicle.speed_mps) / BRISK_MPS, 1)
    factors = np.array([PLACE_SHARE, PLACE_SHARE, 1, slow, 1, 1])
    return replace(vehicle, covariance=vehicle.covariance * factors * factors[:, None])


def with_shape_of(model: Estimate, estimate: Estimate) -> Estimate:
    state = estimate.state.copy()
    state[SHAPE] = model.state[SHAPE]
    return replace(estimate, state=state, prototype=model.prototype)


def smoothed(estimates: list[Estimate], links: list[Link]) -> list[Estimate]:
    """`links[k]` leads from estimate k to the next, in the order in which they were filtered."""
    last = estimates[-1]
    result = [last]
    for estimate, link in zip(estimates[-2::-1], links[: len(estimates) - 1][::-1], strict=True):
        state = estimate.state + link.gain @ (result[-1].state - link.predicted)
        state[SHAPE] = last.state[SHAPE]
        result.append(
            replace(
                estimate,
                state=state,
                covariance=estimate.covariance * _NARROWER * _NARROWER[:, None],
                prototype=last.prototype,
            )
        )
    return result[::-1]
