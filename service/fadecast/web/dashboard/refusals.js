// The daemon gives its reasons to programs, by fields, flags and routes. This puts them in the screens' words.

import { FILE_OPTIONS, SETTINGS } from "./fields.js";

const LABELS = {
  ...Object.fromEntries(Object.entries({ ...SETTINGS, ...FILE_OPTIONS }).map(([name, { label, named }]) => [name, named ?? label])),
  cycles_per_day: "If cycles a day were",
  within: "Or within",
  by: "By the date",
  name: "Name",
  at: "New pack since",
};

/** Fields that no control stands for. */
const NOUNS = {
  capacity_ah: "the capacity in Ah",
  capacity_wh: "the energy in Wh",
  capacity_sd_ah: "the capacity's uncertainty",
  soh_percent: "the health",
  soc_percent: "the state of charge",
  current_a: "the current",
  voltage_v: "the voltage",
  temperature_c: "the temperature",
  age_offset: "an age offset",
};

const PHRASES = [
  [/must be a time from the years 1900 to 2999;[^;]*/, "must be a date from the years 1900 to 2999"],
  [/; (see \/\S*|send one object such as .*|the routes are listed at \/docs)$/, ""],
  [/; try again when none at \/api\S+ has the state learning/, "; try again when it has finished"],
  [/^index \d+: (.*); nothing in the array was stored$/, "$1"],
  [/the file is empty; .*/, "the file is empty; choose another"],
  [/give either a span of age \(within\) or a date \(by\)/, "give either a date or a span of age"],
  [/, or send time with its measurements/, ", or give its readings a time"],
  [/, or upload its file with PUT .*/, ", or upload its file on the Profiles page"],
  [/, or add new_version=true .*/, ""],
  [/leave out at for now/, "leave it empty for now"],
  [/^cannot use the file \((?!a newer|it is not).*\);/, "cannot use the file, which is damaged or no profile;"],
  [/set group on a battery/, "name it in a battery's Settings"],
  [/\bsend (a percentage|only one|it in|both in)/g, "give $1"],
  [/\badd (?=cycles_per_day)/, "fill in "],
];

// What stands in quotes is the user's own text, as is a name with a suffix, such as rated_ah.csv.
const QUOTED_OR_NAMED = /(?<!\w)(['"]).*?\1(?!\w)|(?<![\w./-])(?:--[a-z-]+|[a-z]+(?:_[a-z]+)+)(?![\w-]|\.\w)/g;
const LEADING_NAME = /^(group|profile|kind|cost|name|at|within|by|encoding|signal|decimal)(?= (must|is|takes|holds)\b|:)/;

const nameIn = (word) => word.replace(/^--/, "").replaceAll("-", "_");

/** `labels` has the page's own name for a field, where that differs. */
export function inScreenWords(reason, labels = {}) {
  function called(word) {
    const label = labels[nameIn(word)] ?? LABELS[nameIn(word)];
    return label ? `“${label}”` : NOUNS[word] ?? word;
  }
  return PHRASES.reduce((text, [phrase, plain]) => text.replace(phrase, plain), reason)
    .replace(QUOTED_OR_NAMED, called)
    .replace(LEADING_NAME, called);
}

/** The fields that a reason speaks of. */
export const fieldsIn = (reason) =>
  [...reason.match(QUOTED_OR_NAMED) ?? [], reason.match(LEADING_NAME)?.[0] ?? ""].map(nameIn).filter((name) => Object.hasOwn(LABELS, name));
