"""The options that choose sensors, which `track` and `live` share."""

from enum import Enum
from typing import Annotated

import typer


class Sensors(str, Enum):
    camera = "camera"
    laser = "laser"
    both = "both"


SensorsOption = Annotated[Sensors | None, typer.Option(help="The sensors to use. By default all that are there.")]
LaserTopicOption = Annotated[
    str | None, typer.Option(metavar="TOPIC", help="The topic of the scans or point clouds, where there are several.")
]
