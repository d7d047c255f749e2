// The controls that settle what a file leaves open. Each stands for a flag of `fadecast read`.

import { h } from "../dom.js";
import { choice, field } from "../parts.js";

const NUMBER = { type: "number", step: "any", min: 0 };
const COLUMN = { list: "titles", placeholder: "automatic", maxlength: 256 };
const same = (...values) => values.map((value) => [value, value]);

export const OF_THE_FILE = {
  battery_column: { label: "Battery column", ...COLUMN },
  age_column: { label: "Age column", ...COLUMN },
  capacity_column: { label: "Capacity column", ...COLUMN },
  capacity_unit: { label: "Capacity unit", choices: same("Ah", "mAh", "Wh", "mWh", "kWh", "percent", "fraction") },
  date_order: { label: "Date order", choices: [["dmy", "dmy: day first"], ["mdy", "mdy: month first"], ["ymd", "ymd: year first"]] },
  decimal: { label: "Decimal mark", choices: same("point", "comma") },
  encoding: { label: "Encoding", placeholder: "automatic", maxlength: 40 },
  signal: { label: "Signal columns", placeholder: "with ; between" },
};

const OF_THE_BATTERIES = {
  group: { label: "Group", maxlength: 256 },
  profile: { label: "Profile", choices: [] },
  rated_ah: { label: "Rated capacity, Ah", ...NUMBER },
  rated_wh: { label: "Rated energy, Wh", ...NUMBER },
  eol_percent: { label: "End of life, %", ...NUMBER },
  full_v: { label: "Voltage when full", ...NUMBER },
  empty_v: { label: "Voltage when empty", ...NUMBER },
  soc_is_counted: { label: "State of charge", choices: [["true", "is only counted"]] },
};

const ALL = { ...OF_THE_FILE, ...OF_THE_BATTERIES };
const flagOf = (name) => `--${name.replaceAll("_", "-")}`;

/** The reader speaks of flags, and the page has controls in their place. */
export const inPageWords = (text) =>
  Object.entries(ALL).reduce((said, [name, { label }]) => said.replaceAll(flagOf(name), `“${label}”`), text);

/** The controls that `problem` names are marked. */
export function optionControls(values, { titles, profiles, problem }, change) {
  function control([name, { label, choices, ...input }]) {
    const shared = {
      name,
      "aria-invalid": problem?.includes(flagOf(name)) && "true",
      onchange: ({ target }) => change(name, target.value.trim()),
    };
    if (!choices) return field(label, { ...input, ...shared, value: values[name] });
    const unset = ["", name in OF_THE_FILE ? "automatic" : "not set"];
    return choice(label, shared, [unset, ...(name === "profile" ? same(...profiles) : choices)], values[name] ?? "");
  }
  const set = (legend, controls) => h("fieldset", {}, h("legend", {}, legend), Object.entries(controls).map(control));
  return [
    set("How to read the file", OF_THE_FILE),
    set("Settings for its batteries", OF_THE_BATTERIES),
    h("datalist", { id: "titles" }, titles.map((title) => h("option", { value: title }))),
  ];
}
