import { get } from "../api.js";
import { h } from "../dom.js";
import { batteryLink, figure, fleetAddress, groupLink, note, panel } from "../parts.js";
import { NOTHING, STATUSES, ago, amount, chance, count, date, number, range } from "../words.js";
import { eventsPanel } from "./events.js";
import { groupSettingsButton } from "./groups.js";
import { planPanels, reportLink } from "./plan.js";
import { batteryTable } from "./rows.js";
import { dateOf, ending, hasEnded } from "./timing.js";

const MOST_LISTED = 5;

export function groupPage(app, name) {
  const plan = planPanels(app, name);
  const events = eventsPanel({ group: name });
  const site = name.split("/").slice(0, -1).join("/");
  let outlook, members;

  async function load() {
    [outlook, members] = await Promise.all([
      get(`groups/${encodeURIComponent(name)}`, { cycles_per_day: plan.question().cycles_per_day, periods: 1 }),
      get("batteries", { under: name, limit: MOST_LISTED }),
      plan.load(),
      events.load(),
    ]);
  }

  function view() {
    const { batteries, statuses, weakest, overdue } = outlook;
    const mix = Object.entries(STATUSES)
      .filter(([status]) => statuses[status])
      .map(([status, label]) => `${number(statuses[status])} ${label}`);
    const beneath = members.total - batteries;
    return [
      h("header", { class: "title" },
        h("div", {}, h("h1", {}, name), note(site && ["Part of ", groupLink(site)])),
        h("div", { class: "buttons" },
          reportLink({ group: name, cycles_per_day: plan.question().cycles_per_day }), groupSettingsButton(app, name))),
      h("dl", { class: "figures" },
        figure("First failure", ...firstFailure(outlook, members, plan.isByArrival())),
        figure("Weakest member", batteryLink(weakest.battery),
          weakest.p_first == null ? "Has the least health left" : `Chance to end first: ${chance(weakest.p_first)}`),
        figure("Due already", amount(overdue), "Ended, or expected to have by today"),
        figure("Batteries", number(batteries), mix.join(" · "))),
      h("p", { class: "note footnote" }, outlook.assumes,
        beneath > 0 && ` The figures above are of its own members; the rest also has the ${number(beneath)} in the groups that are part of it.`),
      plan.view(outlook.unit !== "day" || beneath > 0),
      panel("Most urgent",
        h("a", { href: fleetAddress({ under: name }) }, `Show all ${number(members.total)}`),
        batteryTable(members, { inOneGroup: members.items.every(({ battery }) => members.details[battery].group === name) })),
      events.view(),
    ];
  }

  return { title: name, section: "groups", load, view };
}

function firstFailure({ first_failure: { rul, time }, statuses, unit, batteries }, members, dated_by_arrival) {
  if (statuses.end_of_life) {
    // The list begins with the one that ended longest ago.
    const [first] = members.items;
    const isKnown = members.total === batteries && hasEnded(first);
    const when = isKnown ? `; the first: ${ending(first, members.details[first.battery])}` : "";
    return ["Reached", `${count(statuses.end_of_life, "battery", "batteries")} at end of life${when}`];
  }
  if (time?.p50 && new Date(time.p50) < Date.now()) return ["Overdue", `Expected ${ago(time.p50)}, from the last readings`];
  if (time?.p50) return [dateOf(time.p50, { dated_by_arrival }), range(time, date)];
  if (rul?.p50 != null) return [`in ${count(rul.p50, unit)}`, `From the last readings. 90% range: ${range(rul)}`];
  return [NOTHING, rul || time ? "Beyond the horizon" : "Needs a pace of use"];
}
