// How forecasts did: the table that a backtest and the track record share.

import { profileOf } from "../charts/ends.js";
import { h } from "../dom.js";
import { figure, note, panel } from "../parts.js";
import { count, number, percent } from "../words.js";

const FEW_BATTERIES = 10;

export const heading = (label, kind) => h("th", { scope: "col", class: kind }, label);

/** Each row is a label and its marks. */
export const marksTable = (label, firstColumn, rows) =>
  h("table", { "aria-label": label, class: "marks" },
    h("thead", {}, h("tr", {},
      heading(firstColumn), heading("Batteries", "numeric medium"), heading("Error", "numeric"),
      heading("Range held", "numeric"), heading("Range width", "numeric medium"), heading("Score", "numeric"))),
    h("tbody", {}, rows.map(([name, marks]) =>
      h("tr", {},
        h("th", { scope: "row" }, name),
        h("td", { class: "numeric medium" }, number(marks.batteries)),
        h("td", { class: "numeric" }, percent(marks.error_percent)),
        h("td", { class: "numeric" }, `${number(marks.coverage_percent)}%`),
        h("td", { class: "numeric medium" }, percent(marks.width_percent)),
        h("td", { class: "numeric" }, marks.interval_score.toFixed(1))))));

export const MARKS_EXPLAINED = "Error and width are in percent of life. The 90% range should hold nine times in ten. "
  + "The score charges for error, width and misses together, and lower is better.";

export function trackRecordPanel(record) {
  if (!record.batteries) {
    return panel("Track record", null, h("p", { class: "nothing" },
      "No battery has ended since it was first forecast. When one does, its forecasts are judged here."));
  }
  const { batteries, ended, bias_percent: bias } = record;
  const sampled = batteries < ended && `of ${number(ended)} that ended`;
  return panel("Track record", null,
    note("How the published forecasts did for the batteries that ended, from a fifth of their life on. "
      + (batteries < FEW_BATTERIES ? "So few batteries say little." : "The first to end are the short-lived, so early figures lean late.")),
    h("dl", { class: "figures" },
      figure("Batteries", number(batteries), sampled || count(record.forecasts, "forecast")),
      figure("Error", percent(record.error_percent), `of life; ${percent(Math.abs(bias))} ${bias < 0 ? "early" : "late"} on average`),
      figure("Range held", `${number(record.coverage_percent)}%`, "of the time; 90% is right"),
      figure("Range width", percent(record.width_percent), "of life")),
    marksTable("By stage of life", "Forecast at", record.by_stage.map((each) =>
      [`${each.from_percent}–${each.to_percent}% of life`, each])),
    h("div", { class: "gap" }),
    marksTable("By profile", "Forecast with", record.by_profile.map((each) => [profileOf(each), each])));
}
