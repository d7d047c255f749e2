// What the preview of an import says of one battery.

import { seriesChart, timeAxis } from "../charts/series.js";
import { h } from "../dom.js";
import { SETTINGS } from "../fields.js";
import { note } from "../parts.js";
import { inScreenWords } from "../refusals.js";
import { capacityOf, count, date, number } from "../words.js";
import { askToUpload } from "./profile-upload.js";

const AGES = { cycle: "Cycle", day: "Day", time: "Date" };
const UNITS = { capacity_ah: " Ah", capacity_wh: " Wh", soh_percent: "%" };
const FIELDS = {
  ...AGES, battery: "Battery", capacity_ah: "Capacity", capacity_wh: "Energy", soh_percent: "Health",
  rated_ah: "Rating", rated_wh: "Rating", current_a: "Current", voltage_v: "Voltage", soc_percent: "State of charge",
};

const labelOf = (name) => SETTINGS[name]?.named ?? SETTINGS[name]?.label ?? "Age offset";

function shown(name, value) {
  if (name === "in_service") return date(value);
  return Object.fromEntries(SETTINGS[name]?.choices ?? [])[value] ?? (typeof value === "number" ? number(value, 3) : String(value));
}

export function facts(found) {
  const rating = capacityOf({ capacity_ah: found.rated_ah, capacity_wh: found.rated_wh });
  const pairs = [
    ...Object.entries(found.columns).filter(([taken]) => !found.signals.includes(taken))
      .map(([taken, title]) => [FIELDS[taken] ?? SETTINGS[taken]?.label ?? taken, `“${title}”`]),
    found.capacity_unit && ["Unit in the file", found.capacity_unit],
    found.signals.length > 0 && ["Signals", found.signals.join(", ")],
    rating && ["Rated at", rating],
    ...Object.entries(found.settings).filter(([name]) => FIELDS[name] !== "Rating").map(([name, value]) => [labelOf(name), shown(name, value)]),
  ];
  return h("dl", { class: "facts" }, pairs.filter(Boolean).map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]));
}

export const plotOf = ({ name, plot }, index) =>
  plot?.age.length > 0 && seriesChart(`found-${index}`, `The readings of ${name}`,
    plot.age.map((age, at) => [age, plot.capacity[at]]),
    { xTitle: AGES[plot.age_field], suffix: UNITS[plot.capacity_field], alongX: plot.age_field === "time" ? timeAxis : undefined, height: 200 });

/** For a battery that has readings. */
export function whatChanges({ battery, existing, changes, replaces, settings }) {
  const changed = Object.entries(settings).map(([name, value]) => `“${labelOf(name)}” to ${shown(name, value)}`);
  const effects = [
    changes > replaces && `adds ${count(changes - replaces, "reading")}`,
    replaces > 0 && `overwrites ${count(replaces, "reading")}`,
    changed.length > 0 && `sets ${changed.join(", ")}`,
  ].filter(Boolean);
  return `${battery} exists already, with ${count(existing, "reading")}. The file ${effects.join(" and ") || "changes nothing"}.`;
}

/** `uploaded` is called once a profile has been. */
export function outcome(found, uploaded) {
  const { problem, missing_profile: missing, other_profile: other } = found;
  const offer = (name) => h("button", { class: "offer", onclick: () => askToUpload(name, uploaded) }, `Upload the profile ${name}`);
  if (missing) {
    return [
      h("p", { class: "problem" }, `It uses the profile ${missing}, which this daemon lacks. Download that from the Profiles page where `
        + "the battery was exported, and upload it here. Or choose another “Profile” above, which gives another forecast."),
      offer(missing),
    ];
  }
  if (problem) return h("p", { class: "problem" }, inScreenWords(problem));
  return [
    found.existing ? h("p", { class: "doubts" }, whatChanges(found)) : note("A new battery."),
    found.doubts.map((doubt) => h("p", { class: "doubts" }, doubt)),
    other && h("p", { class: "doubts" }, `The profile ${other} here is not the one that it was exported with, so its forecast may differ.`),
  ];
}
