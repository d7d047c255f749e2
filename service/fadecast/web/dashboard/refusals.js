// The daemon gives its reasons to programs, by fields, flags and routes. This puts them in the screens' words.

import { FILE_OPTIONS, SETTINGS } from "./fields.js";

const LABELS = {
  ...Object.fromEntries(Object.entries({ ...SETTINGS, ...FILE_OPTIONS }).map(([name, { label, named }]) => [name, named ?? label])),
  cycles_per_day: "If cycles a day were",
  within: "Or within",
  by: "By the date",
  name: "Name",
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

const NUMBER = String.raw`-?[\d.]+(?:e[-+]?\d+)?`;
const isTiny = (text) => Number(text) > 0 && Number(text) < 1e-6;
const figure = (text) => Number(text).toLocaleString();

const PHRASES = [
  [new RegExp(`: Input should be greater than or equal to (${NUMBER})`),
    (_, least) => (isTiny(least) ? " must be above zero" : ` must be ${figure(least)} or more`)],
  [new RegExp(`: Input should be less than or equal to (${NUMBER})`), (_, most) => ` must be ${figure(most)} or less`],
  [/: Input should be greater than /, " must be above "],
  [/: Input should be less than /, " must be under "],
  [/: Input should be a (valid|finite) (number|integer)[^;]*/, " must be a number"],
  [/: (Input|String) should have at least 1 [^;]*/, " is empty"],
  [/: (Input|String) should have at most (\d+) characters/, " takes at most $2 characters"],
  [/: String should match pattern [^;]*/, " must be one line of plain text"],
  [/: Input should be /, " must be "],
  [/must be a time from the years 1900 to 2999;[^;]*/, "must be a date from the years 1900 to 2999"],
  [/; (correct it and send again|see \/\S*|send one object such as .*|the routes are listed at \/docs)$/, ""],
  [/; try again when none at \/api\S+ has the state learning/, "; try again when it has finished"],
  [/^index \d+: (.*); nothing in the array was stored$/, "$1"],
  [/the file is empty; .*/, "the file is empty; choose another"],
  [/give either a span of age \(within\) or a date \(by\)/, "give either a date or a span of age"],
  [/, or send time with its measurements/, ", or give its readings a time"],
  [/, or start the daemon with --profile and its file/, ", or upload its file on the Profiles page"],
  [/set group on a battery/, "name it in a battery's Settings"],
  [/\bsend (a percentage|only one|it in|both in)/g, "give $1"],
  [/\badd (?=cycles_per_day)/, "fill in "],
];

// What stands in quotes is the user's own text, as is a name with a suffix, such as rated_ah.csv.
const QUOTED_OR_NAMED = /(?<!\w)(['"]).*?\1(?!\w)|(?<![\w./-])(?:--[a-z-]+|[a-z]+(?:_[a-z]+)+)(?![\w-]|\.\w)/g;
const LEADING_NAME = /^(group|profile|kind|cost|name|within|by|encoding|signal|decimal)(?= (must|is|takes|holds)\b|:)/;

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
