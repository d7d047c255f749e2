// Pieces that several pages share.

import { queryOf, reasonOf, urlOf } from "./api.js";
import { h, patch } from "./dom.js";
import { fieldsIn } from "./refusals.js";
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

/** The control for one of fields.js. `unset` names the empty choice, and is false if there is none. */
export function control(name, { label, named, choices, unset = "not set", ...input }, value, attributes) {
  if (!choices) return field(label, { name, value, ...input, ...attributes });
  return choice(label, { name, ...attributes }, unset ? [["", unset], ...choices] : choices, value ?? "");
}

export const download = (path) => h("a", { class: "button", href: urlOf(path), download: true }, "Export CSV");

export const importLink = () => h("a", { class: "button", href: "#/import" }, "Import a file");

let typing;

export function searchBox(label, value, search) {
  function oninput({ target }) {
    clearTimeout(typing);
    const text = target.value.trim();
    typing = setTimeout(() => target.isConnected && search(text), TYPING_MS);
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

const isSecondClick = (event) => event.type === "click" && event.detail > 1;

/** An `onclick` or `onsubmit` that cannot act twice: not on a double click, nor while `act` is at work. */
export const once = (act) => async (event) => {
  const control = event.currentTarget;
  event.preventDefault();
  if (isSecondClick(event) || control.hasAttribute("aria-busy")) return;
  control.setAttribute("aria-busy", "true");
  try {
    await act(event);
  } finally {
    control.removeAttribute("aria-busy");
  }
};

/** Thrown by the `act` of a dialog, to show `doubts` and offer `verb`. Sent again unchanged, the form is `sure`. */
export class Doubt extends Error {
  constructor(doubts, verb) {
    super(doubts.join(" "));
    Object.assign(this, { doubts, verb });
  }
}

/**
 * A modal form, which cannot act twice. `act(values, sure)` gets its fields by name.
 * If that is refused, the form stays open with the reason, and marks the fields that it names.
 */
export function ask({ title, content, aside, verb, danger, act }) {
  const problem = h("p", { class: "problem", role: "alert" });
  const doubts = h("div", { class: "doubts", role: "status" });
  const confirm = h("button", { class: danger ? "danger" : "primary" }, verb);
  let sure = false;

  function show(error) {
    sure = error instanceof Doubt;
    const controls = [...dialog.querySelectorAll(".field [name]")];
    const labels = Object.fromEntries(controls.map((each) => [each.name, each.previousSibling?.textContent]));
    const faulty = fieldsIn(error?.reason ?? "");
    for (const each of controls) each.ariaInvalid = faulty.includes(each.name) ? "true" : null;
    dialog.querySelector("details [aria-invalid]")?.closest("details").setAttribute("open", "");
    patch(problem, error && !sure && reasonOf(error, labels));
    patch(doubts, sure && error.doubts.map((doubt) => h("p", {}, doubt)));
    patch(confirm, sure ? error.verb : verb);
    if (error) dialog.scrollTop = dialog.scrollHeight;
  }

  async function submit({ target }) {
    try {
      await act(Object.fromEntries(new FormData(target)), sure);
      dialog.close();
    } catch (error) {
      show(error);
    }
  }

  // The second half of a double click may land on a button that the first half put there.
  function dropSecondClick(event) {
    if (!isSecondClick(event) || !event.target.closest("button")) return;
    event.preventDefault();
    event.stopPropagation();
  }

  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() },
    h("form", { onsubmit: once(submit), oninput: () => show(null) },
      h("h2", {}, title),
      content,
      problem,
      doubts,
      h("footer", {}, aside, h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"), confirm)));
  dialog.addEventListener("click", dropSecondClick, { capture: true });
  document.querySelector("dialog[open]")?.close();
  document.body.append(dialog);
  dialog.showModal();
}
