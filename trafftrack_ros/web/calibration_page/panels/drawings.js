// The list of lines, zones, occluders and exclusions.

import { byId, fromTemplate, setText, setValue, showRemark, syncRows } from "../dom.js";

export function setUpDrawingsPanel(store) {
  store.addEventListener("change", () => {
    const { drawings } = store.draft;
    syncRows(byId("drawings"), drawings, (index) => newRow(store, index), (...row) => updateRow(store, ...row));
  });
}

function newRow(store, index) {
  const row = fromTemplate("drawing-row");
  const name = row.querySelector("input");
  name.onfocus = () => store.select("drawings", index);
  name.oninput = () => store.change((draft) => (draft.drawings[index].name = name.value), name);
  // Not `onkeydown`, which swallows each key for which its handler returns false.
  name.addEventListener("keydown", ({ key, isComposing }) => key === "Enter" && !isComposing && name.blur());
  row.querySelector(".remove").onclick = () => store.remove("drawings", index);
  return row;
}

function updateRow(store, row, drawing, index) {
  const seen = store.viewOf("drawings", index);
  const name = row.querySelector("input");
  setValue(name, drawing.name);
  name.ariaLabel = `Name of the ${drawing.kind}`;
  row.querySelector(".swatch").className = `swatch ${drawing.kind}`;
  row.querySelector(".remove").ariaLabel = `Delete ${drawing.name}`;
  setText(row.querySelector(".size"), seen?.size ?? "");
  showRemark(row.querySelector(".message"), seen?.remark);
  row.classList.toggle("selected", store.isSelected("drawings", index));
}
