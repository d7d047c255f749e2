import { Refusal, get, reasonOf } from "../api.js";
import { h } from "../dom.js";
import { field, note, panel } from "../parts.js";
import { chance, likely, number, range } from "../words.js";
import { LABELS as KEEPING } from "./keeping.js";
import { dateOf } from "./timing.js";

const YEAR_MS = 365 * 86_400_000;
const RETRY_MS = 2000;
const LABELS = {
  by: "By the date",
  eol_percent: "If life ends at, %",
  cycles_per_day: "If cycles a day were",
  ...KEEPING,
};

const numberField = (name, placeholder, label = LABELS[name]) => field(label, { name, placeholder, type: "number", step: "any" });

/** Asks for the chance of ending before a date, and what another threshold, use or way of keeping would do. */
export function riskPanel(app, path) {
  const address = location.hash;
  let question, answer, supposed, problem, suggested, retry;
  let dates = {};
  let touched = false;
  let round = 0;

  async function askAgain(_forecast, settings) {
    if (!touched && !question && settings?.eol_time) {
      suggested = new Date(Date.now() + YEAR_MS).toISOString().slice(0, 10);
      question = { by: suggested };
    }
    dates = settings ?? dates;
    clearTimeout(retry);
    if (!question || location.hash !== address) return;
    const own = ++round;
    const outcome = await answerTo(question).catch((error) => ({ error }));
    if (own !== round) return;
    ({ answer, supposed, error: problem } = outcome);
    if (problem && !(problem instanceof Refusal && problem.status < 500)) retry = setTimeout(askAgain, RETRY_MS);
    app.draw();
  }

  async function answerTo({ by, within, eol_percent, ...kept }) {
    // With no date and no span, the rest of the answer still stands.
    const risk = await get(`${path}/risk`, { by, within: within || (by ? "" : 0), eol_percent, ...kept });
    return { answer: risk, supposed: risk.pace && await get(`${path}/curve`, kept) };
  }

  function forget() {
    touched = true;
    round += 1;
    question = answer = supposed = problem = null;
  }

  function submit(event) {
    event.preventDefault();
    const asked = Object.fromEntries(new FormData(event.target));
    if (JSON.stringify(asked) !== JSON.stringify(question)) forget();
    question = asked;
    askAgain();
  }

  function edit({ target }) {
    const other = { by: "within", within: "by" }[target.name];
    if (other) target.form.elements[other].value = "";
    forget();
    app.draw();
  }

  function outcome(unit) {
    if (problem) return h("p", { class: "problem" }, capitalised(reasonOf(problem, { ...LABELS, within: withinLabel(unit) })));
    if (!answer) return note("Give a date, a span of age or another way to keep it, and press Work out.");
    const end = answer.eol_time?.p50 ? `, to ${dateOf(answer.eol_time.p50, dates)}` : "";
    return [
      answer.summary && h("p", { class: "gain" }, answer.summary),
      (question.by || question.within) && [
        h("strong", {}, `${answer.beyond_horizon && answer.p >= 0.01 && answer.p <= 0.99 ? "at least " : ""}${chance(answer.p)}`),
        " chance that life has ended by then",
      ],
      note(answer.rul.p95 === 0
        ? "Its health is below that threshold already."
        : `Remaining life: ${likely(answer)} (${range(answer.rul)})${end}`),
      answer.now && note(basis(answer.now)),
    ];
  }

  const view = ({ unit }, curve) =>
    panel("Risk and what if", null,
      h("form", { class: "question", onsubmit: submit, oninput: edit },
        field(LABELS.by, { name: "by", type: "date", value: suggested }),
        numberField("within", null, withinLabel(unit)),
        numberField("eol_percent", curve.eol_percent),
        unit === "cycle" && numberField("cycles_per_day", "as now"),
        h("details", { class: "keeping" },
          h("summary", {}, "Keep it cooler or less full"),
          h("div", { class: "question" },
            numberField("temperature_c", "as now"),
            numberField("soc_percent", "as now"),
            numberField("now_temperature_c", "as read"),
            numberField("now_soc_percent", "as read"))),
        h("button", { class: "primary" }, "Work out"),
        h("output", {}, outcome(unit))));

  /** `whatIf()` is the curve under the question's conditions, if it names any. */
  return { view, askAgain, whatIf: () => supposed };
}

const withinLabel = (unit) => `Or within, ${unit}s`;
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function basis({ temperature_c, soc_percent, cycles_per_day }) {
  const use = cycles_per_day === null ? "use unknown" : `${cycles_per_day.toLocaleString(undefined, { maximumSignificantDigits: 2 })} full cycles a day`;
  const today = [
    temperature_c !== null && `${number(temperature_c, 1)} °C`,
    soc_percent !== null && `${number(soc_percent)}% full`,
    cycles_per_day === 0 ? "in storage" : use,
  ];
  return `Today: ${today.filter(Boolean).join(", ")}. This rests on laboratory cells, and was not checked on batteries in use.`;
}
