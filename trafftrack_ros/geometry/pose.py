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
        from scipy.spatial.transform import Rotation  # It is slow to import, and tracking needs none of it.

        x, y, z = map(float, position)
        qx, qy, qz, qw = map(float, Rotation.from_matrix(world_from_frame).as_quat())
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
