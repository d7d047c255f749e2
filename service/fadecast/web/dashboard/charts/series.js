// A small chart of one quantity, as dots or as a line.

import { svg } from "../dom.js";
import { shortDate } from "../words.js";
import { chart, dots, frameOf, scale, through, xAxis, yAxis } from "./frame.js";

const MOST_DIGITS = 6;

/** `points` are pairs of x and y. `alongX` draws another axis, as `timeAxis` does. */
export function seriesChart(id, label, points, { xTitle, line, suffix = "", alongX = numberAxis, height = 170 }) {
  const frame = frameOf(id, height, { left: 62 });
  const x = scale(...extent(points.map(([each]) => each), 0.02), frame.left, frame.right);
  const y = scale(...extent(points.map(([, each]) => each), 0.1), frame.bottom, frame.top);
  const spots = points.map(([across, up]) => [x(across), y(up)]);
  return chart(frame, { "aria-label": label },
    yAxis(frame, y, (value) => `${short(value)}${suffix}`, 0, 22),
    alongX(frame, x, xTitle),
    line ? svg("path", { class: "median", d: through(spots) }) : dots(spots));
}

const numberAxis = (frame, x, title) => xAxis(frame, x, short, title, 50);

/** For Unix seconds. */
export function timeAxis(frame, x, title) {
  const format = (seconds) => shortDate(1000 * seconds);
  return xAxis(frame, x, format, title, 60, 86_400);
}

function short(value) {
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6);
  return value.toLocaleString(undefined,
    { maximumSignificantDigits: plain ? MOST_DIGITS : 3, notation: plain ? "standard" : "scientific" });
}

/** The lowest and the highest, with a margin. Values that hardly differ get a visible span. */
function extent(values, margin) {
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const room = Math.max(margin * (high - low), high - low < 1e-4 * Math.abs(high) ? 0.01 * Math.abs(high) : 0) || 1;
  return [low - room, high + room];
}
