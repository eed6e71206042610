import pytest
from small_inputs import SITE, BagMaker

from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import open_recording

NO_ROTATION, HALF_TURN = (0, 0, 0, 1), (0, 0, 1, 0)


def completed(folder, links, sensors="camera"):
    maker = BagMaker().pictures("/image", [1, 1.1]).scan(1, 1).scan(1.1, 1.1)
    for link in links:
        maker.link(*link)
    recording = open_recording(maker.write(folder), sensors=sensors)
    return recording.complete(Site()), " ".join(recording.warnings)


@pytest.mark.parametrize(
    ("root", "height_m", "taken", "told"),
    [
        ("camera_link", 0.0003, False, "driver's own link"),
        ("os_sensor", 0.4, False, "driver's own link"),
        ("map", 0, False, "driver's own link"),
        ("map", 25, True, "z = 25 m in 'map'"),
        ("map", 8, True, ""),
        ("mast", 8, True, ""),
        ("world", 25, True, ""),
    ],
)
def test_a_camera_has_a_pose_only_if_tf_puts_it_over_the_road(tmp_path, root, height_m, taken, told):
    site, warnings = completed(tmp_path, [(root, "eye", (0, 0.015, height_m), SITE.camera_pose.orientation)])
    assert (site.camera_pose is not None) == taken
    assert told in warnings if told else not warnings


@pytest.mark.parametrize(
    ("link", "sensors", "told"),
    [
        (("os_sensor", "laser", (0, 0, 0.036), HALF_TURN), "both", "driver's own link"),
        (("os_sensor", "laser", (0, 0, 0.036), HALF_TURN), "laser", "driver's own link"),
        (("map", "laser", (0, 0, 0), NO_ROTATION), "both", "driver's own link"),
        (("base_link", "laser", (0.3, 0, 0.4), NO_ROTATION), "both", "does not join"),
        (("world", "laser", (4, 2, 0), NO_ROTATION), "both", ""),
        (("world", "laser", (0, 0, 0), HALF_TURN), "laser", ""),
    ],
)
def test_a_lasers_own_link_is_no_pose(tmp_path, link, sensors, told):
    site, warnings = completed(tmp_path, [("world", "eye", (0, 0, 8), SITE.camera_pose.orientation), link], sensors)
    assert (site.laser_pose is None) == bool(told)
    assert told in warnings if told else not warnings
