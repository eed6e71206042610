"""A sensor's place in the world."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError


@dataclass(frozen=True)
class Pose:
    """A frame in the world (east, north, up): its origin in metres and its quaternion as x, y, z, w."""

    position: tuple[float, float, float]
    orientation: tuple[float, float, float, float]

    def __post_init__(self) -> None:
        if not np.isfinite([*self.position, *self.orientation]).all():
            raise InputError(f"The pose at {list(self.position)}, {list(self.orientation)} must hold finite numbers.")
        norm = float(np.linalg.norm(self.orientation))
        if abs(norm - 1) > 0.05:
            raise InputError(
                f"The orientation {list(self.orientation)} has length {norm:.3g}. Give a unit quaternion, x, y, z, w."
            )

    @classmethod
    def from_matrix(cls, world_from_frame: Floats, position: Floats) -> "Pose":
        """The pose of a rotation matrix. The quaternion's largest component is positive.

        SciPy gives the same result, but is slow to import.
        """
        turn = _nearest_rotation(np.asarray(world_from_frame, float))
        trace, axis = np.trace(turn), (turn - turn.T)[(2, 0, 1), (1, 2, 0)]
        # Each row of 4 q qᵀ is a multiple of q. That of the largest part loses the fewest digits.
        products = np.block([[turn + turn.T + (1 - trace) * np.eye(3), axis[:, None]], [axis, 1 + trace]])
        row = products[np.argmax([*np.diag(turn), trace])]
        (x, y, z), (qx, qy, qz, qw) = map(float, position), map(float, row / np.sqrt(np.sum(row * row)))
        return cls((x, y, z), (qx, qy, qz, qw))

    @cached_property
    def rotation(self) -> Floats:
        """Turns the frame's vectors into the world's."""
        x, y, z, w = np.divide(self.orientation, np.linalg.norm(self.orientation))
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        return np.asarray(np.eye(3) + 2 * cross @ (w * np.eye(3) + cross))

    @cached_property
    def origin(self) -> Floats:
        return np.array(self.position, float)


def _nearest_rotation(matrix: Floats) -> Floats:
    """The closest true rotation. A matrix from a file has few digits, so it is not exactly orthogonal."""
    if np.linalg.det(matrix) <= 0:
        raise ValueError(f"{matrix.tolist()} is no rotation.")
    if np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-12):
        return matrix
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)
