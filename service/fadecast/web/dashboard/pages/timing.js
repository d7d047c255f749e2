// When a battery's life ends or ended, in words. `dates` are the daemon's: none is worked out here.

import { NOTHING, amount, date, likely } from "../words.js";

const DAY_MS = 86_400_000;

export const hasEnded = ({ status }) => status === "end_of_life";

/** Its remaining life no longer counts from today. */
export const isOld = ({ as_of }) => as_of != null && Date.now() - new Date(as_of) > DAY_MS;

/** A fresh reading that leaves no life is near its end, and not yet past it. */
export const isOverdue = (dates) => dates.overdue && isOld(dates);

const atAge = (age, unit) => `${unit} ${amount(age)}`;

/** Marked where it assumes that the newest reading was taken when it arrived. */
export const dateOf = (time, dates) => (time ? `${dates.dated_by_arrival ? "≈\u00a0" : ""}${date(time)}` : NOTHING);

/** The reading that the remaining life counts from. */
export const start = ({ age, unit }, dates) => (dates.as_of ? dateOf(dates.as_of, dates) : atAge(age, unit));

/** The median of the remaining life, or why there is none to count on. */
export function lifeLeft(forecast, dates) {
  if (hasEnded(forecast)) return "Ended";
  if (dates.retired_from) return "Retired";
  return isOverdue(dates) ? "Overdue" : likely(forecast);
}

/** When an ended life ended. A forecast that does not say ended by its newest reading. */
export function ending(forecast, dates) {
  if (dates.ended_at) return dateOf(dates.ended_at, dates);
  return forecast.ended_age == null ? `by ${start(forecast, dates)}` : atAge(forecast.ended_age, forecast.unit);
}

export const BY_ARRIVAL = "Dates marked ≈ assume that the newest reading was taken when it arrived, as it has no time.";
