import { get } from "../api.js";
import { statusBar } from "../charts/bars.js";
import { h } from "../dom.js";
import { once, pager, searchBox, walkRows } from "../parts.js";
import { NOTHING, number } from "../words.js";
import { editGroupSettings } from "./settings.js";

const PAGE_SIZE = 50;

/** Opens the form for the settings that a group gives to its members. */
export function groupSettingsButton(app, name, attributes) {
  async function edit() {
    const { settings, unit } = await get(`group-settings/${encodeURIComponent(name)}`);
    await editGroupSettings(app, name, settings, unit);
  }
  return h("button", { onclick: once(() => edit().catch(app.refresh)), ...attributes }, "Settings");
}

export function groupsPage(app) {
  let offset = 0;
  let listing, search;

  async function load() {
    listing = await get("groups", { search, offset, limit: PAGE_SIZE, nested: true });
  }

  function turnTo(newOffset) {
    offset = newOffset;
    app.refresh();
  }

  function find(text) {
    search = text;
    turnTo(0);
  }

  const cell = (total) => h("td", { class: "numeric" }, total ? number(total) : NOTHING);
  const heading = (label, kind) => h("th", { scope: "col", class: kind }, label);

  /** A part of a site that is listed above it shows only its own level, set in. */
  function nameOf(group) {
    const levels = group.split("/");
    const isNested = listing.items.some((each) => each.group === levels.slice(0, -1).join("/"));
    return h("th", { scope: "row" },
      isNested && h("span", { "aria-hidden": "true" }, "\u2003".repeat(Math.min(levels.length - 1, 6))),
      h("a", { href: `#/groups/${encodeURIComponent(group)}`, "aria-label": group }, isNested ? levels.at(-1) : group));
  }

  function view() {
    if (!listing.total && search === undefined) {
      return h("div", { class: "nothing" },
        h("h1", {}, "No groups yet"),
        h("p", {}, "A group is a pack or a site. Name it in a battery's Settings, or send ",
          h("code", {}, "group"), " with a measurement. A name such as north/rack1 makes it part of north."));
    }
    return [
      h("header", { class: "title" }, h("h1", {}, "Groups")),
      h("section", { class: "card" },
        h("div", { class: "toolbar" }, searchBox("Search groups", search, find)),
        listing.total === 0 ? h("p", { class: "nothing" }, "No group matches.") : h("table", { "aria-label": "Groups" },
          h("thead", {}, h("tr", {},
            heading("Group"),
            ["Batteries", "End of life", "Warning"].map((label) => heading(label, "numeric")),
            heading("By status", "medium"),
            heading("For all members", "numeric medium"))),
          h("tbody", { onkeydown: walkRows }, listing.items.map(({ group, batteries, statuses }) =>
            h("tr", { "data-key": group },
              nameOf(group),
              [batteries, statuses.end_of_life, statuses.warning].map(cell),
              h("td", { class: "medium" }, statusBar(statuses, batteries)),
              h("td", { class: "numeric medium" }, groupSettingsButton(app, group, { class: "plain", "aria-label": `Settings of ${group}` })))))),
        pager(offset, PAGE_SIZE, listing.total, turnTo)),
    ];
  }

  return { title: "Groups", section: "groups", load, view };
}
