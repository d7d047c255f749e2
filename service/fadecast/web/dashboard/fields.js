// What the screens call each setting of a battery, and each way to read a file, with its control.

const NUMBER = { type: "number", step: "any", min: 0 };
const COLUMN = { list: "titles", placeholder: "automatic", maxlength: 256 };

export const same = (...values) => values.map((value) => [value, value]);

export const KINDS = [
  ["vehicle", "A vehicle"],
  ["storage", "Home or grid storage"],
  ["portable", "A laptop, phone or tool"],
  ["lab", "A cell under test"],
];

export const INVITATION = "What it is used in, and how long its maker says that it lasts, make the first forecasts much better. A rough life will do.";

export const SETTINGS = {
  group: { label: "Group", maxlength: 256 },
  profile: { label: "Profile", choices: [] },
  kind: { label: "Used in", choices: KINDS },
  rated_life: { label: "Maker's life", ...NUMBER },
  rated_life_percent: { label: "Health left by then, %", placeholder: 80, ...NUMBER },
  rated_ah: { label: "Rated capacity, Ah", ...NUMBER },
  rated_wh: { label: "Rated energy, Wh", ...NUMBER },
  eol_percent: { label: "End of life, %", ...NUMBER },
  eol_ah: { label: "Or in Ah", named: "End of life in Ah", ...NUMBER },
  eol_wh: { label: "Or in Wh", named: "End of life in Wh", ...NUMBER },
  warn_within: { label: "Warn when it may end within", placeholder: "about a tenth of its life", ...NUMBER },
  in_service: { label: "In service since", type: "date", min: "1900-01-01", max: "2999-12-31" },
  warranty_years: { label: "Warranty, years", ...NUMBER },
  warranty_percent: { label: "Health promised, %", ...NUMBER },
  warranty_cycles: { label: "Cycles covered", ...NUMBER },
  cost: { label: "Cost of a replacement", ...NUMBER },
  full_v: { label: "Voltage when full", ...NUMBER },
  empty_v: { label: "Voltage when empty", ...NUMBER },
  soc_is_counted: {
    label: "Its state of charge",
    choices: [["true", "is only counted charge"], ["false", "follows the real capacity"]],
  },
};

/** Each stands for a flag of `fadecast read`. */
export const FILE_OPTIONS = {
  battery_column: { label: "Battery column", ...COLUMN },
  age_column: { label: "Age column", ...COLUMN },
  capacity_column: { label: "Capacity column", ...COLUMN },
  capacity_unit: { label: "Capacity unit", choices: same("Ah", "mAh", "Wh", "mWh", "kWh", "percent", "fraction") },
  date_order: { label: "Date order", choices: [["dmy", "dmy: day first"], ["mdy", "mdy: month first"], ["ymd", "ymd: year first"]] },
  decimal: { label: "Decimal mark", choices: same("point", "comma") },
  encoding: { label: "Encoding", placeholder: "automatic", maxlength: 40 },
  signal: { label: "Signal columns", placeholder: "with ; between" },
  skip_bad: { label: "Damaged files in a .zip", unset: "stop the import", choices: [["true", "pass over them"]] },
};
