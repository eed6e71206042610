// Shapes for the overlay, given in the frame's pixels. What can be dragged says so in `data-grip`.

import { svg } from "../dom.js";

export class Pen {
  constructor(viewport) { this.viewport = viewport; }

  path(lines, style, grip) {
    const spots = (line) => line.map((pixel) => this.viewport.toSpot(pixel).map((x) => x.toFixed(1))).join("L");
    const d = lines.filter((line) => line.length).map((line) => `M${spots(line)}`).join("");
    return svg("path", { d, class: style, ...gripAttribute(grip) });
  }

  /** With a dark seam, to show on any road. */
  stroke(lines) { return [this.path(lines, "shade"), this.path(lines, "stroke")]; }

  circle(pixel, r, style, grip) {
    const [cx, cy] = this.viewport.toSpot(pixel);
    return svg("circle", { cx, cy, r, class: style, ...gripAttribute(grip) });
  }

  handle(pixel, grip, style = "", radius = 5) {
    return [this.circle(pixel, radius, `handle ${style}`), this.circle(pixel, 3, "grip", grip)];
  }

  label(pixel, text, right = 9, up = 9) {
    const [x, y] = this.viewport.toSpot(pixel);
    const leftwards = pixel[0] > 0.88 * this.viewport.width;
    const place = { x: leftwards ? x - right : x + right, y: y - up, "text-anchor": leftwards ? "end" : "start" };
    return svg("text", place, text);
  }
}

const gripAttribute = (grip) => (grip ? { "data-grip": JSON.stringify(grip) } : {});
