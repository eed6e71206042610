"""The camera from its height, pitch, roll and focal length. It keeps the place and heading of the one it starts as."""

from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.layout import pitch_and_roll_deg
from trafftrack_ros.calibration.camera.moving import scaled_to
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Calibration
from trafftrack_ros.geometry.speed_error import calibration_text, gives_speeds
from trafftrack_ros.web.site_editor.draft import Draft, Remark, Sliders
from trafftrack_ros.web.site_editor.solution import Solution

USUAL_HEIGHT_M, USUAL_PITCH_DEG = 10.0, 25.0
SCALE_BY_EYE, FOCAL_BY_EYE = 0.1, 0.25
"""The uncertainties that are assumed for a camera that was fitted to the traffic by eye, as shares."""


@dataclass(frozen=True)
class Mounting:
    height_m: float
    pitch_deg: float
    roll_deg: float
    focal_px: float

    @classmethod
    def of(cls, camera: Camera) -> "Mounting":
        return cls(camera.pose.position[2], *pitch_and_roll_deg(camera), camera.lens.fx)


def by_sliders(draft: Draft, start: Solution, size: tuple[int, int], lens: Lens | None, aspect: float) -> Solution:
    """A given lens is kept as it is. `aspect` is the pixels', where there is no camera to start from."""
    first, sliders = start.camera or _usual_camera(size, aspect), draft.sliders
    if lens:
        first, sliders = replace(first, lens=lens), sliders.model_copy(update={"focal_px": None})
    by_hand = _adjusted(first, sliders)
    scaled = scaled_to(by_hand, draft.known_length) if draft.known_length else None
    camera, calibration = scaled or by_hand, start.calibration
    if calibration and calibration.method in ("traffic", "eye") and by_hand == start.camera:
        source = "by eye" if calibration.method == "eye" else "from traffic"
        remark = Remark(
            "good" if gives_speeds(calibration) else "info",
            f"Distances are estimated {source}. {calibration_text(calibration)}",
        )
    elif camera == start.camera:
        remark = start.remarks[0]
    else:
        calibration = Calibration("eye", SCALE_BY_EYE, sigma_focal_px=None if lens else FOCAL_BY_EYE * camera.lens.fx)
        advice = "Check the model on a near and a far car." if scaled else "A known length in step 2 sets the scale."
        remark = Remark("info", f"Set by eye, so speeds will be estimates. The grid turns with the model. {advice}")
    try:
        camera.check_sees_road()
    except InputError:
        remark = Remark("problem", "This camera sees no road. Pitch it further down.")
    return Solution(camera, calibration, remarks=(remark,), scaled=scaled is not None)


def _usual_camera(size: tuple[int, int], pixel_aspect: float) -> Camera:
    fx = float(max(size[0], size[1] / pixel_aspect))
    lens = replace(Camera.unplaced(*size).lens, fx=fx, fy=fx * pixel_aspect)
    return Camera(lens, Pose.from_matrix(_facing_north(USUAL_PITCH_DEG, 0), np.array([0, 0, USUAL_HEIGHT_M])))


def _adjusted(start: Camera, sliders: Sliders) -> Camera:
    before = Mounting.of(start)
    after = Mounting(**asdict(before) | sliders.model_dump(exclude_none=True))
    if after == before:
        return start
    heading = start.pose.rotation @ _facing_north(before.pitch_deg, before.roll_deg).T
    position = np.array([*start.pose.position[:2], after.height_m])
    pose = Pose.from_matrix(heading @ _facing_north(after.pitch_deg, after.roll_deg), position)
    return Camera(replace(start.lens, fx=after.focal_px, fy=after.focal_px * (start.lens.fy / start.lens.fx)), pose)


def _facing_north(pitch_deg: float, roll_deg: float) -> Floats:
    return np.asarray(Rotation.from_euler("XZ", [-90 - pitch_deg, roll_deg], degrees=True).as_matrix())
