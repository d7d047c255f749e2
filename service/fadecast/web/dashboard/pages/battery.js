import { get } from "../api.js";
import { capacityChart } from "../charts/capacity.js";
import { densityChart } from "../charts/density.js";
import { endsChart, profileOf } from "../charts/ends.js";
import { h } from "../dom.js";
import { badge, figure, groupLink, note, once, panel, tag } from "../parts.js";
import { FLAGS, ago, capacityOf, count, date, likely, number, percent, range } from "../words.js";
import { deviceView, why, whyPanel } from "./device.js";
import { eventsPanel } from "./events.js";
import { fastTag, peersPanel } from "./peers.js";
import { readingsPanel } from "./readings.js";
import { awaitingView, lifeNotices, replaceButton } from "./replacement.js";
import { riskPanel } from "./risk.js";
import { editSettings } from "./settings.js";
import { seasonsPanel, signalsPanel } from "./signals.js";
import { BY_ARRIVAL, dateOf, ending, hasEnded, isOld, isOverdue, lifeLeft, start } from "./timing.js";
import { warrantyLine } from "./warranty.js";

// A range is wide while the longest likely life is this many times the shortest.
const WIDE = 3;

export function batteryPage(app, id) {
  const path = `batteries/${encodeURIComponent(id)}`;
  const readings = readingsPanel(app, path);
  const risk = riskPanel(app, path);
  const capacity = capacityChart(app, readings.reveal);
  const signals = signalsPanel(app);
  const warranty = warrantyLine(path);
  const peers = peersPanel(path);
  const events = eventsPanel({ battery: id });
  let forecast, settings, history, plotted, device, curve, earlier;

  async function load() {
    const kept = await get(`${path}/settings`);
    if (kept.awaiting_reading) {
      const { items } = await get("devices", { battery: id });
      [forecast, settings, device] = [null, kept, items[0]];
      return;
    }
    const latest = await get(path);
    const [devices] = await Promise.all(
      [get("devices", { battery: id }), peers.load(latest, kept), events.load(), warranty.load(latest, kept)]);
    if (JSON.stringify(latest) !== JSON.stringify(forecast)) {
      [history, curve, earlier] = await Promise.all(
        ["measurements", "curve", "forecasts"].map((part) => get(`${path}/${part}`)));
      // A suspect age can be anything, and would stretch the axes.
      plotted = history.items.filter(({ reason }) => reason !== "suspect_age");
      risk.askAgain(latest, kept);
    }
    [forecast, settings, device] = [latest, kept, devices.items[0]];
  }

  const edit = () => editSettings(app, path, forecast, settings, curve.eol_percent);

  function view() {
    if (forecast) return forecastView();
    return settings.replaced_at ? [awaitingView(app, id, settings), whyPanel(app, device)] : deviceView(app, id, settings, device);
  }

  const forecastView = () => [
    h("header", { class: "title" },
      h("div", {},
        h("h1", {}, id), badge(forecast.status),
        settings.retired_from ? tag("Retired") : [settings.stale && tag("Silent"), settings.ageing_fast && fastTag()],
        note([
          settings.group && [groupLink(settings.group), " · "],
          `Profile ${profileOf(forecast)} · Method ${forecast.method}`,
        ])),
      h("div", { class: "buttons" },
        replaceButton(app, forecast, settings, history.items),
        h("button", { onclick: once(edit) }, "Settings"))),
    lifeNotices(app, forecast, settings, history.items),
    advice(forecast, settings, device, peers.advice()),
    figures(forecast, settings, curve),
    settings.dated_by_arrival && h("p", { class: "note footnote", "data-key": "arrival" }, BY_ARRIVAL),
    warranty.view(),
    !settings.retired_from && invitation(forecast, settings, edit),
    panel("Health and forecast", capacity.zoomButton(),
      capacity.view(forecast, plotted, curve, risk.whatIf(), warranty.terms()),
      capacity.legend(plotted, risk.whatIf()),
      unplotted(history.items.length - plotted.length)),
    h("div", { class: "pair" },
      !hasEnded(forecast) && panel("When life ends", null, densityChart(forecast, settings)),
      risk.view(forecast, curve)),
    peers.view(),
    events.view(),
    seasonsPanel(forecast, curve),
    signals(forecast, plotted, curve),
    earlier.items.some((each) => each.age < forecast.age && !hasEnded(each))
      && panel("Earlier forecasts", null, endsChart(earlier.items, forecast)),
    readings.view(history.items, forecast.unit),
  ];

  return { title: id, section: "fleet", load, view };
}

const unplotted = (total) =>
  total > 0 && note(`Not plotted: ${count(total, "reading")} with a suspect age. See Readings, below.`);

function advice(forecast, settings, device, amongPeers) {
  const lines = [
    forecast.reason && (isOld(settings) ? `On ${start(forecast, settings)}: ${forecast.reason}` : forecast.reason),
    hasEnded(forecast) && "If it may stay in service, lower the threshold in Settings.",
    isOverdue(settings) && !settings.retired_from
      && `Its end was expected ${ago(settings.eol_time.p50)}, if it stayed in use. Only a new reading can tell whether it came.`,
    amongPeers,
    device && `Its telemetry has a fault. ${why(device)}`,
    ...forecast.flags.filter((flag) => flag !== "maybe_replaced" || !settings.restarted).map((flag) => FLAGS[flag]?.[1] ?? flag),
  ].filter(Boolean);
  return lines.length > 0 && h("ul", { class: "advice" }, lines.map((line) => h("li", {}, line)));
}

/** Asks for what only the user knows, while it would still narrow the range. */
function invitation(forecast, { kind, rated_life }, edit) {
  const { age, rul, method } = forecast;
  const wide = rul.p05 != null && age + (rul.p95 ?? Infinity) > WIDE * (age + rul.p05);
  const questions = [kind == null && "what it is used for", rated_life == null && "how long its maker says it lasts"].filter(Boolean);
  return wide && !hasEnded(forecast) && method.startsWith("fleet") && questions.length > 0
    && h("p", { class: "invitation pointer", "data-key": "invitation" },
      `The range is still wide. Do you know ${questions.join(", or ")}? Even a rough answer helps.`,
      h("button", { class: "plain", onclick: once(edit) }, "Add what you know"));
}

function figures(forecast, settings, curve) {
  const capacity = capacityOf(forecast);
  const limit = `${number(curve.eol_percent, 1)}%`;
  return h("dl", { class: "figures" },
    hasEnded(forecast) ? pastEnd(forecast, settings) : comingEnd(forecast, settings),
    figure("Health", percent(forecast.soh_percent),
      capacity ? `${capacity} · ends at ${limit}` : `Ends at ${limit}`),
    figure("Age", count(forecast.age, forecast.unit),
      `${count(forecast.measurements, "reading")} · heard ${ago(settings.last_seen)}`));
}

function pastEnd(forecast, dates) {
  const { age, ended_age, unit } = forecast;
  return [
    figure("Remaining life", lifeLeft(forecast, dates), ended_age != null && `After ${count(ended_age, unit)}`),
    figure("End of life", ending(forecast, dates), dates.ended_at
      ? ago(dates.ended_at)
      : ended_age != null && `${count(age - ended_age, unit)} before its last reading`),
  ];
}

function comingEnd(forecast, dates) {
  const from = `its reading ${dates.as_of ? "of" : "at"} ${start(forecast, dates)}`;
  return [
    figure("Remaining life", lifeLeft(forecast, dates), isOverdue(dates) || dates.retired_from
      ? `It had ${likely(forecast)} left at ${from}`
      : [`90% range: ${range(forecast.rul).replaceAll(" ", "\u00a0")}`, h("br"), `From ${from}`]),
    figure("End of life", dateOf(dates.eol_time?.p50, dates),
      dates.eol_time ? range(dates.eol_time, date) : "Send readings with a time for dates"),
  ];
}
