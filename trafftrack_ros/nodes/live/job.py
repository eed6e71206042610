"""What `live` is asked to do, and how that sets up its folder and its nodes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from trafftrack_ros.detection.opening import located, open_detector
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.run.stored import box_sources
from trafftrack_ros.io.site.file import site_files
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.nodes.runtime.options import (
    OPTIONS,
    FusionOptions,
    SegmentationOptions,
    TrackingOptions,
    TrafficOptions,
    ViewsOptions,
)
from trafftrack_ros.settings import Settings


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
    one_process: bool = False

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
        sensors: Sequence[str],
        options: Mapping[str, object],
        files: Sequence[Path] = (),
    ) -> RunFolder:
        inputs = [*files] + (site_files(self.site) if self.site else []) + ([self.config] if self.config else [])
        inputs += [Path(self.detector).expanduser()] if self.detector else []
        options = {
            "live": True,
            "pixels": self.pixels,
            "sensors": list(sensors),
            "camera_topic": self.camera_topic,
            "laser_topic": self.laser_topic,
            **box_sources(self.detector and located(self.detector), None),
            **({"detections_topic": self.detections_topic} if self.detections_topic else {}),
            **options,
        }
        return RunFolder(
            self.out, site, settings, source, overwrite=self.overwrite, video=self.video, inputs=inputs, options=options
        )


def node_parameters(
    settings: Settings,
    segmenting: SegmentationOptions,
    tracking: TrackingOptions,
    fusing: FusionOptions,
    heard: Collection[str],
) -> str:
    """Only the nodes in `heard` log a silent input, because the others would repeat the same message on one
    terminal.
    """
    options = {node.name: OPTIONS[node.name]() for node in graph.NODES}
    options |= {"segmentation": segmenting, "fusion": fusing, "views": ViewsOptions(site=segmenting.site)}
    options["tracking"] = tracking
    options["traffic"] = TrafficOptions(site=segmenting.site, sensors=fusing.sensors)
    quiet = {name: each.model_copy(update={"silence_s": 0}) for name, each in options.items() if name not in heard}
    return parameter_file(settings, options | quiet)
