"""`live` with an INPUT, and the demo: a recording or stream is played to the nodes."""

import gc
import logging
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from trafftrack_ros.compiling import compiling_beside
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.recording_start import dated
from trafftrack_ros.io.run.files import ESTIMATED_SITE, SITE
from trafftrack_ros.io.run.fingerprint import fingerprint_of
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.run.stored import later_inputs
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.io.stream.address import StreamAddress
from trafftrack_ros.io.stream.reader import Stream
from trafftrack_ros.io.video.interlace import FieldOrder
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.client.node import StoppedError, running_graph
from trafftrack_ros.nodes.client.replay import Replay
from trafftrack_ros.nodes.live.job import LiveJob, node_parameters
from trafftrack_ros.nodes.live.results import record_results
from trafftrack_ros.nodes.runtime.options import FusionOptions, SegmentationOptions
from trafftrack_ros.runs.console import messages
from trafftrack_ros.runs.inputs import Inputs
from trafftrack_ros.runs.interruption import stop_requests
from trafftrack_ros.runs.progress import counted, progress_bar
from trafftrack_ros.runs.reporting import conclude, warn_of_blind_lines
from trafftrack_ros.runs.summary import RunSummary
from trafftrack_ros.settings import Settings

CATCH_UP = 1.1
"""A stream's images may come in bursts. They are evened out, a little too fast, so that no delay builds up."""

log = logging.getLogger(__name__)


def replay(
    job: LiveJob,
    source: Path | StreamAddress,
    rate: float | None,
    fps: float | None = None,
    fields: FieldOrder = "auto",
    later: Sequence[Path] = (),
    reconnect_s: float | None = None,
) -> RunSummary:
    """With no `rate`, in lockstep. Bad input raises InputError before a node is started or anything is written."""
    started_s, settings = time.perf_counter(), load_settings(job.config, job.overrides)
    recording = open_recording(
        source, fps, job.camera_topic, 1, job.sensors, job.laser_topic, fields, later, reconnect_s
    )
    with closing(recording):
        inputs = Inputs.checked(recording, job.site, job.sensors, settings.fusion, job.pixels)
        inputs = replace(inputs, site=dated(inputs.site, recording, shared=False))
        inputs.require_camera_for(video=job.video, detector=bool(job.detector))
        options = {"rate": rate, "fps": fps, "fields": fields, **later_inputs(later)}
        name, files = source if isinstance(source, Path) else str(source), inputs.guarded_files(job.out, job.video)
        folder = job.folder(inputs.site, settings, name, inputs.sensors, options, files)
        if recording.has_camera and not isinstance(recording, Stream):
            folder.fingerprint = fingerprint_of(recording)
        blind = warn_of_blind_lines(inputs.site, inputs.sensors, recording)
        _play(job, inputs, folder, settings, rate)
    study = conclude(folder, settings.traffic, recording, blind)
    return RunSummary(folder, time.perf_counter() - started_s, study)


def _play(job: LiveJob, inputs: Inputs, folder: RunFolder, settings: Settings, rate: float | None) -> None:
    recording = inputs.recording
    stream = recording if isinstance(recording, Stream) else None
    running = stream is not None and not stream.is_finite
    if running and rate not in (None, 1):
        raise InputError(f"{recording.name} is a running stream, which sets the pace itself. Leave out --rate.")
    # The run's own site file is complete, so the first image does not race its calibration to the node.
    options = SegmentationOptions(
        site=str((folder.path / SITE).absolute()), reliability="reliable", pixels=job.pixels, patience_s=0
    )
    if recording.pixel_aspect != 1 and not settings.calibration.pixel_aspect:  # An Image message has no such flag.
        flagged = settings.calibration.model_copy(update={"pixel_aspect": recording.pixel_aspect})
        settings = settings.model_copy(update={"calibration": flagged})
    tracking = job.tracking(settings).model_copy(update={"reliability": "reliable", "wait_for_detector": rate is None})
    folder.coverage.start_ns, folder.coverage.late_start = recording.start_ns, running
    folder.clock_error = recording.clock_error()

    with stop_requests() as stop, dds.private_domain() as domain, folder, TemporaryDirectory() as scratch:
        estimated = Path(scratch) / ESTIMATED_SITE
        options = options.model_copy(update={"estimated_site": str(estimated)})
        parameters = node_parameters(settings, options, tracking, _fusing(inputs, Path(scratch)), heard=())
        messages.print(f"Starting the nodes on this machine, with ROS_DOMAIN_ID={domain}.")
        nodes = running_graph(parameters, stop=stop, one_process=job.one_process)
        with suppress(StoppedError), progress_bar(True) as progress, ExitStack() as stack:
            with compiling_beside((), progress):
                client = stack.enter_context(nodes)
                player = Replay(client, inputs.camera())
                client.wait_until_ready()
            gc.freeze()
            if stream:
                stream.stop = stop
                stream.skip_to_now()
            with closing(recording.pictures() if recording.has_camera else inputs.scans()) as recorded:
                items: Iterable[Any] = counted(recorded, progress, "Replaying", recording.frame_count)
                items = inputs.with_scans(items) if recording.has_camera else items
                with suppress(StoppedError):
                    results = player.play(items, CATCH_UP if running and rate else rate)
                    record_results(results, folder, settings, estimated, job.video, recording.fps)
            _note_pace(player, folder, "images" if recording.has_camera else "scans", running)
        # Ctrl-C is a running camera's ordinary end.
        folder.interrupted = stop.is_set() and not running
        folder.warnings += recording.warnings


def _note_pace(player: Replay, folder: RunFolder, frames: str, running: bool) -> None:
    folder.live = {"dropped": player.dropped} | {
        f"delay_{percent}_s": round(float(np.percentile(player.delays_s or [0], percent)), 4) for percent in (50, 95)
    }
    if player.dropped:
        advice = "Lower the camera's size or rate." if running else "A lower --rate drops fewer, and --lockstep none."
        text = f"The nodes could not keep up and dropped {player.dropped} of {player.sent} {frames}. {advice}"
        folder.warnings.append(text)
        log.warning("%s", text)


def _fusing(inputs: Inputs, scratch: Path) -> FusionOptions:
    """Clouds are replayed as their slices, which are level, so the node is given the scans' pose and not the site's."""
    with closing(inputs.scans()) as scans:
        first = next(scans, None)
    site, pose = inputs.site, first.pose if first else None
    write_site(Site(laser_pose=pose, excluded=site.excluded, excluded_px=site.excluded_px), scratch / SITE)
    sensors = "both" if len(inputs.sensors) == 2 else inputs.sensors[0]
    return FusionOptions.model_validate({"site": str(scratch / SITE), "sensors": sensors})
