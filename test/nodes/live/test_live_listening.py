from contextlib import nullcontext
from threading import Event

import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.nodes.client import dds, processes
from trafftrack_ros.nodes.live import listening as live_listening
from trafftrack_ros.nodes.live.job import LiveJob


def test_a_running_laser_alone_gives_a_run_in_metres_and_no_video(tmp_path, monkeypatch, caplog):
    (stop := Event()).set()
    monkeypatch.setattr(live_listening, "stop_requests", lambda: nullcontext(stop))
    monkeypatch.setattr(processes, "NODES", [])
    with dds.private_domain():
        with pytest.raises(InputError, match="--video"):
            live_listening.listen(LiveJob(tmp_path, sensors="laser", video=True))
        live_listening.listen(LiveJob(tmp_path, sensors="laser", laser_topic="/mast/scan"))
    run = StoredRun(tmp_path)
    assert (run.metric, run.record.options.sensors, run.record.input) == (True, ["laser"], "/mast/scan")
    assert "No scan came on /mast/scan" in caplog.text
