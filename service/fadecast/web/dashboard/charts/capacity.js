// Health against age: the readings, the forecast's fan and the threshold.

import { h, svg } from "../dom.js";
import { SET_ASIDE, capacityOf, date, likely, number, percent } from "../words.js";
import { chart, dots, frameOf, marks, rule, scale, text, through, xAxis, yAxis } from "./frame.js";
import { warrantyCorner } from "./warranty.js";

const LEGEND = { reading: "Reading", whisker: "± one standard deviation", outlier: "Set aside", median: "Median", inner: "50% range", outer: "90% range" };
const STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: 25, PageDown: -25, Home: -Infinity, End: Infinity };
const REACH_PX = 40;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const isUnsure = (reading) => reading.capacity_sd_ah && reading.capacity_ah && !reading.outlier;

/** `choose(age)` is called for the reading that is clicked, or entered from the keyboard. */
export function capacityChart(app, choose) {
  let pointed = null;
  let zoomed = false;

  function point(index) {
    if (index === pointed) return;
    pointed = index;
    app.draw();
  }

  function controls(readings, spots) {
    function nearest(event) {
      const box = event.currentTarget.getBoundingClientRect();
      let [best, least] = [null, REACH_PX];
      spots.forEach(([x, y], index) => {
        const distance = Math.hypot(event.clientX - box.left - x, event.clientY - box.top - y);
        if (distance < least) [best, least] = [index, distance];
      });
      return best;
    }
    function onclick(event) {
      const index = nearest(event);
      // A finger cannot hover, so its first tap only shows the reading.
      if (index !== null && index === pointed) choose(readings[index].age);
      else point(index);
    }
    function onkeydown(event) {
      if (event.key === "Enter" && readings[pointed]) choose(readings[pointed].age);
      else if (event.key in STEPS) point(clamp((pointed ?? readings.length) + STEPS[event.key], 0, readings.length - 1));
      else return;
      event.preventDefault();
    }
    const byMouse = (handle) => (event) => event.pointerType === "mouse" && handle(event);
    return {
      tabindex: 0,
      onclick,
      onkeydown,
      onpointermove: byMouse((event) => point(nearest(event))),
      onpointerleave: byMouse(() => point(null)),
      onblur: () => point(null),
    };
  }

  /** `supposed` is a second curve, under a what-if. `warranty` are its terms. */
  function view(forecast, readings, curve, supposed, warranty) {
    const frame = frameOf("capacity", innerWidth < 640 ? 260 : 340);
    const [low, high] = healthRange(readings, curve, zoomed, warranty);
    const first = readings[0]?.age ?? 0;
    const last = zoomed ? forecast.age + Math.max(0.1 * (forecast.age - first), 1) : Math.max(curve.age.at(-1), supposed?.age.at(-1) ?? 0);
    const x = scale(first, last, frame.left + 6, frame.right);
    const y = scale(low, high, frame.bottom, frame.top);
    // A wild reading sits on the edge, so that it does not squash all the others.
    const spots = readings.map((reading) => [x(reading.age), y(clamp(reading.soh_percent, low, high))]);
    const limit = y(curve.eol_percent);
    const label = `Health over ${forecast.unit}s: ${percent(forecast.soh_percent)} now, with ${likely(forecast)} left. `
      + "The arrow keys step through the readings.";
    return chart(frame, { "aria-label": label, ...controls(readings, spots) },
      yAxis(frame, y, (value) => `${number(value, 1)}%`),
      xAxis(frame, x, (value) => number(value, 2), `Age in ${forecast.unit}s`),
      warranty && warrantyCorner(warranty, forecast.unit, frame, x, y),
      fan(frame, supposed?.as_now ? { age: supposed.age, soh_percent: supposed.as_now } : curve, x, y),
      supposed && svg("g", { class: "supposed", "data-key": "supposed" }, fan(frame, supposed, x, y)),
      frame.top <= limit && limit <= frame.bottom && svg("g", { "data-key": "threshold" },
        rule(frame.left, limit, frame.right, limit, "threshold"),
        text(frame.left + 4, limit - 6, "start", `End of life, ${number(curve.eol_percent, 1)}%`, "threshold-label")),
      whiskers(readings, x, (value) => y(clamp(value, low, high))),
      dots(spots.filter((_, index) => !readings[index].outlier)),
      crosses(spots.filter((_, index) => readings[index].outlier)),
      readings[pointed] && readout(frame, readings[pointed], spots[pointed], forecast.unit));
  }

  const legend = (readings, supposed) =>
    h("ul", { class: "legend" }, Object.entries(LEGEND)
      .filter(([kind]) => kind !== "whisker" || readings.some(isUnsure))
      .map(([kind, label]) => h("li", { class: kind }, label)),
    supposed && h("li", { class: "supposed" }, "What if"));

  function toggleZoom() {
    zoomed = !zoomed;
    app.draw();
  }

  const zoomButton = () => h("button", { "aria-pressed": String(zoomed), onclick: toggleZoom }, "Zoom to readings");

  return { view, legend, zoomButton };
}

function healthRange(readings, curve, zoomed, warranty) {
  const limits = [curve.eol_percent, warranty?.promise_percent ?? curve.eol_percent];
  const levels = [curve.soh_percent.p50[0], ...(zoomed ? [] : limits)];
  let [low, high] = [Math.min(...levels), Math.max(...levels)];
  for (const { soh_percent, outlier } of readings) {
    if (!outlier) [low, high] = [Math.min(low, soh_percent), Math.max(high, soh_percent)];
  }
  const span = Math.max(high - low, 2);
  return [low - 0.2 * span, high + 0.08 * span];
}

function fan({ left, top, right, bottom }, curve, x, y) {
  const points = (key) => curve.age.map((age, index) => [x(age), y(curve.soh_percent[key][index])]);
  const band = (low, high, kind) => svg("path", { class: kind, d: through([...points(low), ...points(high).reverse()]) });
  const [width, height] = [right - left, bottom - top];
  // A nested picture clips what falls out of the plot.
  return svg("svg", { x: left, y: top, width, height, viewBox: [left, top, width, height].join(" ") },
    band("p05", "p95", "outer"),
    band("p25", "p75", "inner"),
    svg("path", { class: "median", d: through(points("p50")) }));
}

/** One standard deviation up and down, for the readings that state one. */
function whiskers(readings, x, y) {
  const lines = readings.filter(isUnsure).map(({ age, soh_percent, capacity_ah, capacity_sd_ah }) => {
    const sd = (soh_percent * capacity_sd_ah) / capacity_ah;
    return `M${x(age)},${y(soh_percent - sd)}V${y(soh_percent + sd)}`;
  });
  return lines.length > 0 && svg("path", { class: "whisker", d: lines.join(""), "data-key": "whiskers" });
}

const crosses = (spots) => svg("path", { class: "outlier", d: marks(spots, "m-4,-4l8,8m0,-8l-8,8") });

function readout(frame, reading, [x, y], unit) {
  const lines = [
    [percent(reading.soh_percent), capacityOf(reading), SET_ASIDE[reading.reason]?.[0].toLowerCase()],
    [`${unit} ${number(reading.age, 2)}`, reading.time && date(reading.time)],
  ].map((parts) => parts.filter(Boolean).join(" · "));
  const width = 20 + 6.6 * Math.max(...lines.map((line) => line.length));
  const left = clamp(x - width / 2, 0, frame.width - width - 1);
  const top = y > frame.top + 60 ? y - 56 : y + 12;
  return svg("g", { class: "readout", "data-key": "readout" },
    svg("circle", { cx: x, cy: y, r: 6 }),
    svg("rect", { x: left, y: top, width, height: 44, rx: 6 }),
    lines.map((line, index) => text(left + 10, top + 18 + 17 * index, "start", line, index ? null : "strong")));
}
