// Draws the model and the user's marks over the frame.

import { byId, svg } from "../dom.js";
import { Pen } from "./pen.js";

export function drawOverlay(store, viewport) {
  const pen = new Pen(viewport);
  const { draft, view } = store;
  const drawings = draft.drawings.map((drawing, index) => drawnDrawing(pen, store, drawing, index));
  byId("overlay").replaceChildren(
    ...drawings,
    ...(view?.camera && byId("show-car").checked ? [drawnCar(pen, draft.car, view.car)] : []),
    ...(draft.length ? [drawnLength(pen, draft.length, view?.length)] : []),
    ...(draft.method === "points" ? draft.points.map((point, index) => drawnPoint(pen, store, point, index)) : []),
    ...(store.corners.length ? [drawnSketch(pen, store)] : []),
  );
}

const group = (style, ...parts) => svg("g", { class: style }, ...parts.flat());
const halfway = (a, b) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

function drawnCar(pen, car, seen) {
  if (!seen) return group("car", pen.handle(car.pixel, { what: "car" }), pen.label(car.pixel, "Drag me onto the road"));
  return group(
    "car",
    pen.path([seen.footprint], "area"),
    pen.stroke(seen.edges),
    pen.path([seen.tiller], "stroke dashed"),
    pen.path([seen.outline], "grip", { what: "car" }),
    pen.handle(seen.tiller[1], { what: "turn" }, "", 6),
  );
}

function drawnLength(pen, length, seen) {
  const text = seen?.measured_m ? `${seen.measured_m.toFixed(2)} m` : "known length";
  const handles = length.ends.flatMap((pixel, corner) => crosshair(pen, pixel, { what: "end", corner }));
  return group("length", pen.stroke([length.ends]), handles, pen.label(halfway(...length.ends), text));
}

/** Open in the middle, so that the marked spot stays in sight. */
function crosshair(pen, pixel, grip) {
  const rings = [pen.circle(pixel, 7, "shade"), pen.circle(pixel, 7, "stroke")];
  return [...rings, pen.circle(pixel, 0.6, "stroke"), pen.circle(pixel, 5, "grip", grip)];
}

function drawnPoint(pen, store, point, index) {
  const seen = store.viewOf("points", index);
  return group(
    `point ${seen?.outlier ? "outlier" : ""}`,
    seen?.fitted ? pen.path([[point.pixel, seen.fitted]], "stroke dashed") : [],
    store.isSelected("points", index) ? pen.circle(point.pixel, 14, "area") : [],
    crosshair(pen, point.pixel, { what: "point", index }),
    pen.label(point.pixel, String(index + 1)),
  );
}

function drawnDrawing(pen, store, drawing, index) {
  const { kind, pixels } = drawing;
  const corners = kind === "line" ? pixels : [...pixels, ...pixels.slice(0, 1)];
  // The program's outline bends with the lens. Until it has caught up with a drag, straight edges stand in.
  const seen = store.viewOf("drawings", index);
  const outline = seen && same(store.viewed.drawings[index].pixels, pixels) ? seen.outline : corners;
  const selected = store.isSelected("drawings", index);
  const shown = outline.filter((pixel) => same(pixel, pen.viewport.within(pixel)));
  const top = shown.reduce((highest, pixel) => (pixel[1] < highest[1] - 0.5 ? pixel : highest), shown[0]);
  const middles = corners.slice(1).flatMap((pixel, before) =>
    pen.handle(halfway(corners[before], pixel), { what: "middle", index, corner: before + 1 }, "middle", 4));
  return group(
    `${kind} ${selected ? "selected" : ""}`,
    kind === "line" ? [] : pen.path([outline], "area"),
    pen.stroke([outline]),
    pen.path([outline], "grip edge", { what: "drawing", index }),
    selected ? middles : [],
    pixels.flatMap((pixel, corner) => pen.handle(pixel, { what: "corner", index, corner }, "", selected ? 5.5 : 3.5)),
    top ? pen.label(top, drawing.name, 8, top[1] * pen.viewport.scale < 24 ? -18 : 8) : [],
  );
}

function drawnSketch(pen, { tool, corners, pointer }) {
  const sketch = pointer ? [...corners, pointer] : corners;
  const handles = corners.map((pixel) => pen.circle(pixel, 5, "handle"));
  return group(tool, pen.path([sketch], "area"), pen.stroke([sketch]), handles);
}
