// The forecast end of life, as it was published at each age.

import { h, svg } from "../dom.js";
import { amount, number } from "../words.js";
import { chart, frameOf, rule, scale, text, through, xAxis, yAxis } from "./frame.js";

const LEGEND = { median: "Median", inner: "50% range", outer: "90% range" };
const ROOM_FOR_NOW = 0.08; // of the ages shown, so that the newest forecast has a width

export const profileOf = ({ profile, profile_version }) =>
  profile_version ? `${profile}, version ${profile_version}` : profile;

/** `earlier` are the items of the route `forecasts`, and `forecast` is the present one. */
export function endsChart(earlier, forecast) {
  const shown = [...earlier.filter(({ age }) => age < forecast.age), forecast]
    .filter(({ status }) => status !== "end_of_life");
  if (shown.length < 2 && (!shown.length || shown[0] === forecast)) {
    return h("p", { class: "nothing" }, "There are no earlier forecasts. Some are kept as readings arrive.");
  }
  const ended = forecast.status === "end_of_life";
  const endOf = (each, key) => each.age + (each.rul[key] ?? Infinity);
  const first = shown[0].age;
  const last = ended
    ? earlier.find(({ age }) => age > shown.at(-1).age)?.age ?? forecast.age
    : forecast.age + ROOM_FOR_NOW * (forecast.age - first);
  const top = ceiling(shown, endOf, last);
  const frame = frameOf("ends", 240, { left: 56, top: 24 });
  const x = scale(first, last, frame.left, frame.right);
  const y = scale(0, top, frame.bottom, frame.top);
  // A forecast stands until the next one, so the lines are steps.
  const steps = (key) => shown.flatMap((each, index) => {
    const height = y(Math.min(endOf(each, key), top));
    return [[x(each.age), height], [x(shown[index + 1]?.age ?? last), height]];
  });
  const band = (low, high, kind) => svg("path", { class: kind, d: through([...steps(low), ...steps(high).reverse()]) });
  const said = (each) => (each.rul.p50 == null ? "beyond the horizon" : `at ${amount(endOf(each, "p50"))}`);
  const label = `The end of life was forecast ${said(shown[0])} at ${forecast.unit} ${amount(first)}, `
    + `and ${said(shown.at(-1))} at ${forecast.unit} ${amount(shown.at(-1).age)}`;
  return [
    chart(frame, { "aria-label": label },
      yAxis(frame, y, (value) => number(value, 1)),
      xAxis(frame, x, (value) => number(value, 2), `Age in ${forecast.unit}s when it was forecast`),
      text(0, 11, "start", `Age at end of life, in ${forecast.unit}s`),
      band("p05", "p95", "outer"),
      band("p25", "p75", "inner"),
      svg("path", { class: "median", d: through(steps("p50")) }),
      changes(shown, frame, x)),
    h("ul", { class: "legend" }, Object.entries(LEGEND).map(([kind, name]) => h("li", { class: kind }, name))),
  ];
}

/** The earliest ranges can be ten lives wide, and would flatten all the later ones. */
function ceiling(shown, endOf, last) {
  const finite = (key) => shown.map((each) => endOf(each, key)).filter(Number.isFinite);
  const usual = finite("p50").sort((a, b) => a - b).at(finite("p50").length / 2) ?? last;
  const newest = finite("p95").slice(-1);
  return 1.05 * Math.max(last, ...newest, Math.min(Math.max(...finite("p95"), usual), 2.5 * usual));
}

/** A line wherever the profile changed. Only the last is named, as names would overlap. */
function changes(shown, frame, x) {
  const changed = shown.filter((each, index) => index && profileOf(each) !== profileOf(shown[index - 1]));
  const onRight = (each) => x(each.age) > frame.width / 2;
  return svg("g", { "data-key": "changes" },
    changed.map(({ age }) => rule(x(age), frame.top, x(age), frame.bottom, "change")),
    changed.slice(-1).map((each) =>
      text(x(each.age) + (onRight(each) ? -6 : 6), frame.bottom - 8, onRight(each) ? "end" : "start", profileOf(each), "strong")));
}
