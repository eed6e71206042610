"""The filter's update: the most probable state given the prediction and the constraints of all cues.

Koller, Daniilidis and Nagel 1993, equations 19 to 21, with a Cauchy loss in place of the square. Equation 20 steps
uphill as printed; the sign here is derived.
"""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.tracking.constraints import HIGH, LOW, SIGMA, WEIGHT, linearised

ITERATIONS = {"ekf": 1, "iekf": 3, "lm": 8}
CAUCHY_SIGMAS = 2.0
SETTLED_PX = 0.25


@kernel
def _normal_equations(rows: Floats, values: Floats, jacobians: Floats, doubt: Floats) -> tuple[Floats, Floats, float]:
    """The information, the pull on the state and the cost. `doubt` is the prediction's variance of each row: a row
    is an outlier only if that cannot explain it either."""
    weighted, pull, cost = np.zeros_like(jacobians), np.zeros(jacobians.shape[1]), 0.0
    for k in range(len(rows)):
        residual = min(max(values[k], rows[k, LOW]), rows[k, HIGH]) - values[k]
        if residual == 0 and rows[k, LOW] < rows[k, HIGH]:
            continue
        variance = rows[k, SIGMA] ** 2
        scale = CAUCHY_SIGMAS**2 * (variance + doubt[k])
        weight = rows[k, WEIGHT] / variance / (1 + residual**2 / scale)
        cost += rows[k, WEIGHT] * scale / variance * math.log1p(residual**2 / scale)
        for column in range(jacobians.shape[1]):
            weighted[k, column] = weight * jacobians[k, column]
            pull[column] += weighted[k, column] * residual
    return weighted.T @ jacobians, pull, cost


@kernel
def update(
    prior: Floats,
    covariance: Floats,
    start: Floats,
    rows: Floats,
    matrix: Floats,
    cast: Floats,
    iterations: int,
    damped: bool,
) -> tuple[Floats, Floats]:
    """One iteration is the EKF and several the iterated one; `damped` makes them Levenberg-Marquardt's.

    The prior's covariance is never inverted: the state is kept as prior + covariance @ lever.
    """
    identity = np.eye(len(prior))
    lever: np.ndarray = np.zeros(len(prior))
    state, damping = start, 0.0
    values, jacobians = linearised(rows, state, matrix, cast)
    doubt = ((jacobians @ covariance) * jacobians).sum(axis=1)
    information, pull, _ = _normal_equations(rows, values, jacobians, doubt)
    cost = np.inf
    for _ in range(iterations):
        stiff = information * (1 + damping)
        trial_lever = np.linalg.solve(identity + stiff @ covariance, pull + stiff @ (state - prior))
        trial_lever = (trial_lever + damping * lever) / (1 + damping) if damping else trial_lever
        trial = prior + covariance @ trial_lever
        trial_values, jacobians = linearised(rows, trial, matrix, cast)
        if not damped:
            doubt *= 0.3
        trial_information, trial_pull, trial_cost = _normal_equations(rows, trial_values, jacobians, doubt)
        trial_cost += float(trial_lever @ (trial - prior))
        if damped and trial_cost > cost:
            damping = max(4 * damping, 0.5)
            continue
        settled = np.abs(trial_values - values).max() < SETTLED_PX
        state, lever, values, damping = trial, trial_lever, trial_values, damping / 4
        information, pull, cost = trial_information, trial_pull, trial_cost
        if settled:
            break
    posterior = np.linalg.solve(identity + covariance @ information, covariance)
    return state, (posterior + posterior.T) / 2
