// What a click on the frame places, by the active tool.

import { byId, setText } from "../dom.js";

const SAME_SPOT = 8;
const TO_CLOSE = "To close it, click the first corner again or press Enter. Esc cancels.";
const HINTS = {
  point: "Click a spot on the road, then type its position. Scroll to zoom in for an exact click. Esc ends adding.",
  length: "Click both ends of something on the road whose length you know. The longer, the better. Esc cancels.",
  line: "Click both ends of the line, across the lanes to count. Esc cancels.",
  zone: `Click the zone's corners on the road. ${TO_CLOSE}`,
  occluder: `Click around the thing that hides traffic. ${TO_CLOSE}`,
  exclusion: `Click around the ground on which nothing is to be reported. ${TO_CLOSE}`,
};
const SELECTION_HINTS = {
  points: "Drag the point, or click it and nudge it with the arrow keys.",
  drawings: "Drag a corner or an edge. Drag a hollow handle to add a corner, and right-click a corner to remove it.",
};
const IDLE_HINT = "Scroll to zoom, and drag the image to move it. Drag any mark to adjust it.";

export function setUpTools(store) {
  const buttons = document.querySelectorAll("[data-tool]");
  for (const button of buttons) {
    button.onclick = () => store.useTool(store.tool === button.dataset.tool ? null : button.dataset.tool);
  }
  store.addEventListener("change", () => {
    if (store.tool === "point" && store.draft.method !== "points") store.tool = null;
    for (const button of buttons) button.ariaPressed = String(button.dataset.tool === store.tool);
    setText(byId("add-points"), store.tool === "point" ? "Stop adding" : "Add points");
    setText(byId("hint"), HINTS[store.tool] ?? SELECTION_HINTS[store.selection?.list] ?? IDLE_HINT);
    byId("hint").classList.toggle("active", store.tool !== null);
    byId("stage").classList.toggle("placing", store.tool !== null);
    byId("stage").classList.toggle("points", store.tool === "point");
  });
}

export function place(store, pixel, scale) {
  const near = (other) => other && Math.hypot(other[0] - pixel[0], other[1] - pixel[1]) * scale < SAME_SPOT;
  if (store.tool === "point") {
    store.change((draft) => draft.points.push({ pixel, first: "", second: "" }));
    byId("points").lastElementChild.querySelector("input").focus();
  } else if (near(store.corners[0]) || near(store.corners.at(-1))) {
    closeOutline(store);
  } else {
    store.corners.push(pixel);
    if (store.corners.length === 2 && store.tool === "length") addLength(store);
    else if (store.corners.length === 2 && store.tool === "line") addDrawing(store);
    else store.notify();
  }
}

export function closeOutline(store) {
  if (store.corners.length >= 3) addDrawing(store);
}

function addLength(store) {
  const ends = store.corners;
  store.useTool(null);
  store.change((draft) => (draft.length = { ends, metres: "" }));
  byId("length").focus();
}

function addDrawing(store) {
  const { tool: kind, corners: pixels } = store;
  let number = 1;
  while (store.draft.drawings.some(({ name }) => name === `${kind} ${number}`)) number += 1;
  store.useTool(null);
  store.change((draft) => draft.drawings.push({ kind, name: `${kind} ${number}`, pixels, opened: null }));
  const name = byId("drawings").lastElementChild.querySelector("input");
  name.focus();
  name.select();
}
