// Imports a file. The daemon keeps nothing between requests, so each one carries the file.

import { get, reasonOf, upload } from "../api.js";
import { h } from "../dom.js";
import { ask, batteryLink, field, note, once, pager, panel } from "../parts.js";
import { fieldsIn, inScreenWords } from "../refusals.js";
import { count, number } from "../words.js";
import { facts, outcome, plotOf, whatChanges } from "./import-found.js";
import { isTuckedAway, optionControls } from "./import-options.js";

const PAGE_SIZE = 10;
const MOST_NAMED = 10;
const STORING = "Storing…";

export function importPage(app) {
  let limits, profiles, file, preview, refusal, busy, done, reading;
  // The user's choices. The controls show these and the requests carry them, so the two agree.
  let [options, renamed, skipped] = [{}, new Map(), new Set()];
  let [names, offset, round, showsOptions] = [[], 0, 0, false];

  async function load(fleet) {
    limits = fleet.import_limits;
    profiles = (await get("profiles")).items.map(({ name }) => name);
  }

  const idOf = (name) => renamed.get(name) ?? name;
  const kept = () => preview.batteries.filter(({ name }) => !skipped.has(name));
  /** Whether what the preview says of it is about the id that it now has. */
  const isChecked = (found) => found.battery === idOf(found.name);
  const faulty = () => kept().filter((each) => isChecked(each) && each.problem);

  /** Gives the answer, or the refusal. */
  function request(path, ...more) {
    const { signal = "", ...others } = options;
    const query = [
      ...Object.entries({ name: file.name.slice(-200), ...others }).filter(([, value]) => value),
      ...signal.split(";").filter((title) => title.trim()).map((title) => ["signal", title.trim()]),
      ...names.filter((name) => idOf(name) !== name).map((name) => ["rename", `${name}:${idOf(name)}`]),
      ...names.filter((name) => skipped.has(name)).map((name) => ["skip", name]),
      ...more,
    ];
    return upload(path, query, file).then((answer) => [answer, null], (error) => [null, error]);
  }

  function settle(error) {
    [busy, refusal] = [null, error];
    showsOptions ||= fieldsIn(error?.reason ?? "").some(isTuckedAway);
    app.draw();
  }

  /** Only the newest request's answer counts. */
  async function readFile() {
    const own = ++round;
    busy = "Reading the file…";
    app.draw();
    const chosen = () => names.filter((name) => renamed.has(name) || skipped.has(name));
    const sent = chosen();
    const [answer, error] = await request("imports/preview");
    if (own !== round) return;
    // Another battery column gives other batteries. Choices stay with those whose names stay.
    if (answer || (sent.length && error.code === "bad_query")) names = answer?.batteries.map(({ name }) => name) ?? [];
    if (String(chosen()) !== String(sent)) return readFile();
    preview = answer;
    if (offset >= names.length) offset = 0;
    showsOptions ||= Boolean(answer?.batteries.some((each) => each.missing_profile));
    settle(error);
  }

  const read = () => (reading = readFile());

  function choose({ target }) {
    [options, renamed, skipped, names, offset] = [{}, new Map(), new Set(), [], 0];
    [file, preview, done, refusal, busy] = [target.files[0], null, null, null, null];
    round += 1;
    if (file?.size > limits.bytes) [file, refusal] = [null, `The file is over ${mebibytes(limits.bytes)}. Pack it as .zip.`];
    if (file) read();
    else app.draw();
  }

  function setOption(name, value) {
    options[name] = value;
    read();
  }

  /** A press may come while the last change is still being read, and then waits for it. */
  async function importWhenRead() {
    const seen = String(names);
    if (!busy && !kept().every(isChecked)) read();
    while (busy) await reading;
    if (!preview || String(names) !== seen || kept().length === 0 || faulty().length > 0) return;
    const existing = kept().filter((each) => each.existing);
    const doubts = kept().flatMap((each) => each.doubts.map((doubt) => `${each.battery}: ${doubt}`));
    const lines = [...existing.map(whatChanges), ...doubts];
    if (lines.length === 0) return store(0);
    const into = existing.length === 1 ? existing[0].battery : count(existing.length, "existing battery", "existing batteries");
    ask({
      title: existing.length ? `Import into ${into}?` : "Import with these settings?",
      content: [
        lines.slice(0, MOST_NAMED).map((line) => h("p", {}, line)),
        lines.length > MOST_NAMED && h("p", {}, `And ${number(lines.length - MOST_NAMED)} more.`),
        existing.length > 0 && note("This cannot be undone. If the file is of another battery, cancel and give it an id of its own."),
      ],
      verb: "Import anyway",
      danger: existing.length > 0,
      act: () => store(existing.length),
    });
  }

  async function store(confirmed) {
    busy = STORING;
    app.draw();
    const [answer, error] = await request("imports", ["most_existing", confirmed]);
    if (answer) {
      const repeats = kept().reduce((sum, { readings }) => sum + readings, -answer.stored);
      [done, file, preview] = [{ notes: [], repeats, ...answer }, null, null];
      const chooser = document.querySelector("main [type=file]");
      if (chooser) chooser.value = "";
    }
    if (error?.code === "exists") await read(); // They came after the preview, which must now show them.
    settle(error);
  }

  function battery(found, index) {
    const { name, readings } = found;
    function type({ target }) {
      renamed.set(name, target.value.trim());
      app.draw();
    }
    function toggle({ target }) {
      skipped[target.checked ? "delete" : "add"](name);
      const sharesId = names.some((other) => other !== name && idOf(other) === idOf(name));
      if (busy || sharesId || (target.checked && !isChecked(found))) read();
      else app.draw();
    }
    const [isKept, locked] = [!skipped.has(name), busy === STORING];
    return h("div", { class: "found", role: "group", "aria-label": name, "data-key": `${file.name} ${name}` },
      h("div", {},
        h("label", { class: "check" },
          h("input", { type: "checkbox", checked: isKept, disabled: locked, onchange: toggle }),
          h("span", {}, h("strong", {}, name), ` · ${count(readings, "reading")}`)),
        field("Battery id", { value: idOf(name), maxlength: 128, disabled: !isKept || locked, oninput: type, onchange: read }),
        !isKept ? note("Left out.") : isChecked(found) ? outcome(found, read) : note("Not checked yet."),
        facts(found)),
      plotOf(found, index));
  }

  function turnTo(newOffset) {
    offset = newOffset;
    app.draw();
  }

  function previewPanel({ batteries, notes }) {
    const mend = faulty().map(({ name }) => name).slice(0, MOST_NAMED).join(", ");
    const possible = kept().length > 0 && busy !== STORING && Boolean(busy || !mend);
    return panel("What was read",
      h("button", { class: possible && "primary", "aria-disabled": String(!possible), onclick: once(() => possible && importWhenRead()) },
        `Import ${count(kept().length, "battery", "batteries")}`),
      note(mend ? `To go on, mend or leave out ${mend}.` : "Nothing is stored until you import."),
      advice(notes),
      batteries.slice(offset, offset + PAGE_SIZE).map(battery),
      pager(offset, PAGE_SIZE, batteries.length, turnTo));
  }

  function controls() {
    const units = new Set(preview?.batteries.map(({ plot }) => (plot?.age_field === "cycle" ? "cycle" : "day")));
    const about = { titles: preview?.titles ?? [], profiles, faulty: fieldsIn(refusal?.reason ?? ""), unit: units.size === 1 && [...units][0] };
    const { invited, others } = optionControls(options, about, setOption);
    return h("div", { class: "options", inert: busy === STORING, "data-key": `${file.name} ${file.lastModified}` },
      invited,
      h("details", { open: showsOptions, ontoggle: ({ target }) => (showsOptions = target.open) },
        h("summary", {}, "Columns, units and settings"), others));
  }

  const view = () => [
    h("header", { class: "title" }, h("h1", {}, "Import a file")),
    panel("File", null,
      field("A table of capacities, a cycler's log, a monitoring export or telemetry", { type: "file", disabled: busy === STORING, onchange: choose }),
      note(`Up to ${mebibytes(limits.bytes)}, or ${mebibytes(limits.unpacked_bytes)} unpacked, with `
        + `${number(limits.batteries)} batteries and ${number(limits.readings)} readings.`),
      h("p", { class: "progress", role: "status" }, busy, done && summary(done)),
      h("p", { class: "problem", role: "alert" }, refusal instanceof Error ? reasonOf(refusal) : refusal),
      done && advice(done.notes),
      file && controls()),
    preview && previewPanel(preview),
  ];

  return { title: "Import a file", section: "fleet", load, view };
}

const mebibytes = (bytes) => `${number(bytes / 2 ** 20)} MiB`;

const advice = (notes) => notes.length > 0 && h("ul", { class: "advice" }, notes.map((line) => h("li", {}, inScreenWords(line))));

const summary = ({ batteries, stored, repeats }) => [
  `Stored ${count(stored, "reading")} for `,
  batteries.length === 1 ? batteryLink(batteries[0]) : h("a", { href: "#/?sort=last_seen&order=desc" }, count(batteries.length, "battery", "batteries")),
  ".",
  repeats > 0 && ` Passed over ${count(repeats, "repeat")}.`,
];
