"""ROS parameters, declared from a settings model: its names, defaults, ranges and meanings."""

from typing import TypeVar

from pydantic import BaseModel
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from trafftrack_ros.io.settings_file import list_settings
from trafftrack_ros.io.validation import validated

Model = TypeVar("Model", bound=BaseModel)


def declare(node: Node, model: type[Model], prefix: str = "") -> Model:
    """Declare a parameter for each of the model's fields, and return the values that the node was started with."""
    values = {}
    for entry in list_settings(model):
        field = model.model_fields[entry.key]
        # The model checks type and range, not ROS, which would refuse 3 for 3.0 and word its refusals poorly.
        descriptor = ParameterDescriptor(
            description=field.description or "", additional_constraints=entry.range, read_only=True, dynamic_typing=True
        )
        default = float(entry.default) if field.annotation is float else entry.default
        values[entry.key] = node.declare_parameter(prefix + entry.key, default, descriptor).value
    return validated(model, values, "The command line or parameter file")
