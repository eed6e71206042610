"""A camera's calibration in the TUM Traffic dataset: a lens, and a pose that takes the world to the camera."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.calibration.camera_info import matrix_lens
from trafftrack_ros.io.text.validation import Number, Numbers, validated

_Row = tuple[Number, Number, Number]


class _Lens(BaseModel):
    image_width: int
    image_height: int
    intrinsic_camera_matrix: tuple[_Row, _Row, _Row]
    dist_coefficients: Numbers


class _Pose(BaseModel):
    rotation_matrix: tuple[_Row, _Row, _Row]
    translation_matrix: _Row


def is_tumtraf(content: dict[str, Any]) -> bool:
    return any(key.lower() == "intrinsic_camera_matrix" for key in content)


def tumtraf_lens(content: dict[str, Any], path: Path) -> Lens:
    file = validated(_Lens, content, f"The calibration {path}")
    matrix = [value for row in file.intrinsic_camera_matrix for value in row]
    return matrix_lens((file.image_width, file.image_height), matrix, "", file.dist_coefficients, path)


def tumtraf_camera(content: dict[str, Any], path: Path) -> Camera:
    file = validated(_Pose, content, f"The calibration {path}")
    world_from_camera = np.array(file.rotation_matrix).T
    position = -world_from_camera @ file.translation_matrix
    advice = "Its lens can still serve: give the file as --camera-info, with --points."
    is_rotation = np.allclose(world_from_camera @ world_from_camera.T, np.eye(3), atol=0.01)
    if not is_rotation or np.linalg.det(world_from_camera) < 0:
        raise InputError(f"The rotation_matrix of {path} is no rotation, so the file holds no pose. {advice}")
    if position[2] <= 0:
        empty = ", and its projection_matrix is empty" if content.get("projection_matrix") == [] else ""
        raise InputError(
            f"The rotation and translation in {path} put the camera {-position[2]:.0f} m underground{empty}. "
            f"So it holds no pose over the road. {advice}"
        )
    return Camera(tumtraf_lens(content, path), Pose.from_matrix(world_from_camera, position))
