// How forecasts did: those that were published, and those of a replay of the stored histories.

import { profileOf } from "../charts/ends.js";
import { h } from "../dom.js";
import { figure, note, panel } from "../parts.js";
import { count, number, percent } from "../words.js";
import { marksTable } from "./marks.js";

const FEW_BATTERIES = 10;

const caution = ({ batteries }, otherwise = "") => (batteries < FEW_BATTERIES ? "So few batteries say little." : otherwise);

export const trackRecordPanels = (record) => [published(record), replayed(record.replayed)];

function published(record) {
  if (!record.batteries) {
    return panel("Track record", null, h("p", { class: "quiet" },
      "No battery has ended since it was first forecast. When one does, its forecasts are judged here.",
      record.replayed.batteries > 0 && " For the history that came before, see the replay below."));
  }
  const { batteries, ended, forecasts } = record;
  return panel("Track record", null,
    note("How the published forecasts did for the batteries that ended, from a fifth of their life on. "
      + caution(record, "The first to end are the short-lived, so early figures lean late.")),
    figures(record, batteries < ended ? `of ${number(ended)} that ended` : count(forecasts, "forecast")),
    byStage("By stage of life", record),
    h("div", { class: "gap" }),
    marksTable("By profile", "Forecast with", record.by_profile.map((each) => [profileOf(each), each])));
}

function replayed(record) {
  const { batteries, ended, pending } = record;
  return batteries > 0 && panel("Replayed from history", pending > 0 && note(`${number(pending)} more are being replayed`),
    note("These forecasts were never published. They were worked out afterwards, each from the readings up to its day, "
      + "and with the profile generic, as one that was learned has seen the later readings. "
      + `A battery that has not ended was asked when it would fall to today's health. ${caution(record)}`),
    figures(record, `${number(ended)} of them ended`),
    byStage("Replayed, by stage of life", record));
}

const figures = ({ batteries, error_percent, bias_percent: bias, coverage_percent, width_percent }, detail) =>
  h("dl", { class: "figures" },
    figure("Batteries", number(batteries), detail),
    figure("Error", percent(error_percent), `of life; ${percent(Math.abs(bias))} ${bias < 0 ? "early" : "late"} on average`),
    figure("Range held", `${number(coverage_percent)}%`, "of the time; 90% is right"),
    figure("Range width", percent(width_percent), "of life"));

const byStage = (label, { by_stage }) =>
  marksTable(label, "Forecast at", by_stage.map((each) => [`${each.from_percent}–${each.to_percent}% of life`, each]));
