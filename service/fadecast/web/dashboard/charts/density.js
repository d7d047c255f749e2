// The distribution of remaining life, with its percentiles and their dates.

import { h, svg } from "../dom.js";
import { dateOf } from "../pages/timing.js";
import { note } from "../parts.js";
import { chance, count, likely, number, range } from "../words.js";
import { chart, frameOf, rule, scale, through, xAxis } from "./frame.js";

const BINS = 120;
const BLUR_BINS = 7;
const MARKED = { p05: "Early, 5%", p50: "Median", p95: "Late, 95%" };

export function densityChart(forecast, dates) {
  const { cdf, rul, unit, horizon, p_beyond_horizon } = forecast;
  const beyond = p_beyond_horizon > 0
    && note(`The chance that it lasts beyond the horizon of ${count(horizon, unit)} is ${chance(p_beyond_horizon)}.`);
  if (rul.p05 == null) return beyond;

  const upper = rul.p95 ?? cdf.rul.at(-1);
  const margin = 0.35 * (upper - rul.p05) || 1;
  const [low, high] = [Math.max(0, rul.p05 - margin), Math.min(horizon, upper + margin)];
  const heights = density(cdf, low, high);
  const frame = frameOf("density", 170, { left: 12 });
  const x = scale(low, high, frame.left, frame.right);
  const y = scale(0, Math.max(...heights), frame.bottom, frame.top);
  const points = heights.map((height, bin) => [x(low + ((high - low) * bin) / (BINS - 1)), y(height)]);
  const binOf = (value) => Math.round(((BINS - 1) * (value - low)) / (high - low));
  const under = (part) => through([[part[0][0], frame.bottom], ...part, [part.at(-1)[0], frame.bottom]]);
  const [middle, peak] = points[binOf(rul.p50 ?? upper)];
  return [
    chart(frame, { "aria-label": `Remaining life: ${likely(forecast)}, with a 90% range of ${range(rul)}` },
      svg("path", { class: "outer", d: under(points) }),
      svg("path", { class: "inner", d: under(points.slice(binOf(rul.p05), binOf(upper) + 1)) }),
      svg("path", { class: "median", d: through(points) }),
      rul.p50 != null && rule(middle, peak, middle, frame.bottom, "median"),
      xAxis(frame, x, (value) => number(value, 2), `Remaining life in ${unit}s`)),
    h("dl", { class: "percentiles" }, Object.entries(MARKED).map(([key, label]) =>
      h("div", {},
        h("dt", {}, label),
        h("dd", {}, rul[key] == null ? "Beyond the horizon" : count(rul[key], unit), note(dates.eol_time?.[key] && dateOf(dates.eol_time[key], dates)))))),
    beyond,
  ];
}

/** The slope of the cumulative distribution, blurred, since it has only some thirty points. */
function density(cdf, low, high) {
  const edge = (bin) => endedBy(cdf, low + ((high - low) * bin) / BINS);
  const masses = Array.from({ length: BINS }, (_, bin) => edge(bin + 1) - edge(bin));
  return masses.map((_, bin) => {
    // A wide blur next to zero would show a risk of ending at once that the forecast does not hold.
    const blur = Math.min(BLUR_BINS, 1 + 0.25 * (bin + (BINS * low) / (high - low)));
    const weights = masses.map((_, other) => Math.exp(-0.5 * ((other - bin) / blur) ** 2));
    const sum = (values) => values.reduce((total, value) => total + value);
    return sum(weights.map((weight, other) => weight * masses[other])) / sum(weights);
  });
}

function endedBy({ rul, p }, span) {
  const after = rul.findIndex((value) => value > span);
  if (after <= 0) return after === 0 ? 0 : p.at(-1);
  return p[after - 1] + ((p[after] - p[after - 1]) * (span - rul[after - 1])) / (rul[after] - rul[after - 1]);
}
