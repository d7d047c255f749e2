// Pieces that several pages share.

import { queryOf, reasonOf, urlOf } from "./api.js";
import { h } from "./dom.js";
import { STATUSES, number } from "./words.js";

const TYPING_MS = 150;

export const batteryLink = (id) => h("a", { href: `#/batteries/${encodeURIComponent(id)}` }, id);
export const groupLink = (name) => h("a", { href: `#/groups/${encodeURIComponent(name)}` }, name);
export const fleetAddress = (filters) => `#/${queryOf(filters)}`;

export const badge = (status) =>
  h("span", { class: "badge", "data-status": status }, STATUSES[status] ?? status);

export const tag = (text, title) => h("span", { class: "tag", title }, text);

export const note = (text) => text && h("span", { class: "note" }, text);

export const figure = (label, value, detail) =>
  h("div", { class: "card figure" },
    h("dt", {}, label),
    h("dd", {}, h("strong", {}, value), note(detail)));

export const panel = (title, aside, ...content) =>
  h("section", { class: "card panel", "data-key": title, "aria-label": title },
    h("header", {}, h("h2", {}, title), aside),
    content);

export const field = (label, attributes) =>
  h("label", { class: "field" }, h("span", {}, label), h("input", attributes));

/** `choices` are pairs of a value and its label. */
export const choice = (label, attributes, choices, chosen) =>
  h("label", { class: "field" },
    h("span", {}, label),
    h("select", attributes, choices.map(([value, name]) => h("option", { value, selected: value === chosen }, name))));

export const download = (path) => h("a", { class: "button", href: urlOf(path), download: true }, "Export CSV");

export const importLink = () => h("a", { class: "button", href: "#/import" }, "Import a file");

let typing;

export function searchBox(label, value, search) {
  function oninput({ target }) {
    clearTimeout(typing);
    typing = setTimeout(() => target.isConnected && search(target.value.trim()), TYPING_MS);
  }
  return h("input",
    { type: "search", value, placeholder: "Search", "aria-label": label, "aria-keyshortcuts": "/", maxlength: 128, oninput });
}

export function pager(offset, size, total, turnTo) {
  if (total <= size && offset === 0) return null;
  // These stay focusable at either end, so that the keyboard does not lose its place.
  const button = (label, target, possible) =>
    h("button", { "aria-disabled": String(!possible), onclick: () => possible && turnTo(target) }, label);
  const last = Math.min(offset + size, total);
  return h("nav", { class: "pager", "aria-label": "Pages" },
    note(`${number(Math.min(offset + 1, last))} – ${number(last)} of ${number(total)}`),
    button("Previous", Math.max(0, offset - size), offset > 0),
    button("Next", offset + size, last < total));
}

/** Lets the up and down arrows walk a table, from one row's first control to the next. */
export function walkRows(event) {
  const row = event.target.closest("tr");
  const next = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling }[event.key];
  if (!next) return;
  event.preventDefault();
  next.querySelector("a, button")?.focus();
}

/** A modal form. It stays open with the reason if `act` is refused. */
export function ask({ title, content, aside, verb, danger, act }) {
  const problem = h("p", { class: "problem", role: "alert" });
  async function submit(event) {
    event.preventDefault();
    try {
      await act(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      problem.textContent = reasonOf(error);
    }
  }
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() },
    h("form", { onsubmit: submit },
      h("h2", {}, title),
      content,
      problem,
      h("footer", {},
        aside,
        h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
        h("button", { class: danger ? "danger" : "primary" }, verb))));
  document.body.append(dialog);
  dialog.showModal();
}
