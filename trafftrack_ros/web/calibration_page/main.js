// Puts the page together.

import { ask } from "./api.js";
import { setUpCameraPanel } from "./panels/camera.js";
import { byId, showRemark } from "./dom.js";
import { setUpDrawingsPanel } from "./panels/drawings.js";
import { drawGrid } from "./stage/grid.js";
import { setUpHeader } from "./panels/header.js";
import { setUpKeys } from "./keys.js";
import { drawOverlay } from "./stage/overlay.js";
import { setUpPointer } from "./stage/pointer.js";
import { setUpPointsPanel } from "./panels/points.js";
import { setUpScalePanel } from "./panels/scale.js";
import { setUpSlidersPanel } from "./panels/sliders.js";
import { Store } from "./store.js";
import { setUpTools } from "./stage/tools.js";
import { Viewport } from "./stage/viewport.js";

const showFault = (text) => showRemark(byId("fault"), text ? { level: "problem", text } : null);

function start(opening) {
  const store = new Store(opening);
  const viewport = new Viewport(opening.width, opening.height);
  setUpTools(store);
  setUpPointer(store, viewport);
  setUpKeys(store, viewport);
  setUpHeader(store);
  setUpCameraPanel(store, opening);
  setUpPointsPanel(store);
  setUpSlidersPanel(store, opening);
  setUpScalePanel(store, opening);
  setUpDrawingsPanel(store);

  const draw = () => {
    drawGrid(store, viewport);
    drawOverlay(store, viewport);
  };
  for (const source of [store, viewport, byId("show-grid"), byId("show-car")]) source.addEventListener("change", draw);
  store.addEventListener("change", () => showFault(store.fault));
  store.useTool(store.draft.method === "points" && !store.draft.points.length ? "point" : null);
  store.refresh();
}

ask("open").then(start, (error) => showFault(error.message));
