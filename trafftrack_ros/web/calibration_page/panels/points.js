// The table of points and their ground positions.

import { byId, fromTemplate, setText, setValue, syncRows } from "../dom.js";

const AXES = { metres: ["East x (m)", "North y (m)"], degrees: ["Latitude", "Longitude"] };
const FIELDS = ["first", "second"];
/** Two numbers in one text, as maps and spreadsheets copy them. "3,5" is one number with a decimal comma. */
const PAIR = /^\s*([-−+]?\d+\.\d+)\s*,\s*([-−+]?[\d.]+)\s*$|^\s*([-−+]?[\d.,]*\d)[,;]?[\s;]+([-−+]?[\d.,]+)\s*$/;

export function setUpPointsPanel(store) {
  byId("units").onchange = ({ target }) => store.change((draft) => (draft.units = target.value));
  byId("swap").onclick = () => store.change((draft) => {
    for (const point of draft.points) [point.first, point.second] = [point.second, point.first];
  });
  store.addEventListener("change", () => {
    const { points, units } = store.draft;
    byId("units").value = units;
    byId("points-table").hidden = byId("swap").hidden = !points.length;
    FIELDS.forEach((field, axis) => setText(byId(`${field}-axis`), AXES[units][axis]));
    syncRows(byId("points"), points, (index) => newRow(store, index), (...row) => updateRow(store, ...row));
  });
}

function newRow(store, index) {
  const row = fromTemplate("point-row");
  row.querySelector(".badge").textContent = index + 1;
  for (const field of FIELDS) {
    const input = row.querySelector(`.${field}`);
    input.onfocus = () => store.select("points", index);
    input.oninput = () => store.change((draft) => (draft.points[index][field] = input.value), input);
    input.onpaste = (event) => {
      const [first, second] = event.clipboardData.getData("text").match(PAIR)?.slice(1).filter(Boolean) ?? [];
      if (!second) return;
      event.preventDefault();
      store.change((draft) => Object.assign(draft.points[index], { first, second }));
    };
  }
  row.querySelector(".remove").ariaLabel = `Delete point ${index + 1}`;
  row.querySelector(".remove").onclick = () => store.remove("points", index);
  return row;
}

function updateRow(store, row, point, index) {
  const seen = store.viewOf("points", index);
  FIELDS.forEach((field, axis) => {
    const input = row.querySelector(`.${field}`);
    setValue(input, point[field]);
    input.ariaLabel = `${AXES[store.draft.units][axis]} of point ${index + 1}`;
    input.ariaInvalid = String(seen?.unreadable[axis] ?? false);
  });
  setText(row.querySelector(".error"), Number.isFinite(seen?.error_m) ? `${seen.error_m.toFixed(2)} m` : "–");
  row.classList.toggle("outlier", seen?.outlier ?? false);
  row.classList.toggle("selected", store.isSelected("points", index));
}
