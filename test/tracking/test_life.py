import pytest

from trafftrack_ros.tracking.existence.life import DELETE, MOST_LOG_ODDS, STANDING_HIDDEN_S, Life

STEP_S = 0.04


def lasts_s(life, per_s=0.0, hidden=False, standing=False):
    for step in range(1, 2500):
        life.add(per_s * STEP_S)
        life.judge(STEP_S, step * STEP_S * hidden, standing)
        if life.ended:
            break
    return step * STEP_S


def test_no_single_frame_confirms_a_track():
    life = Life(2.0, MOST_LOG_ODDS)
    life.judge(STEP_S, 0, False)
    assert not life.is_reported
    life.judge(0.2, 0, False)
    assert (life.is_reported, life.established) == (True, True)


def test_a_long_life_does_not_delay_the_end():
    life = Life(2.0, 0.0)
    assert lasts_s(life, 10) > 99
    assert lasts_s(life, -10) == pytest.approx((MOST_LOG_ODDS - DELETE) / 10, abs=2 * STEP_S)


@pytest.mark.parametrize(
    ("log_odds", "standing", "coast_s"), [(4, False, 2.0), (4, True, STANDING_HIDDEN_S), (1, True, 0.5)]
)
def test_only_an_established_track_coasts_for_long(log_odds, standing, coast_s):
    assert lasts_s(Life(2.0, log_odds), hidden=True, standing=standing) == pytest.approx(coast_s, abs=2 * STEP_S)
