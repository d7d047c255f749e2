import { send } from "../api.js";
import { h } from "../dom.js";
import { ask, download, note, pager, panel, tag, walkRows } from "../parts.js";
import { NOTHING, SET_ASIDE, capacityOf, moment, number, percent } from "../words.js";

const PAGE_SIZE = 10;

/** A battery's readings, newest first, with a way to take out a wrong one. */
export function readingsPanel(app, path) {
  let offset = 0;
  let onlySetAside = false;
  let all = [];

  function show(newOffset, only = onlySetAside) {
    [offset, onlySetAside] = [newOffset, only];
    app.draw();
  }

  function reveal(age) {
    const position = all.length - 1 - all.findIndex((reading) => reading.age === age);
    show(position - (position % PAGE_SIZE), false);
    document.querySelector(`.readings [data-key="${age}"] button`)?.focus();
  }

  function remove(reading, place) {
    const last = all.length === 1 ? " It is the only one, so the battery goes too, with its settings." : "";
    ask({
      title: "Remove this reading?",
      content: h("p", {}, `The forecast is worked out again without ${percent(reading.soh_percent)} at ${place}.${last}`),
      verb: "Remove",
      danger: true,
      async act() {
        await send("DELETE", `${path}/readings/${encodeURIComponent(reading.key)}`);
        if (last) location.hash = "#/";
        else await app.refresh();
      },
    });
  }

  function row(reading, unit) {
    const place = `${unit} ${number(reading.age, 2)}`;
    const [reason, explanation] = SET_ASIDE[reading.reason] ?? [reading.reason];
    return h("tr", { "data-key": reading.age },
      h("th", { scope: "row" }, number(reading.age, 2), reason && [tag(reason), h("span", { class: "medium why" }, note(explanation))]),
      h("td", { class: "numeric" }, percent(reading.soh_percent)),
      h("td", { class: "numeric" }, capacityOf(reading) ?? NOTHING),
      h("td", { class: "medium numeric quiet" }, moment(reading.time)),
      h("td", { class: "numeric" },
        h("button", { class: "plain", "aria-label": `Remove the reading at ${place}`, onclick: () => remove(reading, place) },
          "Remove")));
  }

  function view(readings, unit) {
    all = readings;
    const setAside = all.filter((reading) => reading.outlier);
    const listed = (onlySetAside ? setAside : all).toReversed();
    if (offset >= listed.length) offset = 0;
    const heading = (label, kind) => h("th", { scope: "col", class: kind }, label);
    return panel("Readings",
      h("div", { class: "buttons" },
        h("button", { "aria-pressed": String(onlySetAside), onclick: () => show(0, !onlySetAside) },
          `Only set aside (${number(setAside.length)})`),
        download(`${path}/measurements.csv`)),
      listed.length === 0 ? h("p", { class: "nothing" }, "The forecast uses every reading.") : h("table", { class: "readings" },
        h("thead", {}, h("tr", {},
          heading(unit === "day" ? "Day" : "Cycle"),
          heading("Health", "numeric"),
          heading("Capacity", "numeric"),
          heading("Taken", "medium numeric"),
          heading(h("span", { class: "unseen" }, "Action")))),
        h("tbody", { onkeydown: walkRows }, listed.slice(offset, offset + PAGE_SIZE).map((each) => row(each, unit)))),
      pager(offset, PAGE_SIZE, listed.length, show));
  }

  return { view, reveal };
}
