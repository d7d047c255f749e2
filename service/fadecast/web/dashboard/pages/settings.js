// The dialogs that change a battery's settings, or delete it.

import { get, send } from "../api.js";
import { h } from "../dom.js";
import { ask, choice, field } from "../parts.js";
import { count } from "../words.js";

const NUMBER = { type: "number", step: "any", min: 0 };
const COUNTED = [["", "not set"], ["true", "is only counted charge"], ["false", "follows the real capacity"]];

/** A battery has one threshold, so typing one empties the other. */
const clear = (name) => ({ target }) => (target.form.elements[name].value = "");

export async function editSettings(app, path, { battery, unit, measurements, capacity_wh }, settings, eolPercent) {
  const [key, symbol, quantity] = capacity_wh == null ? ["ah", "Ah", "capacity"] : ["wh", "Wh", "energy"];
  const fields = {
    group: { label: "Group (a pack or a site)", maxlength: 256 },
    [`rated_${key}`]: { label: `Rated ${quantity}, ${symbol}`, ...NUMBER },
    eol_percent: { label: "End of life, % of the rating", placeholder: eolPercent, oninput: clear(`eol_${key}`), ...NUMBER },
    [`eol_${key}`]: { label: `Or in ${symbol}`, oninput: clear("eol_percent"), ...NUMBER },
    warn_within: { label: `Warn when it may end within, ${unit}s`, placeholder: "about a tenth of its life", ...NUMBER },
  };
  const voltages = {
    full_v: { label: "Voltage when full", ...NUMBER },
    empty_v: { label: "Voltage when empty", ...NUMBER },
  };
  const loaded = await get("profiles").catch(() => ({ items: [] }));
  const suitable = loaded.items.filter((profile) => (profile.unit ?? unit) === unit).map(({ name }) => name);
  const profiles = [...new Set([...suitable, settings.profile])].map((name) => [name, name]);

  function valueOf(name, text) {
    if (text === "") return null;
    if (name === "soc_is_counted") return text === "true";
    return (fields[name] ?? voltages[name])?.type ? Number(text) : text;
  }

  const inputs = (described) =>
    Object.entries(described).map(([name, { label, ...input }]) => field(label, { name, value: settings[name], ...input }));

  async function save(typed) {
    const changes = Object.entries(typed)
      .filter(([name, text]) => text !== String(settings[name] ?? ""))
      .map(([name, text]) => [name, valueOf(name, text)]);
    await send("PATCH", path, Object.fromEntries(changes));
    await app.refresh();
  }

  function confirmDeletion({ target }) {
    target.closest("dialog").close();
    ask({
      title: `Delete ${battery}?`,
      content: h("p", {}, `Its settings and ${count(measurements, "reading")} are removed for good.`),
      verb: "Delete",
      danger: true,
      async act() {
        await send("DELETE", path);
        location.hash = "#/";
      },
    });
  }

  ask({
    title: `Settings of ${battery}`,
    content: [
      inputs(fields),
      choice("Profile (the kind of cell)", { name: "profile" }, profiles, settings.profile),
      key === "ah" && h("details", { open: settings.soc_is_counted != null || Boolean(settings.full_v ?? settings.empty_v) },
        h("summary", {}, "For a battery that sends telemetry"),
        h("div", { class: "question" }, inputs(voltages)),
        choice("Its state of charge", { name: "soc_is_counted" }, COUNTED, String(settings.soc_is_counted ?? ""))),
    ],
    aside: h("button", { type: "button", class: "plain", onclick: confirmDeletion }, "Delete battery"),
    verb: "Save",
    act: save,
  });
}
