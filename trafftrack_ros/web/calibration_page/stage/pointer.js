// Presses and drags on the frame: they move a mark, pan, or go to the active tool.

import { byId } from "../dom.js";
import { place } from "./tools.js";

const CLICK_SLACK = 4;
const LISTS = { point: "points", drawing: "drawings", corner: "drawings", middle: "drawings" };

/** Each edits `draft`, given the draft `before` the drag, the drag's `moved` pixels and the pointer's `pixel`. */
const DRAGS = {
  point: (draft, { index }, { before, moved }) => (draft.points[index].pixel = moved(before.points[index].pixel)),
  end: (draft, { corner }, { before, moved }) => (draft.length.ends[corner] = moved(before.length.ends[corner])),
  car: (draft, _, { before, moved }) => (draft.car.pixel = moved(before.car.pixel)),
  turn: ({ car }, _, { pixel }) => (car.bearing_rad = Math.atan2(pixel[1] - car.pixel[1], pixel[0] - car.pixel[0])),
  drawing: (draft, { index }, { before, shifted }) => {
    draft.drawings[index].pixels = before.drawings[index].pixels.map(shifted);
  },
  corner: (draft, { index, corner }, { before, moved }) => {
    draft.drawings[index].pixels[corner] = moved(before.drawings[index].pixels[corner]);
  },
  middle: (draft, { index, corner }, { before, pixel }) => {
    draft.drawings[index].pixels = before.drawings[index].pixels.toSpliced(corner, 0, pixel);
  },
};

const gripOf = (event) => JSON.parse(event.target.dataset.grip ?? "null");

export function setUpPointer(store, viewport) {
  const stage = byId("stage");
  let press = null;

  stage.onpointerdown = (event) => {
    if (event.button === 2) return removeCorner(store, gripOf(event));
    document.activeElement.blur();
    const spot = viewport.spotOf(event);
    const grip = event.button === 0 ? gripOf(event) : null;
    press = { start: spot, last: spot, grip, before: store.draft, dragging: false };
    stage.setPointerCapture(event.pointerId);
    if (grip) store.select(LISTS[grip.what], grip.index);
  };

  stage.onpointermove = (event) => {
    const spot = viewport.spotOf(event);
    store.pointer = viewport.within(viewport.toPixel(spot));
    if (store.corners.length) store.notify();
    if (!press) return;
    const [right, down] = [spot[0] - press.start[0], spot[1] - press.start[1]];
    press.dragging ||= Math.hypot(right, down) > (press.grip ? 1 : CLICK_SLACK);
    if (!press.dragging) return;
    if (press.grip) {
      const shifted = ([u, v]) => [u + right / viewport.scale, v + down / viewport.scale];
      const moved = (pixel) => viewport.within(shifted(pixel));
      const drag = { before: press.before, pixel: store.pointer, shifted, moved };
      store.change((draft) => DRAGS[press.grip.what](draft, press.grip, drag), press);
    } else {
      viewport.pan(spot[0] - press.last[0], spot[1] - press.last[1]);
    }
    press.last = spot;
  };

  stage.onpointerup = (event) => {
    const free = press && (!press.grip || press.grip.what === "car");
    const clicked = free && !press.dragging && event.button === 0;
    if (clicked && store.tool) place(store, viewport.within(viewport.toPixel(press.start)), viewport.scale);
    else if (clicked) store.select(null);
    press = null;
  };

  stage.onpointercancel = () => (press = null);
  stage.oncontextmenu = (event) => event.preventDefault();
}

function removeCorner(store, grip) {
  if (grip?.what !== "corner") return;
  store.change((draft) => {
    const { kind, pixels } = draft.drawings[grip.index];
    if (pixels.length > (kind === "line" ? 2 : 3)) pixels.splice(grip.corner, 1);
  });
}
