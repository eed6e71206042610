"""How many bytes each topic of the graph carries in a second of a recording."""

import argparse
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path

from sensor_msgs.msg import Image, LaserScan
from tf2_msgs.msg import TFMessage
from trafftrack_ros.msg import Foreground, HypothesisArray, VehicleStateArray
from visualization_msgs.msg import MarkerArray

from benchmarks.figures import parse_arguments, show
from benchmarks.score import markdown
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.client.node import running_graph
from trafftrack_ros.nodes.client.replay import Replay
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.options import FusionOptions, SegmentationOptions
from trafftrack_ros.runs.inputs import Inputs
from trafftrack_ros.settings import Settings

TOPICS = {
    graph.IMAGE: Image,
    graph.SCAN: LaserScan,
    graph.FOREGROUND: Foreground,
    graph.HYPOTHESES: HypothesisArray,
    graph.CAMERA_VEHICLES: VehicleStateArray,
    graph.VEHICLES: VehicleStateArray,
    graph.TF: TFMessage,
    graph.VEHICLE_MARKERS: MarkerArray,
    graph.LASER_MARKERS: MarkerArray,
    graph.OVERLAY: Image,
}
COLUMNS = ("hz", "kilobytes_per_s")


def measure(source: Path, site: Path, duration_s: float) -> dict[str, dict[str, float]]:
    """In lockstep, so that the machine's speed does not count."""
    settings, recording = Settings(), open_recording(source, sensors=None)
    inputs, given = Inputs.checked(recording, site, None, settings.fusion, False), str(site.absolute())
    options = {"segmentation": SegmentationOptions(site=given), "fusion": FusionOptions(site=given)}
    sizes: dict[str, list[int]] = {topic: [] for topic in TOPICS}

    def note(topic: str, serialized: bytes) -> None:
        sizes[topic].append(len(serialized))

    with dds.private_domain(), running_graph(parameter_file(settings, options)) as client:
        for topic, kind in TOPICS.items():
            client.node.create_subscription(kind, topic, partial(note, topic), qos.RESULTS, raw=True)
        player = Replay(client, inputs.camera())
        client.wait_until_ready()
        items = takewhile(lambda item: item.time_s < duration_s, inputs.with_scans(recording.pictures()))
        span_s = max(snapshot.time_s for _, snapshot in player.play(items, None))
        client.pause(0.5)
    return {
        topic: {"hz": round(len(each) / span_s, 1), "kilobytes_per_s": round(sum(each) / span_s / 1000, 1)}
        for topic, each in sizes.items()
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bandwidth", description=__doc__)
    parser.add_argument("input", type=Path, help="a video or bag")
    parser.add_argument("site", type=Path)
    parser.add_argument("--seconds", type=float, default=30.0, help="how much of it to play")
    given = parse_arguments(parser, arguments)
    try:
        show(markdown(measure(given.input, given.site, given.seconds), COLUMNS, title="topic"), given)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
