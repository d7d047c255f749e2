// The table of batteries, for the fleet and for a group.

import { lifeBar } from "../charts/bars.js";
import { h } from "../dom.js";
import { badge, batteryLink, groupLink, note, tag, walkRows } from "../parts.js";
import { FLAGS, NOTHING, ago, chance, likely, moment, percent, range } from "../words.js";
import { fastTag } from "./peers.js";
import { BY_ARRIVAL, dateOf, ending, hasEnded, isOld, isOverdue, lifeLeft, start } from "./timing.js";

const COLUMNS = [
  ["Battery", null, "name"],
  ["Urgency", null, "urgency"],
  ["Health", "numeric", "health"],
  ["Remaining life", "numeric", "rul"],
  ["Life used, and its end", "wide"],
  ["End of life", "medium"],
  ["Last heard", "medium", "last_seen"],
];
const CLAIM = ["Warranty claim", "numeric medium", "p_warranty_claim"];

/** With `sorting` ({ sort, order, change }), the headings sort the table. */
export function batteryTable({ items, details }, { sorting, inOneGroup }) {
  function heading([label, kind, sort]) {
    if (!sorting || !sort) return h("th", { scope: "col", class: kind }, label);
    const chosen = (sorting.sort ?? "urgency") === sort;
    const descending = sorting.order === "desc";
    const onclick = () => sorting.change({ sort, order: (chosen ? !descending : sort === CLAIM[2]) ? "desc" : null });
    return h("th", { scope: "col", class: kind, "aria-sort": chosen && (descending ? "descending" : "ascending") },
      h("button", { onclick }, label));
  }
  const insured = sorting?.sort === CLAIM[2] || items.some((each) => each.p_warranty_claim != null);
  return h("table", { class: insured ? "fleet insured" : "fleet", "aria-label": "Batteries" },
    h("caption", { class: "note" },
      "Remaining life counts from a battery's last reading, and nine in ten lives should end within the range. ",
      Object.values(details).some((each) => each.dated_by_arrival) && BY_ARRIVAL),
    h("thead", {}, h("tr", {}, COLUMNS.map(heading), insured && heading(CLAIM))),
    h("tbody", { onkeydown: walkRows }, items.map((forecast) => row(forecast, details[forecast.battery], inOneGroup, insured))));
}

function row(forecast, details, inOneGroup, insured) {
  const { battery, status, flags } = forecast;
  const { group, last_seen, stale, ageing_fast } = details;
  return h("tr", { "data-key": battery, "data-status": status },
    h("th", { scope: "row" }, batteryLink(battery), note(!inOneGroup && group && groupLink(group))),
    h("td", {},
      badge(status),
      stale && tag("Silent"),
      ageing_fast && fastTag(),
      flags.filter((flag) => flag !== "assumed_rating").map((flag) => tag(...(FLAGS[flag] ?? [flag])))),
    h("td", { class: "numeric" }, percent(forecast.soh_percent)),
    h("td", { class: "numeric" }, h("span", { class: "lead" }, lifeLeft(forecast, details)), lifeNotes(forecast, details)),
    h("td", { class: "wide" }, lifeBar(forecast)),
    h("td", { class: "medium" }, hasEnded(forecast) ? ending(forecast, details) : dateOf(details.eol_time?.p50, details)),
    h("td", { class: "medium quiet", title: moment(last_seen) }, ago(last_seen)),
    insured && h("td", { class: CLAIM[1] }, forecast.p_warranty_claim == null ? NOTHING : chance(forecast.p_warranty_claim)));
}

function lifeNotes(forecast, dates) {
  // A narrow screen has no column for the end of life.
  if (hasEnded(forecast)) return h("span", { class: "note narrow" }, ending(forecast, dates));
  return [
    note(isOverdue(dates) ? `had ${likely(forecast)}` : range(forecast.rul)),
    isOld(dates) && note(`from ${start(forecast, dates)}`),
  ];
}
