"""`live` with no INPUT: the nodes track the sensors that somebody else publishes."""

import logging
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.run.files import ESTIMATED_SITE
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.client.listener import Listener
from trafftrack_ros.nodes.client.node import StoppedError, check_topic_name, running_graph
from trafftrack_ros.nodes.detector.sources import detection_array_type
from trafftrack_ros.nodes.live.job import LiveJob, node_parameters
from trafftrack_ros.nodes.live.results import record_results
from trafftrack_ros.nodes.runtime.options import FusionOptions, SegmentationOptions
from trafftrack_ros.runs.console import messages
from trafftrack_ros.runs.interruption import stop_requests
from trafftrack_ros.runs.progress import counted, progress_bar
from trafftrack_ros.runs.reporting import conclude, warn_of_blind_lines
from trafftrack_ros.runs.summary import RunSummary
from trafftrack_ros.traffic.visibility import sensors_at

log = logging.getLogger(__name__)


def listen(job: LiveJob) -> RunSummary:
    """Track the user's running camera. Ctrl-C is this run's ordinary end."""
    started_s, settings = time.perf_counter(), load_settings(job.config, job.overrides)
    site = read_site(job.site) if job.site else Site()
    if job.pixels and job.sensors in ("laser", "both"):
        raise InputError(f"--pixels tracks contours in a camera's images alone, but --sensors is {job.sensors}.")
    if job.video and job.sensors == "laser":
        raise InputError("--video cannot be used with a laser alone. Leave that out.")
    if job.pixels:
        site = replace(site, camera_pose=None, calibration=None)
    if site.calibrated:
        site.camera()  # This refuses an impossible calibration.
    remappings = graph.camera_remappings(check_topic_name(job.camera_topic or graph.IMAGE))
    if job.laser_topic:
        remappings.append((graph.SCAN, check_topic_name(job.laser_topic)))
    laser_alone, sensors = job.sensors == "laser", sensors_at(site, job.sensors or "both")
    topic = dict(remappings).get(graph.SCAN, graph.SCAN) if laser_alone else dict(remappings)[graph.IMAGE]
    if job.detections_topic is not None:
        remappings.append((graph.BOXES, check_topic_name(job.detections_topic)))
        detection_array_type(job.detections_topic)
    tracking = job.tracking(settings)
    heard = ["fusion" if laser_alone else "segmentation"] + ["tracking"] * bool(job.detections_topic)
    job.folder(site, settings, topic, sensors, {})  # This refuses a folder in use now, before any image has come.
    given = str(job.site.absolute()) if job.site else ""
    fusing = FusionOptions.model_validate({"site": given, "sensors": job.sensors or "both"})

    with stop_requests() as stop, dds.users_domain() as domain, ExitStack() as stack:
        estimated = Path(stack.enter_context(TemporaryDirectory())) / ESTIMATED_SITE
        options = SegmentationOptions(site=given, pixels=job.pixels, estimated_site=str(estimated))
        parameters = node_parameters(settings, options, tracking, fusing, heard)
        client = stack.enter_context(running_graph(parameters, remappings, stop, one_process=job.one_process))
        listener = Listener(client, topic if job.video else None)
        with suppress(StoppedError):
            client.wait_until_ready()
            messages.print(f"Listening to {topic} with ROS_DOMAIN_ID={domain}. Ctrl-C ends the run.")
            if (camera := listener.camera()) and camera.placed:
                site = replace(site, lens=camera.lens, camera_pose=camera.pose)
        blind = warn_of_blind_lines(site, sensors, None)
        folder = job.folder(site, settings, topic, sensors, {})
        with folder, progress_bar(True) as progress:
            results = counted(listener.results(folder.coverage), progress, "Tracking", None)
            with suppress(StoppedError):
                record_results(results, folder, settings, estimated, job.video and not stop.is_set(), None)
            if restarts := listener.clock.restarts:
                folder.warnings.append(
                    f"The stamps went back {'once' if restarts == 1 else f'{restarts} times'}, as when a bag loops. "
                    "The run's time goes on from where it was, and vehicles that come again are counted again."
                )
                log.warning("%s", folder.warnings[-1])
    if not folder.frames:
        frame, sensor = ("scan", "laser") if laser_alone else ("image", "camera")
        log.warning("No %s came on %s. Name the %s's topic with --%s-topic.", frame, topic, sensor, sensor)
    study = conclude(folder, settings.traffic, None, blind)
    return RunSummary(folder, time.perf_counter() - started_s, study)
