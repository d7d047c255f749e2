import { get } from "../api.js";
import { capacityChart } from "../charts/capacity.js";
import { densityChart } from "../charts/density.js";
import { endsChart, profileOf } from "../charts/ends.js";
import { h } from "../dom.js";
import { badge, figure, groupLink, note, panel, tag } from "../parts.js";
import { FLAGS, NOTHING, ago, capacityOf, count, date, likely, number, percent, range } from "../words.js";
import { readingsPanel } from "./readings.js";
import { riskPanel } from "./risk.js";
import { editSettings } from "./settings.js";
import { seasonsPanel, signalsPanel } from "./signals.js";

const STATUS_ADVICE = {
  end_of_life: "Its health has stayed below the threshold. Should it recover for good, this is undone. "
    + "If it may stay in service, lower the threshold in Settings.",
  warning: "It has visibly faded, and may be in the last tenth of its life. Plan for the early end of the range.",
  learning: "Too little fade has been seen to say much, so the forecast rests mostly on the profile.",
};

export function batteryPage(app, id) {
  const path = `batteries/${encodeURIComponent(id)}`;
  const readings = readingsPanel(app, path);
  const risk = riskPanel(app, path);
  const capacity = capacityChart(app, readings.reveal);
  const signals = signalsPanel(app);
  let forecast, settings, history, plotted, fault, curve, earlier;

  async function load() {
    const [latest, kept] = await Promise.all([get(path), get(`${path}/settings`)]);
    const devices = await get("devices", { battery: id });
    if (JSON.stringify(latest) !== JSON.stringify(forecast)) {
      [history, curve, earlier] = await Promise.all(
        ["measurements", "curve", "forecasts"].map((part) => get(`${path}/${part}`)));
      // A suspect age can be anything, and would stretch the axes.
      plotted = history.items.filter(({ reason }) => reason !== "suspect_age");
      risk.askAgain(latest);
    }
    [forecast, settings, fault] = [latest, kept, devices.items[0]?.reason];
  }

  const view = () => [
    h("header", { class: "title" },
      h("div", {},
        h("h1", {}, id), badge(forecast.status), settings.stale && tag("Silent"),
        note([
          settings.group && [groupLink(settings.group), " · "],
          `Profile ${profileOf(forecast)} · Method ${forecast.method}`,
        ])),
      h("button", { onclick: () => editSettings(app, path, forecast, settings, curve.eol_percent) }, "Settings")),
    advice(forecast, settings, fault),
    figures(forecast, settings, curve),
    panel("Health and forecast", capacity.zoomButton(),
      capacity.view(forecast, plotted, curve, risk.whatIf()), capacity.legend(plotted, risk.whatIf()), unplotted(history.items.length - plotted.length)),
    h("div", { class: "pair" },
      panel("When life ends", null, densityChart(forecast)),
      risk.view(forecast, curve)),
    seasonsPanel(forecast, curve),
    signals(forecast, plotted, curve),
    panel("Earlier forecasts", null, endsChart(earlier.items, forecast)),
    readings.view(history.items, forecast.unit),
  ];

  return { title: id, section: "fleet", load, view };
}

const unplotted = (total) =>
  total > 0 && note(`Not plotted: ${count(total, "reading")} with a suspect age. See Readings, below.`);

function advice({ status, flags, unit }, { warn_within }, fault) {
  const ownLimit = status === "warning" && warn_within != null
    && `It may end within ${count(warn_within, unit)}, which is the notice that was asked for.`;
  const lines = [fault && `About its telemetry: ${fault}.`, ownLimit || STATUS_ADVICE[status], ...flags.map((flag) => FLAGS[flag]?.[1] ?? flag)].filter(Boolean);
  return lines.length > 0 && h("ul", { class: "advice" }, lines.map((line) => h("li", {}, line)));
}

function figures(forecast, settings, curve) {
  const { eol_time, unit } = forecast;
  const capacity = capacityOf(forecast);
  const ended = forecast.status === "end_of_life";
  const dated = eol_time ? range(eol_time, date) : "Send readings with a time for dates";
  const limit = `${number(curve.eol_percent, 1)}%`;
  return h("dl", { class: "figures" },
    figure("Remaining life", likely(forecast), !ended && `90% range: ${range(forecast.rul).replaceAll(" ", "\u00a0")}`),
    figure("End of life", ended ? "Reached" : eol_time ? date(eol_time.p50) : NOTHING, !ended && dated),
    figure("Health", percent(forecast.soh_percent),
      capacity ? `${capacity} · ends at ${limit}` : `Ends at ${limit}`),
    figure("Age", count(forecast.age, unit),
      `${count(forecast.measurements, "reading")} · heard ${ago(settings.last_seen)}`));
}
