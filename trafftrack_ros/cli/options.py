"""The options that several commands share."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer


class Sensors(str, Enum):
    camera = "camera"
    laser = "laser"
    both = "both"


class Fields(str, Enum):
    auto = "auto"
    top_first = "top-first"
    bottom_first = "bottom-first"
    off = "off"


OutOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
VideoOption = Annotated[bool, typer.Option("--video", help="Write the annotated video.mp4.")]
PixelsOption = Annotated[
    bool, typer.Option("--pixels", help="Track contours in the image, with no calibration: no metres or speeds.")
]
ConfigOption = Annotated[Path | None, typer.Option(metavar="FILE", help="A YAML file of settings.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting, as in tracking.coast_s=2.")
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in DIR.")]
FpsOption = Annotated[
    float | None,
    typer.Option(metavar="RATE", help="The rate of an image folder, or the true rate of a video or stream."),
]
FieldsOption = Annotated[Fields, typer.Option(help="How a video is interlaced. auto believes its flags.")]
ReconnectOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="How long to try to get a lost stream back. By default 60.")
]
SensorsOption = Annotated[Sensors | None, typer.Option(help="The sensors to use. By default all that are there.")]
CameraTopicOption = Annotated[
    str | None, typer.Option(metavar="TOPIC", help="The images' topic, where a bag has several.")
]
LaserTopicOption = Annotated[
    str | None, typer.Option(metavar="TOPIC", help="The topic of the scans or point clouds, where there are several.")
]
DetectorOption = Annotated[
    str | None,
    typer.Option(metavar="MODEL", help="Run a detector too: auto, an ONNX file, or a Hugging Face name or folder."),
]
DetectionsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A detector's boxes: MOTChallenge rows, or an .otdet file.")
]
