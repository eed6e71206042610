// The choice of how to calibrate, and what the program says of the camera.

import { byId, setText, showRemark, syncRows } from "../dom.js";

export function setUpCameraPanel(store, opening) {
  const choices = document.querySelectorAll("[data-method]");
  for (const button of choices) {
    const { method } = button.dataset;
    button.hidden = method === "opened" && !opening.has_camera;
    button.onclick = () => {
      store.change((draft) => (draft.method = method));
      store.select(null);
      if (method === "points" && !store.draft.points.length) store.useTool("point");
    };
  }
  setText(byId("lens-name"), `Keep the given lens (focal length ${opening.focal_px?.toFixed(0)} px)`);
  byId("keep-lens").onchange = ({ target }) => store.change((draft) => (draft.keep_lens = target.checked));

  store.addEventListener("change", () => {
    const { draft, view } = store;
    for (const button of choices) button.ariaPressed = String(button.dataset.method === draft.method);
    for (const part of document.querySelectorAll("[data-for]")) part.hidden = part.dataset.for !== draft.method;
    byId("lens-choice").hidden = opening.focal_px === null || draft.method === "opened";
    byId("keep-lens").checked = draft.keep_lens;
    byId("remarks").classList.toggle("stale", view?.provisional ?? false);
    if (view && !view.provisional) syncRows(byId("remarks"), view.remarks, () => document.createElement("p"), showRemark);
    setText(byId("camera-summary"), view?.camera ? summary(view.camera) : "No camera yet");
    setText(byId("grid-name"), view?.grid ? `Grid ${view.grid.step_m} m, bold ${5 * view.grid.step_m} m` : "Grid");
  });
}

function summary({ height_m, pitch_deg, roll_deg, focal_px }) {
  const tenths = (value) => (Math.round(10 * value) / 10 + 0).toFixed(1);
  const angles = `pitch ${tenths(pitch_deg)}° · roll ${tenths(roll_deg)}°`;
  return `Camera ${tenths(height_m)} m high · ${angles} · focal\u00a0length\u00a0${focal_px.toFixed(0)}\u00a0px`;
}
