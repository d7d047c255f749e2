// Expected replacements in each month, quarter or year, with the range of the real count.

import { svg } from "../dom.js";
import { amount, number } from "../words.js";
import { chart, frameOf, scale, text, yAxis } from "./frame.js";

const LEAST_SLOT_PX = 36;
const MONTHS = Array.from({ length: 12 }, (_, month) => new Date(2000, month).toLocaleString(undefined, { month: "short" }));

const brief = (value) => (value < 1000 ? amount(value) : value.toLocaleString(undefined, { notation: "compact" }));

export function replacementsChart(all) {
  const frame = frameOf("replacements", 280, { top: 24 });
  const periods = all.slice(0, Math.max(4, (frame.right - frame.left) / LEAST_SLOT_PX));
  const y = scale(0, Math.max(1, ...periods.flatMap((each) => [each.p95, each.expected])), frame.bottom, frame.top);
  const slot = (frame.right - frame.left) / periods.length;
  const label = periods.map(({ period, expected }) => `${period}: ${amount(expected)}`).join(", ");
  return chart(frame, { "aria-label": `Replacements expected. ${label}` },
    yAxis(frame, y, (value) => number(value), 1),
    periods.map(({ period, expected, p05, p95 }, index) => {
      const middle = frame.left + slot * (index + 0.5);
      const [year, part] = period.split("-");
      const column = (from, to, share, kind) =>
        svg("rect", { class: kind, x: middle - (share * slot) / 2, width: share * slot, y: y(to), height: y(from) - y(to), rx: 3 });
      return svg("g", {},
        column(p05, p95, 0.84, "outer"),
        column(0, expected, 0.5, "column"),
        expected >= 0.05 && text(middle, y(expected) - 6, "middle", brief(expected), "strong"),
        text(middle, frame.bottom + 17, "middle", MONTHS[Number(part) - 1] ?? part ?? year),
        part && (index === 0 || part === "Q1" || part === "01") && text(middle, frame.bottom + 33, "middle", year));
    }));
}
