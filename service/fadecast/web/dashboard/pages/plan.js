// A group's plan: how many to replace in each period and at what cost, and then which and when.

import { get, queryOf, urlOf } from "../api.js";
import { replacementsChart } from "../charts/replacements.js";
import { h } from "../dom.js";
import { batteryLink, choice, download, field, figure, groupLink, note, pager, panel, tag, walkRows } from "../parts.js";
import { NOTHING, amount, chance, count, date, number, percent, range } from "../words.js";
import { keepingForm } from "./keeping.js";
import { heading } from "./marks.js";
import { BY_ARRIVAL, dateOf } from "./timing.js";

const PAGE_SIZE = 20;
const PERIODS = { month: 18, quarter: 12, year: 6 };
const PACE = { type: "number", step: "any", min: 0.001, max: 1000, placeholder: "as now" };
const STATES = {
  ended: ["Ended", "end_of_life"],
  overdue: ["Overdue", "warning"],
  beyond_horizon: ["Far off"],
  undated: ["No date"],
};

const batteries = (total) => count(total, "battery", "batteries");
const expected = (value) => (value > 0 && value < 0.05 ? "under 0.1" : amount(value));
const estimate = (value) => value.toLocaleString(undefined, { maximumSignificantDigits: 3 });
const between = ({ p05, p95 }, format) => (p05 === p95 ? format(p05) : `${format(p05)} – ${format(p95)}`);

export const reportLink = (query) =>
  h("a", { class: "button", href: urlOf(`report.html${queryOf(query)}`), target: "_blank" }, "Report");

export function planPanels(app, name) {
  const path = `groups/${encodeURIComponent(name)}/plan`;
  const keeping = keepingForm(suppose);
  let question = { period: "quarter" };
  let offset = 0;
  let plan, supposed, refusal;

  async function load() {
    // A what-if works every member out again, so it is not repeated with each refresh.
    if (supposed && plan.supposed === supposed && plan.question === question && plan.offset === offset) return;
    const asked = { question, supposed, offset };
    const query = { ...question, ...supposed };
    try {
      const answer = await get(path, { ...query, periods: PERIODS[question.period], offset, limit: PAGE_SIZE });
      if (asked.question === question && asked.supposed === supposed && asked.offset === offset) plan = { ...answer, ...asked, query };
    } catch (error) {
      if (!asked.supposed || error.status !== 422) throw error;
      if (asked.supposed === supposed) [supposed, refusal] = [null, error];
      await load();
    }
  }

  function change({ target }) {
    target.ariaInvalid = target.reportValidity() ? null : "true";
    question = { ...question, [target.name]: target.ariaInvalid ? null : target.value };
    turnTo(0);
  }

  function suppose(conditions) {
    [supposed, refusal] = [conditions, null];
    return turnTo(0);
  }

  function turnTo(to) {
    offset = to;
    return app.refresh();
  }

  function view(hasCycles) {
    const ifKept = plan.supposed ? ", if kept so" : "";
    return [
      panel("Replacements expected", plan.supposed && tag("What if"),
        h("div", { class: "plan-question", onchange: change },
          choice("Count by", { name: "period" }, Object.keys(PERIODS).map((each) => [each, each]), question.period),
          hasCycles && field("If cycles a day were", { name: "cycles_per_day", ...PACE })),
        keeping(plan, refusal),
        advice(plan),
        plan.undated < plan.total && [sums(plan), replacementsChart(plan.periods), periodsTable(plan)]),
      panel(`Which, and when${ifKept}`, download(`${path}.csv${queryOf(plan.query)}`),
        plan.dated_by_arrival > 0 && note(BY_ARRIVAL), itemsTable(plan, name), pager(offset, PAGE_SIZE, plan.total, turnTo)),
    ];
  }

  return { load, view, question: () => question, isByArrival: () => plan.dated_by_arrival > 0 };
}

function advice({ total, undated, unpriced }) {
  const lines = [
    undated > 0 && `Left out of the dates, for want of a pace of use: ${batteries(undated)}. `
      + "Give the cycles a day above, or send readings with a time.",
    unpriced === total && "To see the spend, give the cost of a replacement in this group's Settings.",
    unpriced > 0 && unpriced < total && `Left out of the spend, for want of a cost: ${batteries(unpriced)}.`,
  ].filter(Boolean);
  return lines.length > 0 && h("ul", { class: "advice" }, lines.map((line) => h("li", {}, line)));
}

function sums({ next_year, in_all, periods }) {
  const pair = (label, { spend, ...need }) => [
    figure(label, expected(need.expected), `Range: ${between(need, number)}`),
    spend && figure("Their cost", estimate(spend.expected), `Range: ${between(spend, estimate)}`),
  ];
  return h("dl", { class: "figures" }, pair("Within a year", next_year), pair(`To the end of ${periods.at(-1).period}`, in_all));
}

function periodsTable({ overdue, periods }) {
  const cell = (value) => h("td", { class: "numeric" }, value);
  const row = (label, need) => h("tr", {},
    h("th", { scope: "row" }, label),
    cell(expected(need.expected)),
    cell(between(need, number)),
    need.spend && [cell(estimate(need.spend.expected)), cell(between(need.spend, estimate))]);
  return [
    note("The totals above include those due already. A bar is the expected number, and its shade the 90% range. "
      + "Each battery is replaced once. The ranges allow for batteries that beat or miss their forecasts together, and do not add up."),
    h("div", { class: "periods" },
      h("table", { "aria-label": "Periods" },
        h("thead", {}, h("tr", {}, heading("When"),
          ["Batteries", "Range", ...(overdue.spend ? ["Spend", "Its range"] : [])].map((label) => heading(label, "numeric")))),
        h("tbody", {},
          row("Due already", overdue),
          periods.map((each, index) => row(index ? each.period : `Rest of ${each.period}`, each))))),
  ];
}

function itemsTable({ items, total, unpriced }, name) {
  const priced = unpriced < total;
  const insured = items.some((each) => each.p_warranty_claim != null);
  return h("table", { class: "due", "aria-label": "Replacements" },
    h("thead", {}, h("tr", {},
      heading("Battery"), heading("Due"), heading("Health", "numeric medium"),
      insured && heading("Warranty claim", "numeric medium"), priced && heading("Cost", "numeric"))),
    h("tbody", { onkeydown: walkRows }, items.map((item) =>
      h("tr", { "data-key": item.battery },
        h("th", { scope: "row" }, batteryLink(item.battery), note(item.group !== name && groupLink(item.group))),
        h("td", {}, due(item)),
        h("td", { class: "numeric medium" }, percent(item.soh_percent)),
        insured && h("td", { class: "numeric medium" }, item.p_warranty_claim == null ? NOTHING : chance(item.p_warranty_claim)),
        priced && h("td", { class: "numeric" }, item.cost == null ? NOTHING : number(item.cost, 2))))));
}

function due(item) {
  const [label, status] = STATES[item.state] ?? [];
  return [
    label && [h("span", { class: "badge", "data-status": status }, label), " "],
    item.due.p50 && dateOf(item.due.p50, item),
    item.state !== "ended" && item.due.p05 && note(range(item.due, date)),
  ];
}
