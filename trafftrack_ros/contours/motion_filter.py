"""The Kalman filter for a contour's affine motion: Koller, Weber and Malik 1994, sections 3 and 5.1."""

import numpy as np

from trafftrack_ros.arrays import Floats

U, V, GROWTH = range(3)
FIRST_SIGMA_SIZES_PER_S, FIRST_SIGMA_GROWTH_PER_S = 6.0, 0.4
WANDER_SIZES_PER_S, WANDER_SPEED_SHARE, WANDER_GROWTH_PER_S = 0.5, 0.3, 0.1
"""How far the motion changes in a second."""
FASTEST_GROWTH_PER_S = 3.0


def affine_rows(offsets: Floats) -> Floats:
    """Equation 8: (n, 2, 3), which takes the state to the velocities of points that lie so far off the centre."""
    rows = np.zeros((len(offsets), 2, 3))
    rows[:, 0, U] = rows[:, 1, V] = 1
    rows[:, :, GROWTH] = offsets
    return rows


class MotionFilter:
    """The state is the centre's velocity in pixels a second, and the share by which the contour grows in a second."""

    def __init__(self, size_px: float) -> None:
        self.state = np.zeros(3)
        self.covariance = np.diag([FIRST_SIGMA_SIZES_PER_S * size_px] * 2 + [FIRST_SIGMA_GROWTH_PER_S]) ** 2

    @property
    def speed_pxps(self) -> float:
        return float(np.hypot(self.state[U], self.state[V]))

    def velocities(self, offsets: Floats) -> Floats:
        """Equation 4."""
        return np.asarray(self.state[:GROWTH] + self.state[GROWTH] * offsets)

    def predict(self, step_s: float, size_px: float) -> None:
        """The paper holds the state constant. But at a steady speed on the road, growth goes with 1 / depth and
        velocity with its square, and a hidden contour that ignored this would run ahead of its vehicle."""
        nearer = 1 / (1 - float(np.clip(self.state[GROWTH] * step_s, -0.5, 0.3)))
        transition = np.array([nearer**2, nearer**2, nearer])
        self.state = transition * self.state
        self.state[GROWTH] = np.clip(self.state[GROWTH], -FASTEST_GROWTH_PER_S, FASTEST_GROWTH_PER_S)
        wander_pxps = WANDER_SIZES_PER_S * size_px + WANDER_SPEED_SHARE * self.speed_pxps
        wander = np.array(
            [wander_pxps, wander_pxps, WANDER_GROWTH_PER_S + WANDER_SPEED_SHARE * abs(self.state[GROWTH])]
        )
        self.covariance = np.outer(transition, transition) * self.covariance + np.diag(wander**2 * abs(step_s))

    def update(self, rows: Floats, measured: Floats, weights: Floats) -> None:
        """Equation 12, for measurements of `rows` (n, 3) times the state, whose inverse variances are `weights`."""
        weighted = rows.T * weights
        self.covariance = np.linalg.solve(np.eye(3) + self.covariance @ weighted @ rows, self.covariance)
        self.state = self.state + self.covariance @ weighted @ (measured - rows @ self.state)

    def recentre(self, shift: Floats) -> None:
        """The same field of motion, stated about a centre that lies `shift` from the last."""
        change = np.eye(3)
        change[:GROWTH, GROWTH] = shift
        self.state, self.covariance = change @ self.state, change @ self.covariance @ change.T
