"""The nodes into a run folder: the work of `live`, for the demo too."""

import gc
import logging
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from trafftrack_ros.calibration.plausibility import Plausibility
from trafftrack_ros.cli.console import messages
from trafftrack_ros.cli.inputs import Inputs
from trafftrack_ros.cli.interruption import stop_requests
from trafftrack_ros.cli.progress import counted, progress_bar
from trafftrack_ros.cli.reporting import conclude, warn_of_blind_lines
from trafftrack_ros.cli.summary import RunSummary
from trafftrack_ros.data import Picture, Snapshot
from trafftrack_ros.detection.opening import located, open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.interlace import FieldOrder
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.run_files import ESTIMATED_SITE, SITE
from trafftrack_ros.io.run_folder import RunFolder
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site_file import read_site, site_files, write_site
from trafftrack_ros.io.stored_run import box_sources, later_inputs
from trafftrack_ros.io.stream import Stream
from trafftrack_ros.io.stream_address import StreamAddress
from trafftrack_ros.io.video_writer import VideoWriter
from trafftrack_ros.nodes import dds, graph
from trafftrack_ros.nodes.box_sources import detection_array_type
from trafftrack_ros.nodes.client import StoppedError, check_topic_name, running_graph
from trafftrack_ros.nodes.listener import Listener
from trafftrack_ros.nodes.options import (
    OPTIONS,
    FusionOptions,
    SegmentationOptions,
    TrackingOptions,
    TrafficOptions,
    ViewsOptions,
)
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.nodes.replay import Replay
from trafftrack_ros.settings import Settings
from trafftrack_ros.traffic.sight import sensors_at
from trafftrack_ros.views.overlay import overlay_for

CATCH_UP = 1.1
"""A stream's pictures may come in bursts. They are evened out, a little too fast, so that no delay builds up."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LiveJob:
    """The arguments of `trafftrack live` that hold with and without an input."""

    out: Path
    site: Path | None = None
    video: bool = False
    config: Path | None = None
    overrides: Sequence[str] = ()
    overwrite: bool = False
    camera_topic: str | None = None
    sensors: str | None = None
    laser_topic: str | None = None
    pixels: bool = False
    detector: str | None = None
    detections_topic: str | None = None

    def tracking(self, settings: Settings) -> TrackingOptions:
        """The model is tried here, so that a bad one is refused before any node starts."""
        if self.detector is None:
            return TrackingOptions()
        open_detector(self.detector, settings.detection, threads=1)
        return TrackingOptions(detector=located(self.detector))

    def folder(
        self,
        site: Site,
        settings: Settings,
        source: Path | str,
        options: Mapping[str, object],
        files: Sequence[Path] = (),
    ) -> RunFolder:
        inputs = [*files] + (site_files(self.site) if self.site else []) + ([self.config] if self.config else [])
        inputs += [Path(self.detector).expanduser()] if self.detector else []
        options = {
            "live": True,
            "pixels": self.pixels,
            "camera_topic": self.camera_topic,
            "laser_topic": self.laser_topic,
            **box_sources(self.detector and located(self.detector), None),
            **({"detections_topic": self.detections_topic} if self.detections_topic else {}),
            **options,
        }
        return RunFolder(
            self.out, site, settings, source, overwrite=self.overwrite, video=self.video, inputs=inputs, options=options
        )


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
        inputs.check_pictures_for(video=job.video, detector=bool(job.detector))
        options = {"rate": rate, "fps": fps, "fields": fields, "sensors": list(inputs.sensors), **later_inputs(later)}
        name, files = source if isinstance(source, Path) else str(source), inputs.guarded_files(job.out, job.video)
        folder = job.folder(inputs.site, settings, name, options, files)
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
    # The run's own site file is complete, so the first picture does not race its calibration to the node.
    options = SegmentationOptions(
        site=str((folder.path / SITE).absolute()), reliability="reliable", pixels=job.pixels, patience_s=0
    )
    tracking = job.tracking(settings).model_copy(update={"reliability": "reliable", "wait_for_detector": rate is None})
    folder.coverage.start_ns, folder.coverage.late_start = recording.start_ns, running

    with stop_requests() as stop, dds.private_domain() as domain, folder, TemporaryDirectory() as scratch:
        estimated = Path(scratch) / ESTIMATED_SITE
        options = options.model_copy(update={"estimated_site": str(estimated)})
        parameters = _parameters(settings, options, tracking, _fusing(inputs, Path(scratch)), heard=())
        messages.print(f"Starting the nodes on this machine, with ROS_DOMAIN_ID={domain}.")
        with suppress(StoppedError), running_graph(parameters, stop=stop) as client, progress_bar(True) as progress:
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
                    _record(results, folder, settings, estimated, job.video, recording.fps)
            _note_pace(player, folder, "pictures" if recording.has_camera else "scans", running)
        # Ctrl-C is a running camera's ordinary end.
        folder.interrupted = stop.is_set() and not running
        folder.warnings += recording.warnings


def _note_pace(player: Replay, folder: RunFolder, frames: str, running: bool) -> None:
    folder.live = {"dropped": player.dropped} | {
        f"delay_{percent}_s": round(float(np.percentile(player.delays_s or [0], percent)), 4) for percent in (50, 95)
    }
    if player.dropped:
        cure = "Lower the camera's size or rate." if running else "A lower --rate drops fewer, and --lockstep none."
        text = f"The nodes could not keep up and dropped {player.dropped} of {player.sent} {frames}. {cure}"
        folder.warnings.append(text)
        log.warning("%s", text)


def _parameters(
    settings: Settings,
    segmenting: SegmentationOptions,
    tracking: TrackingOptions,
    fusing: FusionOptions,
    heard: Collection[str],
) -> str:
    """Only the nodes in `heard` log a silent input. On one terminal the others would repeat them."""
    options = {node.name: OPTIONS[node.name]() for node in graph.NODES}
    options |= {"segmentation": segmenting, "fusion": fusing, "views": ViewsOptions(site=segmenting.site)}
    options["tracking"] = tracking
    options["traffic"] = TrafficOptions(site=segmenting.site, sensors=fusing.sensors)
    quiet = {name: each.model_copy(update={"silence_s": 0}) for name, each in options.items() if name not in heard}
    return parameter_file(settings, options | quiet)


def _fusing(inputs: Inputs, scratch: Path) -> FusionOptions:
    """Clouds are replayed as their slices, which are level, so the node is given the scans' pose and not the site's."""
    with closing(inputs.scans()) as scans:
        first = next(scans, None)
    write_site(Site(laser_pose=first.pose if first else None), scratch / SITE)
    sensors = "both" if len(inputs.sensors) == 2 else inputs.sensors[0]
    return FusionOptions.model_validate({"site": str(scratch / SITE), "sensors": sensors})


def listen(job: LiveJob) -> RunSummary:
    """Track the user's running camera. Ctrl-C is this run's ordinary end."""
    started_s, settings = time.perf_counter(), load_settings(job.config, job.overrides)
    site = read_site(job.site) if job.site else Site()
    if job.pixels and job.sensors in ("laser", "both"):
        raise InputError(f"--pixels tracks contours in a camera's pictures alone, but --sensors is {job.sensors}.")
    if job.pixels:
        site = replace(site, camera_pose=None, calibration=None)
    if site.calibrated:
        site.camera()  # Refuses an impossible one.
    remappings = graph.camera_remappings(check_topic_name(job.camera_topic or graph.IMAGE))
    topic = dict(remappings)[graph.IMAGE]
    if job.laser_topic:
        remappings.append((graph.SCAN, check_topic_name(job.laser_topic)))
    if job.detections_topic is not None:
        remappings.append((graph.BOXES, check_topic_name(job.detections_topic)))
        detection_array_type(job.detections_topic)
    tracking = job.tracking(settings)
    heard = ["fusion" if job.sensors == "laser" else "segmentation"] + ["tracking"] * bool(job.detections_topic)
    job.folder(site, settings, topic, {})  # Refuses a taken folder now, not when the first picture has come.
    given = str(job.site.absolute()) if job.site else ""
    fusing = FusionOptions.model_validate({"site": given, "sensors": job.sensors or "both"})

    with stop_requests() as stop, dds.users_domain() as domain, ExitStack() as stack:
        estimated = Path(stack.enter_context(TemporaryDirectory())) / ESTIMATED_SITE
        options = SegmentationOptions(site=given, pixels=job.pixels, estimated_site=str(estimated))
        parameters = _parameters(settings, options, tracking, fusing, heard)
        client = stack.enter_context(running_graph(parameters, remappings, stop))
        listener = Listener(client, topic if job.video else None)
        with suppress(StoppedError):
            client.wait_until_ready()
            messages.print(f"Listening to {topic} with ROS_DOMAIN_ID={domain}. Ctrl-C ends the run.")
            if (camera := listener.camera()) and camera.placed:
                site = replace(site, lens=camera.lens, camera_pose=camera.pose)
        blind = warn_of_blind_lines(site, sensors_at(site, fusing.sensors), None)
        with job.folder(site, settings, topic, {}) as folder, progress_bar(True) as progress, suppress(StoppedError):
            results = counted(listener.results(folder.coverage), progress, "Tracking", None)
            _record(results, folder, settings, estimated, job.video and not stop.is_set(), None)
    if not folder.frames:
        log.warning("No picture came on %s. Name the camera's topic with --camera-topic.", topic)
    study = conclude(folder, settings.traffic, None, blind)
    return RunSummary(folder, time.perf_counter() - started_s, study)


def _record(
    results: Iterable[tuple[Picture | None, Snapshot]],
    folder: RunFolder,
    settings: Settings,
    estimated: Path,
    filmed: bool,
    fps: float | None,
) -> None:
    """The segmentation node has written the file `estimated` by the time that its calibration shows in a result."""
    overlay = overlay_for(folder.site) if filmed else None
    # The tracking node makes the same check, and logs on the way. This one has the last word.
    check = Plausibility(folder.site.lens, settings.calibration, lambda _: None)
    with VideoWriter(folder.video_path, fps) as film, ExitStack() as stack:
        stack.callback(_note_doubts, check, folder)
        for picture, snapshot in results:
            if not folder.site.calibrated and any(v.metric for v in snapshot.vehicles) and estimated.exists():
                folder.use_site(read_site(estimated))
                overlay, check.lens = overlay and overlay_for(folder.site), folder.site.lens
            folder.write(snapshot)
            check.watch(snapshot)
            if overlay and picture:
                film.write(overlay.draw(picture, snapshot), picture.time_s)


def _note_doubts(check: Plausibility, folder: RunFolder) -> None:
    for warning in check.finish():
        folder.warnings.append(warning)
        log.warning("%s", warning)
