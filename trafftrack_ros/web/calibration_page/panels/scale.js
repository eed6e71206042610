// The model's kind, and the known length.

import { byId, setValue, showRemark } from "../dom.js";

export function setUpScalePanel(store, opening) {
  const [vehicle, length] = [byId("vehicle"), byId("length")];
  vehicle.append(...Object.entries(opening.vehicles).map(([kind, name]) => new Option(name, kind)));
  vehicle.onchange = () => store.change((draft) => (draft.car.kind = vehicle.value));
  length.oninput = () => store.change((draft) => (draft.length.metres = length.value), length);
  byId("remove-length").onclick = () => store.change((draft) => (draft.length = null));

  store.addEventListener("change", () => {
    const { draft, view } = store;
    vehicle.value = draft.car.kind;
    byId("length-entry").hidden = !draft.length;
    setValue(length, draft.length?.metres ?? "");
    showRemark(byId("length-remark"), draft.length && view?.length?.remark);
  });
}
