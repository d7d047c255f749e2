// Devices that are heard but give no reading, each with the reason and the mend.

import { get } from "../api.js";
import { h } from "../dom.js";
import { batteryLink, note, once, pager, panel, searchBox } from "../parts.js";
import { ago, count, number } from "../words.js";
import { dismissButton, why } from "./device.js";

const PAGE_SIZE = 5;

export function devicesPanel(app) {
  let listing = { items: [], total: 0, dismissed: 0 };
  let asked = { search: "", offset: 0, dismissed: false };
  let shown = asked;

  async function load(search) {
    if ((search ?? "") !== asked.search) asked = { ...asked, search: search ?? "", offset: 0 };
    const query = asked;
    const answer = await get("devices", { ...query, limit: PAGE_SIZE });
    if (query !== asked) return;
    const isPast = query.offset > 0 && answer.items.length === 0;
    if (isPast || (query.dismissed && answer.dismissed === 0)) {
      asked = { ...query, offset: 0, dismissed: query.dismissed && answer.dismissed > 0 };
      await load(search);
    } else {
      [listing, shown] = [answer, query];
    }
  }

  function change(changes) {
    asked = { ...asked, offset: 0, ...changes };
    return app.refresh();
  }

  const row = (device) =>
    h("tr", { "data-key": device.battery },
      h("th", { scope: "row" }, batteryLink(device.battery),
        note(`Heard ${ago(device.last_seen)}${device.has_readings ? ". Has earlier readings" : ""}`)),
      h("td", {}, h("div", { class: "dismissible" }, h("p", { class: "why" }, why(device)), dismissButton(app, device))));

  const table = () =>
    h("table", { class: "devices", tabindex: -1, "aria-label": "Devices" },
      h("thead", {}, h("tr", {}, ["Device", "Why, and what would give one"].map((label) => h("th", { scope: "col" }, label)))),
      h("tbody", {}, listing.items.map(row)));

  const otherList = () =>
    listing.dismissed > 0 && h("button", { class: "plain", onclick: once(() => change({ dismissed: !shown.dismissed })) },
      shown.dismissed ? "Back to the others" : `Show ${number(listing.dismissed)} dismissed`);

  /** With `search`, it has a box of its own: a fleet without batteries has none. */
  function view(search) {
    const canSearch = search && (asked.search || listing.total > PAGE_SIZE);
    if (!(listing.total || listing.dismissed || canSearch)) return null;
    return panel(shown.dismissed ? "Dismissed devices" : "Heard, but giving no reading", otherList(),
      canSearch && searchBox("Search devices", asked.search, search),
      listing.total > 0
        ? [note("Their capacity has to be estimated from their telemetry. Open one to change its settings."), table()]
        : note(shown.search ? "No device matches." : "None but the dismissed."),
      pager(shown.offset, PAGE_SIZE, listing.total, (offset) => change({ offset })));
  }

  /** For above a long list of batteries. */
  const pointer = () =>
    listing.total > 0 && !shown.dismissed && h("p", { class: "advice pointer", "data-key": "devices" },
      `No reading from ${count(listing.total, "device")} that can be heard.`,
      h("button", { class: "plain", onclick: () => document.querySelector(".devices").focus() }, "See why"));

  return { load, view, pointer };
}
