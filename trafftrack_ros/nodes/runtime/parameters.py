"""A node's ROS parameters, declared from the settings models: their names, defaults, ranges and meanings."""

import difflib
from collections.abc import Callable, Iterator
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.settings_file import list_settings
from trafftrack_ros.io.text.validation import validated
from trafftrack_ros.nodes.runtime.options import CHANGEABLE_OPTIONS, OPTIONS, SECTIONS
from trafftrack_ros.settings import Settings

ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class Parameters:
    """The node must have declared its overrides automatically. `options` and `settings` are always the current ones."""

    def __init__(self, node: Node, name: str, changed: Callable[[], None]) -> None:
        self._name, self._changed = name, changed
        given = {key: node.get_parameter(key).value for key in node.get_parameters_by_prefix("")}
        self._values = {key: given[key] for key in _keys(name) if key in given}
        self.options, self.settings = self._parsed(self._values, "The command line or parameter file")
        for key in self._values:
            node.undeclare_parameter(key)
        for prefix, model in [("", self.options), *self._sections()]:
            for entry in list_settings(type(model)):
                fixed = model is self.options and entry.key not in CHANGEABLE_OPTIONS
                field, value = type(model).model_fields[entry.key], getattr(model, entry.key)
                value = float(value) if field.annotation is float else value
                node.declare_parameter(prefix + entry.key, value, _descriptor(field, entry.range, fixed), True)
        for complaint in _strangers(name, given):
            node.get_logger().warning(complaint)
        node.add_on_set_parameters_callback(self._change)

    def _sections(self) -> Iterator[tuple[str, BaseModel]]:
        return ((prefix, getattr(self.settings, section)) for prefix, section in SECTIONS[self._name].items())

    def _parsed(self, values: dict[str, Any], source: str) -> tuple[Any, Settings]:
        def part(model: type[BaseModel], prefix: str) -> BaseModel:
            own = {key: values[prefix + key] for key in model.model_fields if prefix + key in values}
            return validated(model, own, source)

        sections = {name: part(_model(name), prefix) for prefix, name in SECTIONS[self._name].items()}
        return part(OPTIONS[self._name], ""), Settings.model_validate(sections)

    def _change(self, changes: list[Parameter]) -> SetParametersResult:
        values = {each.name: each.value for each in changes if each.name in _keys(self._name)}
        try:
            if unset := [key for key, value in values.items() if value is None]:
                raise InputError(f"{unset[0]} cannot be deleted. Give it a value.")
            parsed = self._parsed(self._values | values, "The change")
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values |= values
        if parsed != (self.options, self.settings):
            self.options, self.settings = parsed
            self._changed()
        return SetParametersResult(successful=True)


def _model(section: str) -> type[BaseModel]:
    return type(getattr(Settings(), section))


def _keys(node: str) -> list[str]:
    keys = list(OPTIONS[node].model_fields)
    return keys + [prefix + key for prefix, name in SECTIONS[node].items() for key in _model(name).model_fields]


def _strangers(node: str, given: dict[str, Any]) -> Iterator[str]:
    """Unknown parameters. Those of the other nodes are accepted, since a launch file gives all nodes the same set."""
    known = {key for name in OPTIONS for key in _keys(name)}
    for key in given:
        if key not in known and not key.startswith(ROS_OWN):
            nearest = difflib.get_close_matches(key.removeprefix(f"{node}."), _keys(node), 1)
            yield f"The parameter '{key}' is unknown and has no effect." + "".join(
                f" Did you mean '{name}'?" for name in nearest
            )


def _descriptor(field: FieldInfo, constraints: str, fixed: bool) -> ParameterDescriptor:
    # With a fixed type, ROS would refuse 3 for 3.0. The model checks the type instead.
    descriptor = ParameterDescriptor(
        description=field.description or "", additional_constraints=constraints, read_only=fixed, dynamic_typing=True
    )
    bounds = [getattr(rule, name) for name in ("gt", "ge", "le") for rule in field.metadata if hasattr(rule, name)]
    if len(bounds) == 2 and field.annotation is int:
        descriptor.integer_range = [IntegerRange(from_value=bounds[0], to_value=bounds[1])]
    elif len(bounds) == 2:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(bounds[0]), to_value=float(bounds[1]))]
    return descriptor
