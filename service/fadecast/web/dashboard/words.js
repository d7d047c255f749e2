// How figures and codes are put to people.

export const STATUSES = {
  end_of_life: "End of life",
  warning: "Warning",
  ok: "OK",
  learning: "Learning",
};

export const FLAGS = {
  outlier: ["Outlier", "The newest reading does not fit the others, so the forecast leaves it out."],
  step: ["Step", "The readings jumped and stayed there. The estimate follows the new level."],
  maybe_replaced: ["Maybe replaced", "Its capacity rose for good, or its count began again. It may have a new pack, or an added module."],
  unfamiliar: ["Unfamiliar", "This battery ages unlike the cells behind its profile, or under other conditions. Trust the forecast less."],
  assumed_rating: ["Assumed rating", "No rating was given, so the level that the first readings settle at counts as 100%. Set the real one in Settings."],
  suspect_age: ["Suspect age", "A reading has an age or a time that the others contradict, and is set aside. Check the device's clock or counter."],
  readings_disagree: ["Readings disagree", "Its capacity and its percentage tell different stories. Find out which is measured, and send only that."],
  signals_unused: ["Signals unused", "A signal that the profile uses is missing or far from what it learned, so the forecast leans on capacity alone."],
};

/** Why the forecast leaves a reading out. */
export const SET_ASIDE = {
  outlier: ["Outlier", "It does not fit the readings around it."],
  run_in: ["Run-in", "It is from before the battery settled: a formation cycle, or a part-full start."],
  suspect_age: ["Suspect age", "The other readings contradict its age or its time."],
};

export const NOTHING = "–";

const DAY_S = 86_400;
const CALENDAR = { year: "numeric", month: "short", day: "numeric" };
const DAY = new Intl.DateTimeFormat(undefined, { ...CALENDAR, timeZone: "UTC" });
const SHORT_DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "short", timeZone: "UTC" });
const MOMENT = new Intl.DateTimeFormat(undefined, { ...CALENDAR, hour: "numeric", minute: "2-digit", timeZoneName: "short" });
// A unit, its length in seconds, and how many of it a span must fill to be told in it.
const SPANS = [["year", 365.25 * DAY_S, 2], ["month", 30.4375 * DAY_S, 3], ["day", DAY_S, 1], ["hour", 3600, 1], ["minute", 60, 1], ["second", 1, 0]];

export const number = (value, digits = 0) =>
  value.toLocaleString(undefined, { maximumFractionDigits: digits });

/** An age or a span of age, with a decimal only where it is small. */
export const amount = (value) => number(value, value < 10 ? 1 : 0);

export const count = (value, noun, plural = `${noun}s`) =>
  `${amount(value)} ${amount(value) === amount(1) ? noun : plural}`;

export const percent = (value) =>
  `${value.toLocaleString(undefined, { minimumFractionDigits: 1, maximumFractionDigits: 1 })}%`;

const significant = (value, digits) => value.toLocaleString(undefined, { maximumSignificantDigits: digits });

/** Of a reading or a forecast, in the unit that it has. Null if it has only a percentage. */
export function capacityOf({ capacity_ah: ah, capacity_wh: wh, capacity_sd_ah: sd }) {
  if (ah) return `${significant(ah, 4)}${sd ? ` ± ${significant(sd, 2)}` : ""} Ah`;
  if (!wh) return null;
  return wh < 10_000 ? `${significant(wh, 4)} Wh` : `${significant(wh / 1000, 4)} kWh`;
}

/** A forecast is never certain, so it is not rounded to 0% or 100%. */
export function chance(p) {
  if (p < 0.01) return "under 1%";
  return p > 0.99 ? "over 99%" : `${number(100 * p)}%`;
}

// Times come as the API's text, or as milliseconds. No other file formats one.

/** A date is the day in UTC, so that every screen, file and report names the same one. */
export const date = (time) => (time ? DAY.format(new Date(time)).replaceAll(" ", "\u00a0") : NOTHING);

/** For an axis. */
export const shortDate = (time) => SHORT_DAY.format(new Date(time));

/** By the reader's clock, which it names. Midnight in UTC is how a date with no time of day is stored. */
export const moment = (time) => (time && new Date(time) % (1000 * DAY_S) ? MOMENT.format(new Date(time)) : date(time));

/** Seconds, in the largest unit that suits them. */
export function span(seconds, round = (value) => value) {
  const [unit, length] = SPANS.find(([, each, least]) => seconds >= each * least) ?? SPANS.at(-1);
  return count(round(seconds / length), unit);
}

/** "19 months ago", or "in 3 days" for a time that is yet to come. */
export function ago(time) {
  if (!time) return NOTHING;
  const seconds = (Date.now() - new Date(time)) / 1000;
  if (Math.abs(seconds) < 60) return "just now";
  return seconds > 0 ? `${span(seconds, Math.floor)} ago` : `in ${span(-seconds, Math.round)}`;
}

/** The median of a remaining life, which may lie beyond the horizon. */
export const likely = ({ rul, unit, horizon }) =>
  rul.p50 == null ? `over ${count(horizon, unit)}` : count(rul.p50, unit);

/** The 5th to the 95th percentile, of numbers or of dates. */
export function range({ p05, p95 }, format = amount) {
  if (p05 == null) return "beyond the horizon";
  return p95 == null ? `${format(p05)} or later` : `${format(p05)} – ${format(p95)}`;
}
