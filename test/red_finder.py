"""A detector in YOLOv8's layout whose one box holds all that is red, so that its answer tells which picture it saw."""

import numpy as np
import onnx

SIDE_PX = 192
CELLS = sum((SIDE_PX // stride) ** 2 for stride in (8, 16, 32))
GRAPH = f"""
<ir_version: 8, opset_import: ["": 13]>
red (float[1, 3, {SIDE_PX}, {SIDE_PX}] rgb) => (float[1, 5, {CELLS}] found) {{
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
CONSTANTS = {
    "least": 0.35,
    "mixing": [[0.5, 0, 0.5, 0, 0], [0, 0.5, 0, 0.5, 0], [-1, 0, 1, 0, 0], [0, -1, 0, 1, 0], [0, 0, 0, 0, 0.9]],
    "offsets": [[0.5], [0.5], [1], [1], [0]],
    "every_cell": np.ones((1, 1, CELLS)),
}


def write_red_finder(path):
    model = onnx.parser.parse_model(GRAPH)
    model.graph.initializer.extend(onnx.numpy_helper.from_array(np.float32(v), name) for name, v in CONSTANTS.items())
    onnx.save(model, path)
    return path


def red_box(bgr):
    rows, columns = np.nonzero(bgr[..., 2] - bgr[..., 1].astype(int) > 255 * CONSTANTS["least"])
    return columns.min(), rows.min(), columns.max() + 1, rows.max() + 1
