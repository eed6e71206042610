import pytest

from trafftrack_ros.nodes.runtime.run_clock import RunClock


def test_the_loops_of_a_bag_follow_one_another():
    clock, stamps_s = RunClock(), [1.7e9 + frame / 10 for frame in range(30)]
    assert [clock.time_of(each) for each in 3 * stamps_s] == pytest.approx([k / 10 for k in range(90)], abs=1e-4)
    assert clock.restarts == 2


def test_a_pause_and_a_late_stamp_keep_their_times():
    clock = RunClock()
    assert [clock.time_of(each) for each in (100, 101, 160, 159.5)] == [0, 1, 60, 59.5]
