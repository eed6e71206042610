// Zoom and pan. A pixel counts from the centre of the frame's top left one, and a spot from the stage's corner.

import { byId } from "../dom.js";

const LARGEST_SCALE = 24;
const BUTTON_FACTOR = 1.6;
const MARGIN = 12;

export class Viewport extends EventTarget {
  scale = 1;
  #left = 0;
  #top = 0;
  #fitted = true;
  #stage = byId("stage");

  constructor(width, height) {
    super();
    this.width = width;
    this.height = height;
    new ResizeObserver(() => (this.#fitted ? this.fit() : this.#show())).observe(this.#stage);
    this.#stage.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    const middle = () => [this.#stage.clientWidth / 2, this.#stage.clientHeight / 2];
    byId("zoom-in").onclick = () => this.zoom(BUTTON_FACTOR, middle());
    byId("zoom-out").onclick = () => this.zoom(1 / BUTTON_FACTOR, middle());
    byId("zoom-fit").onclick = () => this.fit();
    this.fit();
  }

  toSpot([u, v]) { return [this.#left + (u + 0.5) * this.scale, this.#top + (v + 0.5) * this.scale]; }
  toPixel([x, y]) { return [(x - this.#left) / this.scale - 0.5, (y - this.#top) / this.scale - 0.5]; }

  spotOf(event) {
    const box = this.#stage.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  /** The nearest pixel of the frame. */
  within([u, v]) { return [clamp(u, -0.5, this.width - 0.5), clamp(v, -0.5, this.height - 0.5)]; }

  fit() {
    this.scale = this.#fittingScale();
    this.#left = (this.#stage.clientWidth - this.width * this.scale) / 2;
    this.#top = (this.#stage.clientHeight - this.height * this.scale) / 2;
    this.#fitted = true;
    this.#show();
  }

  zoom(factor, [x, y]) {
    const scale = clamp(this.scale * factor, this.#fittingScale() / 2, LARGEST_SCALE);
    const grown = scale / this.scale - 1;
    this.scale = scale;
    this.pan((this.#left - x) * grown, (this.#top - y) * grown);
  }

  pan(right, down) {
    const kept = 4 * MARGIN;
    this.#left = clamp(this.#left + right, kept - this.width * this.scale, this.#stage.clientWidth - kept);
    this.#top = clamp(this.#top + down, kept - this.height * this.scale, this.#stage.clientHeight - kept);
    this.#fitted = false;
    this.#show();
  }

  #onWheel(event) {
    event.preventDefault();
    const distance = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
    this.zoom(Math.exp(-distance / 400), this.spotOf(event));
  }

  #fittingScale() {
    const room = (side) => Math.max(side - 2 * MARGIN, MARGIN);
    return Math.min(room(this.#stage.clientWidth) / this.width, room(this.#stage.clientHeight) / this.height);
  }

  #show() {
    byId("frame").style.transform = `translate(${this.#left}px, ${this.#top}px) scale(${this.scale})`;
    byId("frame").classList.toggle("enlarged", this.scale > 6);
    byId("zoom").value = `${Math.round(100 * this.scale)} %`;
    this.dispatchEvent(new Event("change"));
  }
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
