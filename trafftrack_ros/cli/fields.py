"""The option for interlaced video, which `track` and `live` share."""

from enum import Enum
from typing import Annotated

import typer


class Fields(str, Enum):
    auto = "auto"
    top_first = "top-first"
    bottom_first = "bottom-first"
    off = "off"


FieldsOption = Annotated[Fields, typer.Option(help="How a video is interlaced. auto believes its flags.")]
