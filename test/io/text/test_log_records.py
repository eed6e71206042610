import logging
import os

import trafftrack_ros.io  # noqa: F401


def test_a_logged_name_in_latin_1_holds_no_surrogate(caplog):
    name = os.fsdecode("100% Straße".encode("latin-1"))
    logging.getLogger("trafftrack_ros.io.video").warning("%s is short.", name)
    assert caplog.messages == ["100% Straße is short."]
