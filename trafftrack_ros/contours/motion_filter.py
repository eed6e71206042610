"""The Kalman filter for a contour's affine motion: Koller, Weber and Malik 1994, sections 3 and 5.1."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel

U, V, GROWTH = range(3)
FIRST_SIGMA_SIZES_PER_S, FIRST_SIGMA_GROWTH_PER_S = 6.0, 0.4
WANDER_SIZES_PER_S, WANDER_SPEED_SHARE, WANDER_GROWTH_PER_S = 0.3, 0.3, 0.07
"""The process noise: how much the motion changes in a second."""
FASTEST_GROWTH_PER_S = 3.0
FEWEST_CORNERS = 3
GATE_SIGMAS = 3.5
FLOW_SIGMA_PX, FLOW_SIGMA_SHARE = 0.3, 0.06
"""A vehicle is not flat, so its corners stray from the affine motion by a share of their step."""


def affine_rows(offsets: Floats) -> Floats:
    """Equation 8: (n, 2, 3), which takes the state to the velocities of points that lie so far off the centre."""
    rows = np.zeros((len(offsets), 2, 3))
    rows[:, 0, U] = rows[:, 1, V] = 1
    rows[:, :, GROWTH] = offsets
    return rows


@kernel
def _updated(
    state: Floats, covariance: Floats, rows: Floats, measured: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The measurements are independent, so they can be taken one by one, with no inverse."""
    state, covariance, shared = state.copy(), covariance.copy(), np.empty(3)
    for k in range(len(rows)):
        misfit, variance = measured[k], 0.0
        for i in range(3):
            shared[i] = covariance[i, 0] * rows[k, 0] + covariance[i, 1] * rows[k, 1] + covariance[i, 2] * rows[k, 2]
            misfit -= rows[k, i] * state[i]
            variance += rows[k, i] * shared[i]
        gain = weights[k] / (weights[k] * variance + 1)
        for i in range(3):
            state[i] += gain * shared[i] * misfit
            for j in range(3):
                covariance[i, j] -= gain * shared[i] * shared[j]
    return state, covariance


@kernel
def _trust(state: Floats, covariance: Floats, rows: Floats, steps: Floats, sigma_px: float) -> Floats:
    """From 0 to 1, how well each corner's step agrees with the motion that most share. Two rows make a corner."""
    count = len(steps) // 2
    misfits, trust, trial = np.empty(2 * count), np.empty(2 * count), state
    for turn in range(3):
        for k in range(2 * count):
            misfits[k] = steps[k] - rows[k, 0] * trial[0] - rows[k, 1] * trial[1] - rows[k, 2] * trial[2]
        x, y, most = 0.0, 0.0, 0.0
        reach = (3 if turn == 0 else 1.5) * sigma_px
        for k in range(count if turn == 0 else 0):
            backing = 0.0
            for j in range(count):
                apart = math.hypot(misfits[2 * j] - misfits[2 * k], misfits[2 * j + 1] - misfits[2 * k + 1])
                backing += 1 / (1 + (apart / reach) ** 2)
            # Corners that accelerate abruptly lie on something that passes in front.
            surprise = 0.0
            for row in range(2 * k, 2 * k + 2):
                variance = sigma_px**2
                for i in range(3):
                    for j in range(3):
                        variance += rows[row, i] * covariance[i, j] * rows[row, j]
                surprise += misfits[row] ** 2 / variance
            if backing > most and surprise < GATE_SIGMAS**2:
                x, y, most = misfits[2 * k], misfits[2 * k + 1], backing
        for k in range(count):
            apart = math.hypot(misfits[2 * k] - x, misfits[2 * k + 1] - y)
            trust[2 * k] = trust[2 * k + 1] = 1 / (1 + (apart / reach) ** 2) ** 2
        trial = _updated(state, covariance, rows, steps, trust / sigma_px**2)[0]
    return trust


class MotionFilter:
    """The state is the centre's velocity in pixels a second, and the share by which the contour grows in a second."""

    def __init__(self, size_px: float) -> None:
        self.state = np.zeros(3)
        self.covariance = np.diag([FIRST_SIGMA_SIZES_PER_S * size_px] * 2 + [FIRST_SIGMA_GROWTH_PER_S]) ** 2

    @property
    def speed_pxps(self) -> float:
        return math.hypot(self.state[U], self.state[V])

    def velocities(self, offsets: Floats) -> Floats:
        """Equation 4."""
        return np.asarray(self.state[:GROWTH] + self.state[GROWTH] * offsets)

    def predict(self, step_s: float, size_px: float) -> None:
        """The paper holds the state constant. But at a steady speed on the road, growth goes with 1 / depth and
        velocity with its square, and a hidden contour that ignored this would run ahead of its vehicle."""
        nearer = 1 / (1 - min(max(float(self.state[GROWTH]) * step_s, -0.5), 0.3))
        transition = np.array([nearer**2, nearer**2, nearer])
        self.state = transition * self.state
        self.state[GROWTH] = min(max(self.state[GROWTH], -FASTEST_GROWTH_PER_S), FASTEST_GROWTH_PER_S)
        wander_pxps = WANDER_SIZES_PER_S * size_px + WANDER_SPEED_SHARE * self.speed_pxps
        wander = np.array(
            [wander_pxps, wander_pxps, WANDER_GROWTH_PER_S + WANDER_SPEED_SHARE * abs(self.state[GROWTH])]
        )
        self.covariance = np.outer(transition, transition) * self.covariance + np.diag(wander**2 * abs(step_s))

    def update(self, rows: Floats, measured: Floats, weights: Floats) -> None:
        """Equation 12, for measurements of `rows` (n, 3) times the state, whose inverse variances are `weights`."""
        self.state, self.covariance = _updated(self.state, self.covariance, rows, measured, weights)

    def update_by_flow(self, offsets: Floats, steps: Floats, step_s: float) -> bool:
        """Take the steps of those corners that agree, and say whether there were enough."""
        if len(steps) < FEWEST_CORNERS:
            return False
        rows = affine_rows(offsets).reshape(-1, 3) * step_s
        sigma_px = FLOW_SIGMA_PX + FLOW_SIGMA_SHARE * float(np.sort(np.hypot(*steps.T))[len(steps) // 2])
        trust = _trust(self.state, self.covariance, rows, steps.ravel(), sigma_px)
        if trust.sum() < FEWEST_CORNERS:
            return False
        self.update(rows, steps.ravel(), trust / sigma_px**2)
        return True

    def recentre(self, shift: Floats) -> None:
        """The same field of motion, stated about a centre that lies `shift` from the last."""
        change = np.eye(3)
        change[:GROWTH, GROWTH] = shift
        self.state, self.covariance = change @ self.state, change @ self.covariance @ change.T
