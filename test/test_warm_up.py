from trafftrack_ros.settings import Settings
from trafftrack_ros.warm_up import warm_up, warm_up_contours, warm_up_initialization, warm_up_tracking


def test_the_warm_up_starts_and_follows_a_track_so_that_every_stages_kernels_are_loaded():
    snapshots = warm_up(Settings())
    assert sum(bool(snapshot.vehicles) for snapshot in snapshots) >= 10
    assert not snapshots[0].vehicles


def test_the_stages_find_and_follow_the_car_on_their_own():
    assert warm_up_initialization(Settings())
    assert sum(bool(snapshot.vehicles) for snapshot in warm_up_tracking(Settings())) >= 10


def test_the_warm_up_follows_a_contour_too():
    assert sum(bool(snapshot.vehicles) for snapshot in warm_up_contours()) >= 10
