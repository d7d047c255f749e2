// What happened: a page for the fleet's events, and a panel for those of a battery or a group.

import { get, queryOf } from "../api.js";
import { h } from "../dom.js";
import { batteryLink, groupLink, note, pager, panel } from "../parts.js";
import { STATUSES, date, moment, number, percent } from "../words.js";

const PAGE_SIZE = 50;
const PANEL_SIZE = 5;

/** Each with its name, and the status whose colour it takes. */
const EVENTS = {
  end_of_life: [STATUSES.end_of_life, "end_of_life"],
  warning: [STATUSES.warning, "warning"],
  ageing_fast: ["Ageing fast", "warning"],
  warranty_at_risk: ["Warranty at risk", "warning"],
  silent: ["Silent"],
  maybe_replaced: ["Maybe replaced", "learning"],
  replaced: ["Replaced", "learning"],
  ok: ["OK again", "ok"],
  learning: ["Learning again", "learning"],
};

const address = (filters) => `#/events${queryOf(filters)}`;

/** `filters` name a battery or a group. It shows nothing while there is no event. */
export function eventsPanel(filters) {
  let events = { items: [] };
  return {
    async load() {
      events = await get("events", { ...filters, limit: PANEL_SIZE });
    },
    view: () => events.items.length > 0 && panel("Events",
      events.total > PANEL_SIZE && h("a", { href: address(filters) }, `All ${number(events.total)}`),
      list(events.items, !filters.battery)),
  };
}

export function eventsPage(app, { battery, group, event, offset }) {
  let filters = { battery, group, event, offset };
  let events;

  function change(changes) {
    filters = { ...filters, offset: null, ...changes };
    history.replaceState(null, "", address(filters));
    app.refresh();
  }

  async function load() {
    const asked = filters;
    const answer = await get("events", { ...asked, limit: PAGE_SIZE });
    if (asked === filters) events = answer;
  }

  const view = () => [
    h("header", { class: "title" },
      h("div", {}, h("h1", {}, "Events"),
        note((battery || group) && ["Of ", battery ? batteryLink(battery) : groupLink(group), " · ", h("a", { href: address({}) }, "Show the whole fleet's")])),
      h("select", { "aria-label": "Kind of event", onchange: ({ target }) => change({ event: target.value }) },
        [["", ["All kinds"]], ...Object.entries(EVENTS)].map(([value, [name]]) =>
          h("option", { value, selected: value === (filters.event ?? "") }, name)))),
    h("section", { class: "card panel", "aria-label": "Events" },
      events.items.length
        ? list(events.items, true)
        : h("p", { class: "nothing" }, filters.event ? "Nothing of this kind has happened."
          : "Nothing has happened yet. A battery that nears its end, ages faster than its group or falls silent shows up here."),
      pager(Number(filters.offset ?? 0), PAGE_SIZE, events.total, (to) => change({ offset: to }))),
  ];

  return { title: "Events", section: "events", load, view };
}

const list = (events, named) => h("ul", { class: "events" }, events.map((each) => row(each, named)));

function row({ time, battery, event, reason, group, soh_percent, measured_at, historic }, named) {
  const [name, status] = EVENTS[event] ?? [event];
  const facts = [
    moment(time),
    soh_percent != null && `Health ${percent(soh_percent)}${measured_at ? ` on ${date(measured_at)}` : ""}`,
    historic && "Found in past readings",
  ];
  return h("li", { "data-key": `${time} ${battery} ${event}` },
    h("div", {}, h("span", { class: "badge", "data-status": status }, name)),
    h("p", {},
      named && [h("strong", {}, batteryLink(battery)), group && [" in ", groupLink(group)], ": "],
      reason,
      note(facts.filter(Boolean).join(" · "))));
}
