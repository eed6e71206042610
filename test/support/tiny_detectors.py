"""ONNX graphs in the layouts of the YOLO family that find what is red."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

STRIDES, SIDE_PX, TRUCK = (8, 16, 32), 32, 7
FINDER_PX = 192
FINDER_CELLS = sum((FINDER_PX // stride) ** 2 for stride in STRIDES)
FINDER = f"""
<ir_version: 8, opset_import: ["": 13]>
red (float[1, 3, {FINDER_PX}, {FINDER_PX}] rgb) => (float[1, 5, {FINDER_CELLS}] found) {{
    r, g, b = Split<axis = 1>(rgb)
    excess = Sub(r, g)
    is_red = Greater(excess, least)
    red = Cast<to = 1>(is_red)
    columns = ReduceMax<axes = [1, 2], keepdims = 0>(red)
    rows = ReduceMax<axes = [1, 3], keepdims = 0>(red)
    both = Concat<axis = 0>(columns, rows)
    first = ArgMax<axis = 1>(both)
    last = ArgMax<axis = 1, select_last_index = 1>(both)
    ends = Concat<axis = 0>(first, last)
    ends_px = Cast<to = 1>(ends)
    score = ReduceMax<axes = [1]>(columns)
    parts = Concat<axis = 0>(ends_px, score)
    mixed = MatMul(mixing, parts)
    box = Add(mixed, offsets)
    found = Mul(box, every_cell)
}}
"""
FINDER_CONSTANTS = {
    "least": 0.35,
    "mixing": [[0.5, 0, 0.5, 0, 0], [0, 0.5, 0, 0.5, 0], [-1, 0, 1, 0, 0], [0, -1, 0, 1, 0], [0, 0, 0, 0, 0.9]],
    "offsets": [[0.5], [0.5], [1], [1], [0]],
    "every_cell": np.ones((1, 1, FINDER_CELLS)),
}


def with_patch(height, width, left, top, side):
    bgr = np.zeros((height, width, 3), np.uint8)
    bgr[top : top + side, left : left + side, 2] = 255
    return bgr


def red_box(bgr):
    rows, columns = np.nonzero(bgr[..., 2] - bgr[..., 1].astype(int) > 255 * FINDER_CONSTANTS["least"])
    return columns.min(), rows.min(), columns.max() + 1, rows.max() + 1


def write_red_finder(path):
    """In YOLOv8's layout. Its one box holds all that is red, so that its answer tells which picture it saw."""
    model = onnx.parser.parse_model(FINDER)
    model.graph.initializer.extend(numpy_helper.from_array(np.float32(v), name) for name, v in FINDER_CONSTANTS.items())
    onnx.save(model, path)
    return path


def write_detector(path, layout, size=(128, 128), classes=80, chosen=TRUCK, half=False, shares=False, **metadata):
    """A cell of stride 32 that is all red is a truck. `size` is None for a graph that takes any, as YOLOX can."""
    nodes, constants = [], []

    def node(kind, *inputs, **attributes):
        for each in (each for each in inputs if not isinstance(each, str)):
            constants.append(numpy_helper.from_array(each, f"c{id(each)}_{len(nodes)}"))
        names = [each if isinstance(each, str) else f"c{id(each)}_{len(nodes)}" for each in inputs]
        nodes.append(helper.make_node(kind, names, [f"n{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    is_yolox = layout != "ultralytics"
    length = 4 + is_yolox + classes
    picture, levels = node("Cast", "images", to=TensorProto.FLOAT), []
    for stride in STRIDES:
        weights, bias = np.zeros((length, 3, 1, 1), np.float32), np.full(length, -30, np.float32)
        if stride == SIDE_PX:
            scores = [4, 5 + chosen] if is_yolox else [4 + chosen]
            weights[scores, 2 if is_yolox else 0], bias[scores] = 100 / 255 if is_yolox else 100, -97
        bias[:4] = 0
        means = node("AveragePool", picture, kernel_shape=[stride] * 2, strides=[stride] * 2)
        levels.append(node("Reshape", node("Sigmoid", node("Conv", means, weights, bias)), np.array([1, length, -1])))
    # The sigmoid has put 0.5 in each of the box's four numbers.
    offsets = np.zeros((length, 1), np.float32)
    offsets[2:4] = -0.5
    if layout != "yolox":
        cells = [(x, y, s) for s in STRIDES for y in range(size[0] // s) for x in range(size[1] // s)]
        boxes = np.array([((x + 0.5) * s, (y + 0.5) * s, s, s) for x, y, s in cells])
        offsets = np.zeros((length, len(cells)), np.float32)
        offsets[:4] = (boxes / (size[::-1] * 2 if shares else 1)).T - 0.5
    output = node("Add", node("Concat", *levels, axis=2), offsets)
    output = node("Transpose", output, perm=[0, 2, 1]) if is_yolox else output
    kind = TensorProto.FLOAT16 if half else TensorProto.FLOAT
    given = [1, 3, *size] if size else ["batch", 3, "height", "width"]
    output = node("Cast", output, to=kind)
    return _saved(path, nodes, constants, (kind, given), (output, kind, [1, "a", "b"]), metadata)


def write_constant(path, values, shape=(1, 3, 96, 96), **metadata):
    constant = numpy_helper.from_array(np.asarray(values, np.float32), "values")
    nodes, output = [helper.make_node("Identity", ["values"], ["out"])], ("out", TensorProto.FLOAT, np.shape(values))
    return _saved(path, nodes, [constant], (TensorProto.FLOAT, shape), output, metadata)


def _saved(path, nodes, constants, given, output, metadata):
    inputs, outputs = [helper.make_tensor_value_info("images", *given)], [helper.make_tensor_value_info(*output)]
    graph = helper.make_graph(nodes, "tiny", inputs, outputs, constants)
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    helper.set_model_props(model, metadata)
    onnx.save(model, str(path))
    return str(path)
