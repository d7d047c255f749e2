// What a group's plan would be, if its batteries were kept cooler or less full.

import { reasonOf } from "../api.js";
import { h } from "../dom.js";
import { batteryLink, field, once } from "../parts.js";
import { inScreenWords } from "../refusals.js";
import { count, number } from "../words.js";

const MOST_NAMED = 5;
export const LABELS = {
  temperature_c: "If kept at, °C",
  soc_percent: "If average charge were, %",
  now_temperature_c: "Temperature today, °C",
  now_soc_percent: "Average charge today, %",
};

/** `suppose` gets the conditions, or null for today's. The result draws the form for a plan and any refusal. */
export function keepingForm(suppose) {
  function submit({ target }) {
    const conditions = Object.fromEntries(new FormData(target));
    return suppose(Object.values(conditions).some(Boolean) ? conditions : null);
  }

  return (plan, refusal) => [
    h("details", {},
      h("summary", {}, "Keep them cooler or less full"),
      h("form", { class: "plan-question", onsubmit: once(submit), onreset: () => suppose(null) },
        Object.entries(LABELS).map(([name, label]) =>
          field(label, { name, type: "number", step: "any", placeholder: name.startsWith("now") ? "as read" : "as now" })),
        h("button", { class: "primary" }, "Work out"),
        plan.supposed && h("button", { type: "reset" }, "As they are")),
      h("p", { class: "problem", role: "alert" }, refusal && reasonOf(refusal, LABELS))),
    plan.supposed && outcome(plan),
  ];
}

function outcome({ pace, refused }) {
  const left = Object.entries(refused);
  return h("ul", { class: "advice", "data-key": "supposed" },
    h("li", {}, pace
      ? `Kept so, they would age about ${number(pace.p50, 2)} times as fast (${number(pace.p05, 2)} – ${number(pace.p95, 2)}). `
        + "The plan below assumes that. It rests on laboratory cells."
      : "This changes nothing. Give a temperature or a charge to keep them at."),
    left.length > 0 && h("li", {}, `Left as they are: ${count(left.length, "battery", "batteries")}.`),
    left.slice(0, MOST_NAMED).map(([id, reason]) => h("li", {}, batteryLink(id), `: ${inScreenWords(reason, LABELS)}`)));
}
