// The dialogs that change the settings of a battery, a device or a group, or delete a battery.

import { get, send } from "../api.js";
import { h } from "../dom.js";
import { INVITATION, SETTINGS, same } from "../fields.js";
import { Doubt, ask, control, note } from "../parts.js";
import { count } from "../words.js";

const THRESHOLDS = ["eol_percent", "eol_ah", "eol_wh"];
const MEMBERS_SAMPLED = 100;

/** For a device that has no reading yet, `measurements` is 0. */
export async function editSettings(app, path, { battery, unit, measurements, capacity_wh }, settings, eolPercent) {
  const inWh = capacity_wh != null || settings.rated_wh != null;

  const confirmDeletion = () => ask({
    title: `Delete ${battery}?`,
    content: h("p", {}, measurements
      ? `Its settings and ${count(measurements, "reading")} are removed for good.`
      : "Its settings, and what has been heard from it, are removed. It comes back if it sends again."),
    verb: "Delete",
    danger: true,
    async act() {
      await send("DELETE", path);
      location.hash = "#/";
    },
  });

  await askForSettings(app, path, settings, {
    title: `Settings of ${battery}`,
    aside: h("button", { type: "button", class: "plain", onclick: confirmDeletion }, `Delete ${measurements ? "battery" : "device"}`),
    measures: [inWh ? "wh" : "ah"],
    awaitsTelemetry: !measurements,
    check: `${path}/settings/check`,
    unit, eolPercent,
  });
}

/** `settings` are those that the group gives. */
export async function editGroupSettings(app, name, settings) {
  const members = await get("batteries", { under: name, limit: MEMBERS_SAMPLED }).then(({ items }) => items, () => []);
  const units = new Set(members.map((each) => each.unit));
  const isIn = (key) => settings[`rated_${key}`] || settings[`eol_${key}`] || members.some((each) => each[`capacity_${key}`]);
  await askForSettings(app, `groups/${encodeURIComponent(name)}`, settings, {
    title: `Settings of ${name}`,
    preface: "These go to all its batteries, and to those that join later. A battery's own setting wins.",
    measures: isIn("wh") ? ["ah", "wh"].filter(isIn) : ["ah"],
    check: `group-settings/${encodeURIComponent(name)}`,
    unit: units.size === 1 ? [...units][0] : null,
    ofGroup: true,
  });
}

async function askForSettings(app, path, settings, about) {
  const { title, preface, aside, measures, check, unit, eolPercent, ofGroup, awaitsTelemetry } = about;
  const { inherited = [], carried = [] } = settings;
  const loaded = await get("profiles").then(({ items }) => items, () => []);
  const suitable = loaded.filter((profile) => !unit || (profile.unit ?? unit) === unit).map(({ name }) => name);
  const ages = unit ? `${unit}s` : "cycles or days";
  const particular = {
    group: { label: "Group (a pack or a site)" },
    profile: { label: "Profile (the kind of cell)", choices: same(...new Set([...suitable, settings.profile].filter(Boolean))), unset: ofGroup ? "not set" : false },
    eol_percent: { label: "End of life, % of the rating", placeholder: eolPercent },
    rated_life: { label: `Maker's life, ${ages}` },
    warn_within: { label: `Warn when it may end within, ${ages}` },
  };

  const textOf = (name) => String(settings[name] ?? "").slice(0, name === "in_service" ? 10 : undefined);
  const own = (name) => (inherited.includes(name) && name !== "profile" ? "" : textOf(name));

  function input(name) {
    const described = { ...SETTINGS[name], ...particular[name] };
    const fromGroup = own(name) !== textOf(name) && (Object.fromEntries(described.choices ?? [])[textOf(name)] ?? textOf(name));
    const attributes = { oninvalid: reveal, oninput: THRESHOLDS.includes(name) ? clearOtherThresholds : null };
    return h("div", {},
      control(name, described, own(name), attributes),
      fromGroup && note(`From its group: ${fromGroup}`),
      carried.includes(name) && note("Sent with its measurements: the next one may undo a change."));
  }

  const pair = (...names) => h("div", { class: "question fields" }, names.flat().filter(Boolean).map(input));
  const section = (summary, open, ...names) =>
    h("details", { open: open || names.some((name) => settings[name] != null) }, h("summary", {}, summary), pair(names));

  async function save(typed, sure) {
    const changed = Object.entries(typed).filter(([name, text]) => text.trim() !== own(name).trim());
    const changes = Object.fromEntries(changed.map(([name, text]) => [name, valueOf(name, text.trim())]));
    if (changed.length === 0) return;
    const { doubts } = sure ? { doubts: [] } : await send("POST", check, changes);
    if (doubts.length) throw new Doubt(doubts, "Save anyway");
    await send("PATCH", path, changes);
    await app.refresh();
  }

  ask({
    title,
    content: [
      note(preface),
      pair(!ofGroup && "group", measures.map((key) => `rated_${key}`)),
      pair("eol_percent", measures.map((key) => `eol_${key}`)),
      pair("kind", "profile", "rated_life", "rated_life_percent"),
      !(settings.kind && settings.rated_life) && note(INVITATION),
      input("warn_within"),
      section("Start of service, warranty and cost", false,
        "in_service", "warranty_years", "warranty_percent", (unit !== "day" || settings.warranty_cycles) && "warranty_cycles", "cost"),
      measures.includes("ah") && section("For a battery that sends telemetry", awaitsTelemetry, "full_v", "empty_v", "soc_is_counted"),
    ],
    aside,
    verb: "Save",
    act: save,
  });
}

function valueOf(name, text) {
  if (text === "") return null;
  if (name === "soc_is_counted") return text === "true";
  return SETTINGS[name].type === "number" ? Number(text) : text;
}

/** A battery has one threshold, so typing one empties the others. */
function clearOtherThresholds({ target }) {
  for (const other of target.form.elements) {
    if (other !== target && THRESHOLDS.includes(other.name)) other.value = "";
  }
}

/** The browser cannot point at a field in a closed section. */
const reveal = ({ target }) => target.closest("details")?.setAttribute("open", "");
