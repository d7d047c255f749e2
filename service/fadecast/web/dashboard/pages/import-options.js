// The controls that settle what a file leaves open, and give its batteries their settings.

import { h } from "../dom.js";
import { FILE_OPTIONS, INVITATION, SETTINGS, same } from "../fields.js";
import { control, note } from "../parts.js";

const INVITED = ["kind", "rated_life", "rated_life_percent"];
const OTHERS = Object.keys(SETTINGS).filter((name) => ![...INVITED, "eol_ah", "eol_wh", "warn_within"].includes(name));

export const isTuckedAway = (name) => !INVITED.includes(name);

/** `change` gets a name and its text. Those that `faulty` names are marked. */
export function optionControls(values, { titles, profiles, faulty, unit }, change) {
  const particular = {
    profile: { choices: same(...new Set([...profiles, values.profile].filter(Boolean))) },
    rated_life: { label: `Maker's life, ${unit ? `${unit}s` : "cycles or days"}` },
    soc_is_counted: { label: "State of charge", choices: SETTINGS.soc_is_counted.choices.slice(0, 1) },
  };
  // A date changes with each digit of its year, and the first three make none.
  const onchange = ({ target }) => (target.type !== "date" || target.validity.valid) && change(target.name, target.value.trim());
  const one = (name) => control(name,
    { unset: name in FILE_OPTIONS ? "automatic" : "not set", ...FILE_OPTIONS[name], ...SETTINGS[name], ...particular[name] },
    values[name],
    { "aria-invalid": faulty.includes(name) && "true", onchange });
  const set = (legend, names) => h("fieldset", { "data-key": legend }, h("legend", {}, legend), names.map(one));
  return {
    invited: [set("What kind of battery is it?", INVITED), note(INVITATION)],
    others: [
      set("How to read the file", Object.keys(FILE_OPTIONS)),
      set("Settings for its batteries", OTHERS),
      h("datalist", { id: "titles" }, titles.map((title) => h("option", { value: title }))),
    ],
  };
}
