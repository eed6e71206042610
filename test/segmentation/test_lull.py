import numpy as np

from trafftrack_ros.segmentation.footage.lull import LULL_PERIOD_S, Lull

FPS = 25


def periods_s(left_px=lambda _: None, tracking=False):
    """Four seconds of a noisy road, with a dark car of 12 x 6 px wherever `left_px` puts it."""
    random, lull, found = np.random.default_rng(0), Lull(), []
    for frame in range(4 * FPS):
        bgr = random.normal(120, 2, (90, 160, 3)).astype(np.uint8)
        if (left := left_px(frame)) is not None:
            bgr[40:46, left : left + 12] = 80
        found.append(lull.period_s(bgr, frame / FPS, tracking))
    return np.array(found)


def test_a_lull_ends_with_the_frame_in_which_a_car_appears():
    found = periods_s(lambda frame: frame if frame >= 60 else None)
    assert (found[FPS:60] == LULL_PERIOD_S).all()
    assert not found[60:].any()


def test_a_car_that_creeps_leaves_no_lull():
    assert not periods_s(lambda frame: frame // 4).any()


def test_there_is_no_lull_while_anything_is_tracked():
    assert not periods_s(tracking=True).any()
