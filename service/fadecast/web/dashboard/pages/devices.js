// Devices that are heard but give no reading, each with the reason and the mend.

import { get } from "../api.js";
import { h } from "../dom.js";
import { batteryLink, note, pager, panel } from "../parts.js";
import { count } from "../words.js";

const PAGE_SIZE = 5;
const MANY = 500;
const MANY_EVERY_MS = 20_000;

export function devicesPanel(app) {
  let listing = { items: [], total: 0 };
  let offset = 0;
  let due = 0;

  async function load() {
    if (Date.now() < due) return;
    listing = await get("devices", { offset, limit: PAGE_SIZE });
    due = listing.total > MANY ? Date.now() + MANY_EVERY_MS : 0;
    if (offset > 0 && listing.items.length === 0) turnTo(0);
  }

  function turnTo(newOffset) {
    [offset, due] = [newOffset, 0];
    app.refresh();
  }

  const view = () =>
    listing.total > 0 && panel("Heard, but giving no reading", null,
      note("These devices send no capacity, so it has to be estimated from their telemetry. "
        + "Until one has a reading, give its settings with its samples, or in its [[source]] table."),
      h("table", { class: "devices", tabindex: -1, "aria-label": "Devices" },
        h("thead", {}, h("tr", {}, ["Device", "Why, and what would give one"].map((label) => h("th", { scope: "col" }, label)))),
        h("tbody", {}, listing.items.map(({ battery, reason, has_readings }) =>
          h("tr", { "data-key": battery },
            h("th", { scope: "row" }, has_readings ? [batteryLink(battery), note("Has earlier readings")] : battery),
            h("td", {}, h("p", { class: "sentence" }, reason)))))),
      pager(offset, PAGE_SIZE, listing.total, turnTo));

  /** For above a long list of batteries. */
  const pointer = () =>
    listing.total > 0 && h("p", { class: "advice pointer", "data-key": "devices" },
      `No reading from ${count(listing.total, "device")} that can be heard.`,
      h("button", { class: "plain", onclick: () => document.querySelector(".devices").focus() }, "See why"));

  return { load, view, pointer };
}
