// The keyboard.

import { byId } from "./dom.js";
import { closeOutline } from "./stage/tools.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const NUDGE_PX = 0.25;

export function setUpKeys(store, viewport) {
  document.addEventListener("keydown", (event) => {
    const action = byId("finished").open ? null : actionFor(event, store, viewport);
    if (!action) return;
    event.preventDefault();
    action();
  });
  document.addEventListener("change", () => store.endGesture());
}

function actionFor(event, store, viewport) {
  const { key } = event;
  // Windows reports AltGr, with which letters are typed, as Ctrl and Alt.
  if (event.isComposing || event.altKey) return null;
  if (event.ctrlKey || event.metaKey) {
    const button = { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save" }[key.toLowerCase()];
    return button && (() => byId(button).click());
  }
  if (key === "Escape") return () => (store.tool ? store.useTool(null) : store.select(null));
  if (event.target.matches("input, select")) return null;
  if (key === "Enter" && store.corners.length) return () => closeOutline(store);
  if (key === "Backspace" && store.corners.length) return () => store.undo();
  if (!store.selection) return null;
  const { list, index } = store.selection;
  if (key === "Delete" || key === "Backspace") return () => store.remove(list, index);
  if (!(key in ARROWS) || list !== "points") return null;
  const nudged = (pixel) => viewport.within(pixel.map((value, axis) => value + NUDGE_PX * ARROWS[key][axis]));
  return () => store.change(({ points }) => (points[index].pixel = nudged(points[index].pixel)), `nudge ${index}`);
}
