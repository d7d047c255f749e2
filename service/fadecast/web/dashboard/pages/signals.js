// What a battery's page says of its signals and of its seasons.

import { seriesChart } from "../charts/series.js";
import { h } from "../dom.js";
import { note, panel, tag } from "../parts.js";
import { count, likely, number, range } from "../words.js";

const SHOWN_AT_FIRST = 6;
const MOST_SHOWN = 64;

export function signalsPanel(app) {
  let showsAll = false;

  function toggle() {
    showsAll = !showsAll;
    app.draw();
  }

  return function view(forecast, readings, curve) {
    const isUsed = (name) => curve.signals.includes(name);
    const series = [...bySignal(readings)].sort(([a], [b]) => isUsed(b) - isUsed(a) || a.localeCompare(b));
    const missing = curve.signals.filter((name) => !series.some(([sent]) => sent === name));
    if (series.length === 0 && missing.length === 0) return null;
    const xTitle = `Age in ${forecast.unit}s`;
    return panel("Signals",
      series.length > SHOWN_AT_FIRST
        && h("button", { "aria-pressed": String(showsAll), onclick: toggle }, `Show all ${series.length}`),
      h("p", { class: "effect" }, effect(forecast, curve),
        note(missing.length > 0 && `The profile also uses ${missing.join(", ")}, which this battery does not send.`)),
      h("div", { class: "multiples" }, series.slice(0, showsAll ? MOST_SHOWN : SHOWN_AT_FIRST).map(([name, points], index) =>
        h("div", { "data-key": name },
          h("h3", {}, name, isUsed(name) && tag("Used")),
          seriesChart(`signal-${index}`, `${name} over age, last ${number(points.at(-1)[1], 4)}`, points, { xTitle })))));
  };
}

function bySignal(readings) {
  const series = new Map();
  for (const { age, signals } of readings) {
    for (const [name, value] of Object.entries(signals ?? {})) {
      if (!series.has(name)) series.set(name, []);
      series.get(name).push([age, value]);
    }
  }
  return series;
}

function effect(forecast, { rul_without_signals: alone }) {
  if (!alone) return `The profile ${forecast.profile} does not use signals. They are kept, so that a profile can learn from them.`;
  if (forecast.status === "end_of_life") return "Its life has ended, so the signals change nothing.";
  const { rul, unit } = forecast;
  const shift = rul.p50 == null || alone.p50 == null ? null : rul.p50 - alone.p50;
  const moved = shift === null ? "" : Math.abs(shift) < 0.005 * alone.p50 ? "The signals hardly move the forecast. "
    : `The signals move the end ${count(Math.abs(shift), unit)} ${shift < 0 ? "earlier" : "later"}. `;
  return [
    h("strong", {}, moved),
    `From capacity alone, ${likely({ ...forecast, rul: alone })} would be left (${range(alone)}). `,
    `With the signals it is ${likely(forecast)} (${range(rul)}).`,
  ];
}

export function seasonsPanel({ age }, { seasonal }) {
  if (!seasonal) return null;
  const points = seasonal.age.map((each, index) => [each, seasonal.soh_percent[index]]);
  const swing = number(Math.max(...seasonal.soh_percent) - Math.min(...seasonal.soh_percent), 1);
  const now = Math.abs(seasonal.now) < 0.05 ? "adds nothing" : `${seasonal.now < 0 ? "takes off" : "adds"} ${number(Math.abs(seasonal.now), 1)}`;
  const summary = `Health swings by about ${swing} percentage points over the year. At day ${number(age)} the season ${now}.`;
  return panel("Seasonal part", null,
    h("p", {}, summary, note("This part comes back each year. It does not count as wear, and the forecast above is drawn without it.")),
    seriesChart("seasons", summary, points, { xTitle: "Age in days", line: true }));
}
