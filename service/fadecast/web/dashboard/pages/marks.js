// How forecasts did: the table that a backtest and the track record share.

import { h } from "../dom.js";
import { number, percent } from "../words.js";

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
