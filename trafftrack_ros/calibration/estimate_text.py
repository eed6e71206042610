"""An estimated camera in words. It stands apart from the calibrator, which a run with a site need not import."""

from trafftrack_ros.calibration.camera.layout import pitch_and_roll_deg
from trafftrack_ros.geometry.site import Site


def estimate_text(site: Site) -> str:
    camera = site.camera()
    source = "by eye" if site.calibration and site.calibration.method == "eye" else "from the traffic"
    return (
        f"Speeds and metres are estimated {source}: the camera is {camera.pose.position[2]:.1f} m high and looks "
        f"{pitch_and_roll_deg(camera)[0]:.0f}° down, with a focal length of {camera.lens.fx:.0f} px."
    )
