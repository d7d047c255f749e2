// Replacing a battery: the offer, the dialogs, and the links between its lives.

import { send } from "../api.js";
import { h } from "../dom.js";
import { ask, batteryLink, field, note, once } from "../parts.js";
import { amount, count, date, percent } from "../words.js";
import { editSettings } from "./settings.js";

const AROUND_A_STEP = 5; // readings on each side
const POSITIVE = { type: "number", step: "any", min: 0 };

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const pathOf = (id) => `batteries/${encodeURIComponent(id)}`;
const dated = (readings) => readings.filter(({ reason }) => reason !== "suspect_age");

function measureOf({ capacity_wh, capacity_ah }) {
  if (capacity_wh != null) return { name: "rated_wh", symbol: "Wh", now: capacity_wh };
  return capacity_ah == null ? null : { name: "rated_ah", symbol: "Ah", now: capacity_ah };
}

/** For the page's header. `readings` are the items of its history. */
export const replaceButton = (app, forecast, settings, readings) =>
  !settings.retired_from && h("button", { onclick: () => askToReplace(app, forecast, settings, dated(readings)) }, "Replace");

/** Any offer to replace it, and links to its other lives. */
export const lifeNotices = (app, forecast, settings, readings) => [
  !settings.retired_from && forecast.flags.includes("maybe_replaced") && offer(app, forecast, settings, dated(readings)),
  otherLives(settings),
];

/** The whole page of a battery that has had no reading since it was replaced. */
export function awaitingView(app, id, settings) {
  const edit = () => editSettings(app, pathOf(id), { battery: id, unit: settings.unit, measurements: 0 }, settings);
  return [
    h("header", { class: "title" }, h("div", {}, h("h1", {}, id)), h("button", { onclick: once(edit) }, "Settings")),
    h("div", { class: "card nothing" },
      h("h2", {}, "Waiting for the new pack's first reading"),
      h("p", {}, `It was replaced on ${date(settings.replaced_at)}, and keeps its settings. Go on sending under the same name. `
        + "It is back in the lists with its first reading."),
      otherLives(settings)),
  ];
}

function otherLives({ retired_from: battery, retired_lives: earlier = [] }) {
  if (battery) {
    return h("p", { class: "lives" }, "This is a retired life of ", batteryLink(battery),
      ". It is in no list or plan, and still serves learning and the track record.");
  }
  return earlier.length > 0 && h("p", { class: "lives" }, earlier.length > 1 ? "Earlier packs: " : "Earlier pack: ",
    earlier.map((id, index) => [index > 0 && ", ", batteryLink(id)]));
}

function offer(app, forecast, settings, readings) {
  const card = (text, ...buttons) =>
    h("section", { class: "card panel offer", "data-key": "offer", "aria-label": "Was it replaced?" },
      h("header", {}, h("h2", {}, "Was it replaced?")), h("p", {}, text), h("div", { class: "toolbar" }, buttons));
  const replace = (at) =>
    h("button", { class: "primary", onclick: () => askToReplace(app, forecast, settings, readings, at) }, "Yes, it is a new pack");
  if (settings.restarted) {
    return card(`Its count of ${forecast.unit}s began again, and the new readings are overwriting the old ones. Nothing is lost: replacing it recovers both.`,
      replace());
  }
  const step = stepIn(readings, forecast.step_age);
  const answer = `fadecast answered ${forecast.battery} ${step?.age}`;
  if (!step || localStorage.getItem(answer)) return null;
  const answered = () => localStorage.setItem(answer, "yes");
  const when = `${forecast.unit} ${amount(step.age)}${step.time ? `, on ${date(step.time)}` : ""}`;
  return card(`Its health rose from ${percent(step.before)} to ${percent(step.after)} at ${when}, and stayed there. That is more than a battery recovers.`,
    replace(step.age),
    measureOf(forecast) && h("button", { onclick: () => askForRating(app, forecast, step, answered) }, "A module was added"),
    h("button", { class: "plain", onclick: () => (answered(), app.refresh()) }, "Neither"));
}

/** The first reading after the greatest rise near `near`, with the health on each side. */
function stepIn(readings, near) {
  const level = (from, to) => median(readings.slice(Math.max(from, 0), to).map((each) => each.soh_percent));
  const found = near == null ? -1 : readings.findIndex(({ age }) => age >= near);
  const steps = readings.flatMap(({ age, time, soh_percent: health }, index) => {
    if (index === 0 || (found >= 0 && Math.abs(index - found) > AROUND_A_STEP)) return [];
    const [before, after] = [level(index - AROUND_A_STEP, index), level(index, index + AROUND_A_STEP)];
    return [{ age, time, before, after, rise: after - before + health - readings[index - 1].soh_percent }];
  });
  return steps.filter(({ before, after }) => after > before).sort((a, b) => b.rise - a.rise)[0];
}

function askToReplace(app, forecast, settings, readings, at) {
  const { battery, unit } = forecast;
  const measure = measureOf(forecast);
  const outcome = h("p", { role: "status" });
  const dayOf = (age) => readings.find((each) => each.age >= age)?.time?.slice(0, 10) ?? "";

  function tell(text) {
    const old = text === "" ? readings.length : readings.filter(({ age }) => age < Number(text)).length;
    outcome.textContent = old === readings.length
      ? `All ${count(old, "reading")} go to the old pack. The new one starts with its next reading.`
      : `${count(old, "reading")} go to the old pack, and ${count(readings.length - old, "reading")} stay with the new one.`;
  }

  function typedAge({ target }) {
    if (target.form.elements.day) target.form.elements.day.value = target.value && dayOf(Number(target.value));
    tell(target.value);
  }

  function typedDay({ target }) {
    const first = target.value && readings.find(({ time }) => time >= target.value);
    tell((target.form.elements.at.value = first ? String(first.age) : ""));
  }

  async function replace(typed) {
    const rating = measure && typed[measure.name] !== String(settings[measure.name] ?? "");
    const age = typed.at ? Number(typed.at) : undefined;
    await send("POST", `${pathOf(battery)}/replace`, { at: age, ...(rating && { [measure.name]: Number(typed[measure.name]) || null }) });
    await app.refresh();
  }

  tell(String(at ?? ""));
  ask({
    title: `Replace ${battery}`,
    content: [
      h("p", {}, "The old pack's history is kept under a name of its own, and leaves the lists and plans. "
        + `${battery} keeps its settings, and starts again from zero. This cannot be undone.`),
      settings.restarted ? h("p", {}, "The readings since the count began again stay with the new pack. Those that they overwrote are recovered.") : [
        h("div", { class: "question fields" },
          field(`New pack since ${unit}`, { name: "at", value: at, placeholder: "now", oninput: typedAge, ...POSITIVE }),
          readings.some(({ time }) => time) && field("Or since the date", { name: "day", type: "date", value: at && dayOf(at), oninput: typedDay })),
        outcome,
      ],
      measure && field(`The new pack's rating, ${measure.symbol}`, { name: measure.name, value: settings[measure.name], ...POSITIVE }),
    ],
    verb: "Replace",
    act: replace,
  });
}

function askForRating(app, forecast, step, answered) {
  const { name, symbol, now } = measureOf(forecast);
  const rated = (100 * now) / forecast.soh_percent;
  const figure = (value) => Number(value.toPrecision(3));
  const added = (rated * (step.after - step.before)) / 100;
  ask({
    title: `New rating for ${forecast.battery}`,
    content: [
      h("p", {}, `Its capacity grew by about ${figure(added)} ${symbol}. If that is a new module, its rating of ${figure(rated)} ${symbol} grows by as much.`),
      field(`Rating with the module, ${symbol}`, { name, value: figure(rated + added), required: true, ...POSITIVE }),
      note("It keeps its age and its history. The earlier readings are then shown against the new rating too."),
    ],
    verb: "Save",
    async act(typed) {
      await send("PATCH", pathOf(forecast.battery), { [name]: Number(typed[name]) });
      answered();
      await app.refresh();
    },
  });
}
