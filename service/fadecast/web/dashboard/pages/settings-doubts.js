// Settings that the daemon would take, but that are more likely a slip than meant.

import { SETTINGS } from "../fields.js";
import { date, number } from "../words.js";

const PLAUSIBLE_HEALTH = [45, 135]; // of a battery's first readings
const LEAST_PERCENT = 20;
const LEAST_LIFE = { day: 60, cycle: 20 };
const FIRST_READINGS = 5;

const figure = (value) => value.toLocaleString(undefined, { maximumSignificantDigits: 4 });
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const isPlausible = (health) => health >= PLAUSIBLE_HEALTH[0] && health <= PLAUSIBLE_HEALTH[1];

/** What the doubts need of a battery's readings, which are in order of age. */
export function startOf(readings) {
  const sound = readings.filter(({ outlier }) => !outlier);
  const first = (values) => median(values.filter(Boolean).slice(0, FIRST_READINGS));
  return {
    ah: first(sound.map((each) => each.capacity_ah)),
    wh: first(sound.map((each) => each.capacity_wh)),
    health: first(sound.map((each) => each.soh_percent)),
    time: sound.find((each) => each.time)?.time,
  };
}

/** Sentences about `changes`. `profile` is the one that the battery would then have. */
export function doubtsAbout(changes, settings, { start = {}, profile = {}, unit, whose = "its first readings" }) {
  const after = { ...settings, ...changes };
  const [key, symbol] = start.wh || after.rated_wh ? ["wh", "Wh"] : ["ah", "Ah"];
  const [own, capacity] = [after[`rated_${key}`], start[key]];
  const rated = own ?? profile[`rated_${key}`];
  const health = rated && capacity ? (100 * capacity) / rated : start.health;
  const doubts = [];

  if ((`rated_${key}` in changes || (!own && changes.profile)) && rated && capacity && !isPlausible(health)) {
    const meant = rated * 10 ** Math.round(Math.log10(capacity / rated));
    doubts.push(`${own ? "A" : "The profile's"} rating of ${figure(rated)} ${symbol} puts ${whose}, of ${figure(capacity)} ${symbol}, `
      + `at a health of ${figure(Number(health.toPrecision(3)))}%.`
      + (own && isPlausible((100 * capacity) / meant) ? ` Did you mean ${figure(meant)}?` : ""));
  }

  for (const name of ["eol_percent", "rated_life_percent", "warranty_percent"]) {
    const value = changes[name];
    if (!(value > 0 && value < LEAST_PERCENT)) continue;
    const meant = value <= 1 ? 100 * value : 100 - value;
    doubts.push(`“${SETTINGS[name].label}” is the health that is left, and ${figure(value)}% is next to nothing. Did you mean ${figure(meant)}?`);
  }

  const [amount, full] = [changes[`eol_${key}`], rated ?? capacity];
  const threshold = changes.eol_percent ?? (amount && full && (100 * amount) / full);
  if (amount && threshold && threshold < LEAST_PERCENT) {
    doubts.push(`Life would end at ${figure(amount)} ${symbol}, which is only ${figure(threshold)}% of ${figure(full)} ${symbol}.`);
  } else if (threshold >= (health ?? 100)) {
    doubts.push(`Life would end at ${number(threshold, 1)}%, so ${health ? `${whose} would count` : "a new battery would count"} as ended already.`);
  } else if (changes[`rated_${key}`] && !amount && after[`eol_${key}`] >= rated) {
    doubts.push(`Life ends at ${figure(after[`eol_${key}`])} ${symbol}, which is not below this rating.`);
  }

  if (changes.rated_life < LEAST_LIFE[unit]) {
    const years = unit === "day" ? ` If it is in years, that is ${number(365.25 * changes.rated_life)} days.` : "";
    doubts.push(`A life of ${figure(changes.rated_life)} ${unit}s is very short.${years}`);
  }
  if (changes.in_service && new Date(changes.in_service) > new Date(start.time ?? Date.now())) {
    const bound = start.time ? `its first reading, of ${date(start.time)}` : "today";
    doubts.push(`It would have gone into service on ${date(changes.in_service)}, which is after ${bound}.`);
  }
  return doubts;
}
