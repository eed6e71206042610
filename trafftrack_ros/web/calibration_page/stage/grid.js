// Draws the metre grid and the horizon. They have a layer of their own, since they are costly and change less often.

import { byId, svg } from "../dom.js";
import { Pen } from "./pen.js";

let drawn = "";

export function drawGrid(store, viewport) {
  const grid = byId("show-grid").checked ? store.view?.grid : null;
  const [x, y] = viewport.toSpot([-0.5, -0.5]);
  const frame = { x, y, width: viewport.width * viewport.scale, height: viewport.height * viewport.scale };
  const wanted = JSON.stringify([grid, frame]);
  if (wanted === drawn) return;
  drawn = wanted;
  if (!grid) return byId("grid").replaceChildren();

  const pen = new Pen(viewport);
  const lines = [pen.path(grid.fine, "fine"), pen.path(grid.bold, "bold"), pen.path([grid.horizon], "horizon")];
  if (grid.horizon.length) lines.push(pen.label(grid.horizon[0], "horizon"));
  const clip = svg("clipPath", { id: "in-frame" }, svg("rect", frame));
  byId("grid").replaceChildren(clip, svg("g", { "clip-path": "url(#in-frame)" }, ...lines));
}
