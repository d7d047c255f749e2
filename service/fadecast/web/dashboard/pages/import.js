// Imports a file. The daemon keeps nothing between requests, so each one carries the file.

import { get, reasonOf, upload } from "../api.js";
import { seriesChart, timeAxis } from "../charts/series.js";
import { h } from "../dom.js";
import { batteryLink, field, note, pager, panel } from "../parts.js";
import { capacityOf, count, number } from "../words.js";
import { OF_THE_FILE, inPageWords, optionControls } from "./import-options.js";

const PAGE_SIZE = 10;
const AGES = { cycle: "Cycle", day: "Day", time: "Date" };
const UNITS = { capacity_ah: " Ah", capacity_wh: " Wh", soh_percent: "%" };
const FIELDS = {
  ...AGES, battery: "Battery", capacity_ah: "Capacity", capacity_wh: "Energy", soh_percent: "Health",
  rated_ah: "Rating", rated_wh: "Rating", current_a: "Current", voltage_v: "Voltage", soc_percent: "State of charge",
};

export function importPage(app) {
  let limits, profiles, file, preview, problem, busy, done;
  let options = {};
  let [renamed, skipped, offset, round, showsOptions] = [new Map(), new Set(), 0, 0, false];

  async function load(fleet) {
    limits = fleet.import_limits;
    profiles ??= (await get("profiles")).items.map(({ name }) => name);
  }

  /** Only the newest request's answer counts. */
  async function request(path, doing, take) {
    const own = ++round;
    [busy, problem] = [doing, null];
    app.draw();
    const { signal = "", ...others } = options;
    const query = [
      ...Object.entries({ name: file.name.slice(-200), ...others }).filter(([, value]) => value),
      ...signal.split(";").filter((title) => title.trim()).map((title) => ["signal", title.trim()]),
      ...[...renamed].map((names) => ["rename", names.join(":")]),
      ...[...skipped].map((name) => ["skip", name]),
    ];
    const [answer, reason] = await upload(path, query, file).then((sent) => [sent], (error) => [null, reasonOf(error)]);
    if (own !== round) return;
    [busy, problem] = [null, reason];
    showsOptions ||= Boolean(reason?.includes(" --"));
    take(answer);
    app.draw();
  }

  const read = () => request("imports/preview", "Reading the file…", (answer) => (preview = answer));

  function forgetBatteries() {
    [renamed, skipped, offset] = [new Map(), new Set(), 0];
  }

  function choose({ target }) {
    forgetBatteries();
    [file, options, preview, done, problem, busy] = [target.files[0], {}, null, null, null, null];
    round += 1;
    if (file?.size > limits.bytes) [file, problem] = [null, `The file is over ${mebibytes(limits.bytes)}. Pack it as .zip.`];
    if (file) read();
    else app.draw();
  }

  function setOption(name, value) {
    options[name] = value;
    if (name in OF_THE_FILE) forgetBatteries();
    read();
  }

  const store = () =>
    request("imports", "Storing…", (answer) => {
      if (!answer) return;
      [done, file, preview] = [answer, null, null];
      document.querySelector("[type=file]").value = "";
    });

  function battery(found, index) {
    const { name, plot, readings } = found;
    function rename({ target }) {
      renamed.set(name, target.value.trim());
      read();
    }
    function toggle({ target }) {
      skipped[target.checked ? "delete" : "add"](name);
      read();
    }
    const rating = capacityOf({ capacity_ah: found.rated_ah, capacity_wh: found.rated_wh });
    const facts = [
      ...Object.entries(found.columns).filter(([taken]) => !found.signals.includes(taken))
        .map(([taken, title]) => [FIELDS[taken] ?? taken, `“${title}”`]),
      found.capacity_unit && ["Unit in the file", found.capacity_unit],
      found.signals.length > 0 && ["Signals", found.signals.join(", ")],
      rating && ["Rated at", rating],
    ];
    return h("div", { class: "found", role: "group", "aria-label": name, "data-key": `${file.name} ${name}` },
      h("div", {},
        h("label", { class: "check" },
          h("input", { type: "checkbox", checked: !skipped.has(name), onchange: toggle }),
          h("span", {}, h("strong", {}, name), ` · ${count(readings, "reading")}`)),
        field("Battery id", { value: renamed.get(name) ?? name, maxlength: 128, disabled: skipped.has(name), onchange: rename }),
        found.problem ? h("p", { class: "problem" }, found.problem) : found.battery && note(outcome(found)),
        h("dl", { class: "facts" }, facts.filter(Boolean).map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]))),
      plot?.age.length > 0 && seriesChart(`found-${index}`, `The readings of ${name}`,
        plot.age.map((age, at) => [age, plot.capacity[at]]),
        { xTitle: AGES[plot.age_field], suffix: UNITS[plot.capacity_field], alongX: plot.age_field === "time" ? timeAxis : undefined, height: 200 }));
  }

  function turnTo(newOffset) {
    offset = newOffset;
    app.draw();
  }

  function previewPanel({ batteries, notes }) {
    const kept = batteries.filter((each) => each.battery !== null);
    const faulty = kept.filter((each) => each.problem).map((each) => each.name);
    const ready = !busy && kept.length > 0 && faulty.length === 0;
    return panel("What was read",
      h("button", { class: ready && "primary", "aria-disabled": String(!ready), onclick: () => ready && store() },
        `Import ${count(kept.length, "battery", "batteries")}`),
      note(faulty.length ? `To go on, mend or leave out ${faulty.slice(0, 10).join(", ")}.` : "Nothing is stored until you import."),
      notes.length > 0 && h("ul", { class: "advice" }, notes.map((line) => h("li", {}, inPageWords(line)))),
      batteries.slice(offset, offset + PAGE_SIZE).map(battery),
      pager(offset, PAGE_SIZE, batteries.length, turnTo));
  }

  const view = () => [
    h("header", { class: "title" }, h("h1", {}, "Import a file")),
    panel("File", null,
      field("A table of capacities, a cycler's log, a monitoring export or telemetry", { type: "file", disabled: busy === "Storing…", onchange: choose }),
      note(`Up to ${mebibytes(limits.bytes)}, or ${mebibytes(limits.unpacked_bytes)} unpacked, with `
        + `${number(limits.batteries)} batteries and ${number(limits.readings)} readings.`),
      h("p", { class: "progress", role: "status" }, busy, done && summary(done)),
      h("p", { class: "problem", role: "alert" }, problem && inPageWords(problem)),
      file && h("details", { open: showsOptions, ontoggle: ({ target }) => (showsOptions = target.open), "data-key": `${file.name} ${file.lastModified}` },
        h("summary", {}, "Columns, units and settings"),
        optionControls(options, { titles: preview?.titles ?? [], profiles, problem }, setOption))),
    preview && previewPanel(preview),
  ];

  return { title: "Import a file", section: "fleet", load, view };
}

const mebibytes = (bytes) => `${number(bytes / 2 ** 20)} MiB`;

function outcome({ battery, existing, changes }) {
  if (!existing) return "A new battery.";
  const change = changes ? `The file adds or replaces ${number(changes)}.` : "The file changes nothing.";
  return `${battery} exists already, with ${count(existing, "reading")}. ${change}`;
}

const summary = ({ batteries, stored }) => [
  `Stored ${count(stored, "reading")} for `,
  batteries.length === 1 ? batteryLink(batteries[0]) : h("a", { href: "#/?sort=last_seen&order=desc" }, count(batteries.length, "battery", "batteries")),
  ".",
];
