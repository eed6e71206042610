"""ROS parameter files. Run as a module, it prints config/parameters.yaml."""

import json
from collections.abc import Mapping

from pydantic import BaseModel

from trafftrack_ros.nodes.graph import NODES
from trafftrack_ros.nodes.runtime.options import OPTIONS, SECTIONS
from trafftrack_ros.settings import Settings


def parameter_file(settings: Settings, options: Mapping[str, BaseModel] | None = None) -> str:
    """Every parameter of every node, with its meaning. The file holds in any namespace."""
    lines = ["# Every parameter of the nodes. `make config` writes this file from the settings: edit a copy."]
    for node in NODES:
        lines += ["", f"/**/{node.name}:", "  ros__parameters:"]
        lines += _entries((options or {}).get(node.name, OPTIONS[node.name]()))
        for prefix, section in SECTIONS[node.name].items():
            lines += _entries(getattr(settings, section), prefix)
    return "\n".join(lines) + "\n"


def _entries(model: BaseModel, prefix: str = "") -> list[str]:
    lines = []
    for name, value in model.model_dump(mode="json", exclude_none=True, warnings=False).items():
        field = type(model).model_fields[name]
        # ROS types a parameter by its spelling, and a default may be written as 3 where 3.0 is meant.
        spelled = json.dumps(float(value) if field.annotation is float else value, ensure_ascii=False)
        lines += [f"    # {field.description}", f"    {prefix}{name}: {spelled}"]
    return lines


if __name__ == "__main__":
    print(parameter_file(Settings()), end="")
