import { get, queryOf } from "../api.js";
import { h } from "../dom.js";
import { download, fleetAddress, importLink, pager, searchBox } from "../parts.js";
import { STATUSES, number, span } from "../words.js";
import { devicesPanel } from "./devices.js";
import { reportLink } from "./plan.js";
import { batteryTable } from "./rows.js";
import { welcome } from "./welcome.js";

const PAGE_SIZE = 50;
const MOST_GROUP_CHOICES = 200;
const REGROUP_MS = 20_000;
const NO_TILE = { status: null, stale: null, ageing_fast: null };

export function fleetPage(app, filters) {
  const devices = devicesPanel(app);
  let fleet, counts, listing, groupedAt;
  let groups = { items: [] };

  function change(changes) {
    filters = { ...filters, offset: null, ...changes };
    history.replaceState(null, "", fleetAddress(filters));
    app.refresh();
  }

  function turnTo(offset) {
    change({ offset });
    scrollTo(0, 0);
  }

  async function load(summary) {
    const asked = filters;
    const { group, under } = asked;
    // Counting the groups of a large fleet costs more than all the rest, and they seldom change.
    const regroup = groups.items.length === 0 || Date.now() - groupedAt > REGROUP_MS;
    const answers = await Promise.all([
      group || under ? get("fleet", { group, under }) : summary,
      get("batteries", { ...filters, limit: PAGE_SIZE }),
      regroup ? get("groups", { nested: true, limit: MOST_GROUP_CHOICES }) : groups,
      devices.load(asked.search),
    ]);
    if (asked !== filters) return;
    [fleet, counts, listing, groups] = [summary, ...answers];
    if (regroup) groupedAt = Date.now();
  }

  /** `only` is the filter that it sets, in place of the other tiles'. */
  function tile(label, total, tone, only = {}) {
    const chosen = Object.keys(NO_TILE).every((name) => (filters[name] ?? null) === (only[name] ?? null));
    return h("button",
      {
        class: "card tile",
        "data-status": total > 0 && tone,
        "aria-pressed": String(chosen),
        onclick: () => change(chosen ? NO_TILE : { ...NO_TILE, ...only }),
      },
      h("span", {}, label), " ", h("strong", {}, number(total)));
  }

  function toolbar() {
    const chosen = filters.under ?? filters.group;
    const names = new Set([...groups.items.map((each) => each.group), chosen].filter(Boolean));
    return h("div", { class: "toolbar", "data-key": "toolbar" },
      searchBox("Search batteries", filters.search, (search) => change({ search })),
      names.size > 0 && h("select",
        { "aria-label": "Group", onchange: ({ target }) => change({ group: null, under: target.value }) },
        h("option", { value: "" }, "All groups"),
        [...names].sort().map((name) =>
          h("option", { value: name, selected: name === chosen, "data-key": name }, name))),
      h("div", { class: "buttons" }, importLink(), reportLink({ group: chosen }), download(`batteries.csv${queryOf({ ...filters, offset: null })}`)));
  }

  function view() {
    if (!fleet.batteries) return [devices.view((search) => change({ search })), welcome(fleet)];
    return [
      h("h1", { class: "unseen" }, "Fleet"),
      h("div", { class: "tiles", role: "group", "aria-label": "Show only", "data-key": "tiles" },
        tile("All", counts.batteries, null),
        Object.entries(STATUSES).map(([status, label]) => tile(label, counts.statuses[status] ?? 0, status, { status })),
        tile("Ageing fast", counts.ageing_fast, "warning", { ageing_fast: "true" }),
        tile("Silent", counts.stale, "silent", { stale: "true" })),
      devices.pointer(),
      h("section", { class: "card" },
        toolbar(),
        listing.items.length
          ? batteryTable(listing, { sorting: { ...filters, change } })
          : h("p", { class: "nothing" }, "No battery matches.", h("a", { href: "#/" }, "Show all")),
        pager(Number(filters.offset ?? 0), PAGE_SIZE, listing.total, turnTo)),
      devices.view(),
      h("p", { class: "note footnote" }, `A battery is silent after ${span(fleet.stale_after_s)} without a reading.`),
    ];
  }

  return { title: "Fleet", section: "fleet", load, view };
}
