// The page of a device that is heard and has no reading. It becomes the battery's with the first.

import { reasonOf, send } from "../api.js";
import { h } from "../dom.js";
import { SETTINGS } from "../fields.js";
import { ask, figure, groupLink, note, once, panel, tag } from "../parts.js";
import { inScreenWords } from "../refusals.js";
import { ago, moment, number } from "../words.js";
import { editSettings } from "./settings.js";

const SOURCE = "table in the config file";

export function why({ reason }) {
  const text = inScreenWords(reason).replaceAll("[[source]]", SOURCE);
  return `${text[0].toUpperCase()}${text.slice(1)}.`;
}

export function dismissButton(app, { battery, dismissed }) {
  const verb = dismissed ? "List again" : "Dismiss";
  async function act() {
    await send(dismissed ? "DELETE" : "PUT", `devices/${encodeURIComponent(battery)}/dismissal`);
    await app.refresh();
  }
  const retry = (error) => ask({ title: `${verb}: ${battery}`, content: h("p", {}, reasonOf(error)), verb: "Try again", act });
  return h("button", { "aria-label": `${verb}: ${battery}`, onclick: once(() => act().catch(retry)) }, verb);
}

export const whyPanel = (app, device) =>
  device && panel("Why it has no reading", dismissButton(app, device),
    h("p", { class: "why" }, why(device)),
    device.dismissed && note("It is left out of the fleet's page. It still becomes a battery with its first reading."));

function given(settings, name, unit) {
  return settings[name] == null ? "Not set" : `${number(settings[name], 2)} ${unit}`;
}

export function deviceView(app, id, settings, device) {
  const path = `batteries/${encodeURIComponent(id)}`;
  const edit = () => editSettings(app, path, { battery: id, unit: "day", measurements: 0 }, settings);
  const counted = Object.fromEntries(SETTINGS.soc_is_counted.choices)[settings.soc_is_counted];
  return [
    h("header", { class: "title" },
      h("div", {},
        h("h1", {}, id), tag("No reading yet"), settings.stale && tag("Silent"), device?.dismissed && tag("Dismissed"),
        note(settings.group && groupLink(settings.group))),
      h("button", { onclick: once(edit) }, "Settings")),
    whyPanel(app, device),
    h("dl", { class: "figures" },
      figure("Last heard", ago(settings.last_seen), moment(settings.last_seen)),
      figure("Rated capacity", given(settings, "rated_ah", "Ah"), counted && `Its state of charge ${counted}`),
      figure("Voltage when full", given(settings, "full_v", "V")),
      figure("Voltage when empty", given(settings, "empty_v", "V"))),
  ];
}
