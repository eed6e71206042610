// A camera with no points: estimated from traffic, or set by eye.

import { ask } from "../api.js";
import { byId, fromTemplate, showRemark } from "../dom.js";

const LINEAR = { to: (value) => value, from: (value) => value };
const LOGARITHMIC = { to: Math.log, from: Math.exp };

export function setUpSlidersPanel(store, opening) {
  const focal = [Math.round(opening.width / 5), opening.width * 10];
  const sliders = [
    { key: "height_m", name: "Height", unit: "m", range: [1, 300], scale: LOGARITHMIC, decimals: 2 },
    { key: "pitch_deg", name: "Pitch (down)", unit: "°", range: [-10, 90], scale: LINEAR, decimals: 1 },
    { key: "roll_deg", name: "Roll", unit: "°", range: [-30, 30], scale: LINEAR, decimals: 1 },
    { key: "focal_px", name: "Focal length", unit: "px", range: focal, scale: LOGARITHMIC, decimals: 0 },
  ];
  byId("sliders").append(...sliders.map((slider) => newSlider(store, slider)));
  byId("traffic").hidden = !opening.can_estimate;
  byId("estimate").onclick = () => estimate(store);
}

function newSlider(store, { key, name, unit, range, scale, decimals }) {
  const row = fromTemplate("slider-row");
  const [slider, field] = row.querySelectorAll("input");
  row.querySelector(".name").textContent = field.ariaLabel = name;
  row.querySelector(".unit").textContent = unit;
  slider.ariaLabel = `${name} slider`;
  [slider.min, slider.max] = range.map(scale.to);
  field.title = `From ${range[0]} to ${range[1]}`;
  const set = (value, input) => store.change((draft) => (draft.sliders[key] = value), input);
  slider.oninput = () => set(Number(scale.from(slider.valueAsNumber).toFixed(decimals)), slider);
  // A field of the type "number" would drop a decimal comma, and make 75 of 7,5.
  let before = null;
  field.onfocus = () => (before = store.draft.sliders[key]);
  field.oninput = () => {
    const value = Number(field.value.replace(unit, "").replace(",", ".").replace("−", "-").trim() || NaN);
    const valid = value >= range[0] && value <= range[1];
    field.ariaInvalid = String(!valid);
    set(valid ? value : before, field);
  };
  field.onblur = () => {
    field.ariaInvalid = "false";
    store.notify();
  };

  store.addEventListener("change", () => {
    const { draft, view } = store;
    if (!view?.camera) return;
    const fixed = view.fixed.includes(key);
    const value = (fixed ? null : draft.sliders[key]) ?? view.camera[key];
    slider.disabled = field.disabled = fixed;
    slider.value = scale.to(value);
    if (document.activeElement !== field) field.value = Number(value.toFixed(decimals));
  });
  return row;
}

async function estimate(store) {
  const show = (running, remark) => {
    byId("estimate").disabled = running;
    byId("estimating").hidden = !running;
    showRemark(byId("estimate-state"), remark);
  };
  show(true, { level: "info", text: "Watching the traffic. This takes up to a minute, and you can draw meanwhile." });
  try {
    const { number } = await ask("estimate", store.draft);
    store.change((draft) => Object.assign(draft, { estimate: number, sliders: {} }));
    show(false, null);
  } catch (error) {
    show(false, { level: "problem", text: error.message });
  }
}
