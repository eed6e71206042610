"""An ONNX graph with another size of picture.

The `onnx` package would take most of a second to import. Protobuf keeps the fields that it is not told of, so the
few that lead to the shapes are enough. Their numbers are those of onnx.proto.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto
_MESSAGES = {
    "Model": {"graph": (7, "Graph")},
    "Graph": {"inputs": (11, "Value"), "outputs": (12, "Value"), "values": (13, "Value")},
    "Value": {"name": (1, "string"), "type": (2, "Type")},
    "Type": {"tensor": (1, "Tensor")},
    "Tensor": {"shape": (2, "Shape")},
    "Shape": {"sides": (1, "Side")},
    "Side": {"length": (1, "int64")},
}
_REPEATED = "inputs", "outputs", "values", "sides"
_SCALARS = {"string": _Field.TYPE_STRING, "int64": _Field.TYPE_INT64}


def resized(content: bytes, input_name: str, height: int, width: int) -> bytes:
    model = _model_class().FromString(content)
    shape = next(each for each in model.graph.inputs if each.name == input_name).type.tensor.shape
    del shape.sides[:]
    for length in (1, 3, height, width):
        shape.sides.add(length=length)
    for output in model.graph.outputs:
        output.type.tensor.ClearField("shape")
    del model.graph.values[:]
    return model.SerializeToString()


def _model_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="shapes.proto")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for field, (number, kind) in fields.items():
            label = _Field.LABEL_REPEATED if field in _REPEATED else _Field.LABEL_OPTIONAL
            code, named = _SCALARS.get(kind, _Field.TYPE_MESSAGE), None if kind in _SCALARS else f".{kind}"
            message.field.add(name=field, number=number, label=label, type=code, type_name=named)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Model"))
