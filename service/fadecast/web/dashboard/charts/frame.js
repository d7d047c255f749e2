// What the charts share: a box that fits its place, scales, axes and paths.

import { h, svg } from "../dom.js";

/** The plot area of the chart with this id. Its width is a guess until the chart is in the page. */
export function frameOf(id, height, margins = {}) {
  const { left = 50, right = 12, top = 12, bottom = 40 } = margins;
  const width = document.getElementById(id)?.clientWidth || 600;
  return { id, width, height, left, top, right: width - right, bottom: height - bottom };
}

export const chart = ({ id, width, height }, attributes, ...marks) =>
  h("div", { id, class: "chart" }, svg("svg", { width, height, role: "img", ...attributes }, marks));

export function scale(low, high, from, to) {
  const place = (value) => Math.round(10 * (from + ((value - low) / (high - low || 1)) * (to - from))) / 10;
  /** Round values, about `spacing` pixels apart. */
  function ticks(spacing, leastStep = 0) {
    const rough = Math.max((high - low || 1) / Math.max(2, Math.abs(to - from) / spacing), leastStep);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step || 0);
  }
  return Object.assign(place, { ticks });
}

export const text = (x, y, anchor, content, kind) =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, content);

export const rule = (x1, y1, x2, y2, kind) => svg("line", { x1, y1, x2, y2, class: kind });

export const yAxis = (frame, y, format, leastStep, spacing = 44) =>
  svg("g", {}, y.ticks(spacing, leastStep).map((value) => [
    rule(frame.left, y(value), frame.right, y(value), "grid"),
    text(frame.left - 8, y(value) + 4, "end", format(value)),
  ]));

export const xAxis = (frame, x, format, title, spacing = 70, leastStep = 0) =>
  svg("g", {},
    rule(frame.left, frame.bottom, frame.right, frame.bottom, "axis"),
    x.ticks(spacing, leastStep).filter((value) => x(value) < frame.width - spacing / 4)
      .map((value) => text(x(value), frame.bottom + 17, "middle", format(value))),
    text((frame.left + frame.right) / 2, frame.bottom + 35, "middle", title));

export const through = (points) => `M${points.join("L")}`;

/** The marks as one path. Of very many, each pixel gets at most one, so that drawing stays quick. */
export const marks = (spots, shape) =>
  [...new Set(spots.map(([x, y]) => `M${spots.length > 2000 ? [Math.round(x), Math.round(y)] : [x, y]}${shape}`))].join("");

export const dots = (spots) => svg("path", { class: spots.length > 60 ? "reading many" : "reading", d: marks(spots, "h0") });
