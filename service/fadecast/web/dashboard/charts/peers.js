// A battery's health among its peers'.

import { svg } from "../dom.js";
import { number, shortDate } from "../words.js";
import { chart, frameOf, rule, scale, text, through, xAxis, yAxis } from "./frame.js";

const SMOOTH_POINTS = 30;

export function peersChart({ curves, compared_by, unit, since, since_time, reason }) {
  const [own, ...others] = curves.map(({ x, soh_percent }) => smooth(x.map((each, index) => [each, soh_percent[index]])));
  const [first, last] = [own[0][0], own.at(-1)[0]];
  const peers = others.map((points) => points.filter(([at]) => at >= first && at <= last)).filter((points) => points.length > 1);
  const health = [own, ...peers].flat().map(([, each]) => each);
  const [low, high] = [Math.min(...health), Math.max(...health)];
  const room = Math.max(0.08 * (high - low), 0.25);
  const frame = frameOf("peers", 260, { left: 56, top: 22 });
  const x = scale(first, last, frame.left, frame.right);
  const y = scale(low - room, high + room, frame.bottom, frame.top);
  const line = (points, kind) => svg("path", { class: kind, d: through(points.map(([at, each]) => [x(at), y(each)])) });
  const parted = compared_by === "time" ? since_time && Date.parse(since_time) / 1000 : since;
  return chart(frame, { "aria-label": reason },
    yAxis(frame, y, (value) => `${number(value, 1)}%`, 0.1, 36),
    compared_by === "time" ? xAxis(frame, x, (seconds) => shortDate(1000 * seconds), "Date", 100, 86_400)
      : xAxis(frame, x, (value) => number(value, 1), `Age in ${unit}s`),
    svg("g", {}, peers.map((points) => line(points, "peer"))),
    parted > first && svg("g", {},
      rule(x(parted), frame.top, x(parted), frame.bottom, "parted"), text(x(parted), frame.top - 7, "middle", "Parted", "strong")),
    line(own, "median"));
}

/** A running mean, since ten noisy lines on one chart hide each other. */
function smooth(points) {
  const reach = Math.floor(points.length / SMOOTH_POINTS);
  return points.map(([at], index) => {
    const half = Math.min(reach, index + 1, points.length - index);
    const near = points.slice(Math.max(0, index - half), index + half + 1);
    return [at, near.reduce((sum, [, each]) => sum + each, 0) / near.length];
  });
}
