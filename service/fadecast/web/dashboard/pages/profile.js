// One learned profile: its last attempt, the backtest and its versions.

import { get, send } from "../api.js";
import { h } from "../dom.js";
import { ask, batteryLink, groupLink, note, panel, tag } from "../parts.js";
import { NOTHING, ago, count, moment, number, percent } from "../words.js";
import { MARKS_EXPLAINED, heading, marksTable } from "./marks.js";
import { downloadAddress, progressBar, sentence, stateBadge } from "./profiles.js";

const KINDS = { peers: "with the others known as today", rewound: "with the whole fleet taken back" };

export function profilePage(app, name) {
  const path = `profiles/${encodeURIComponent(name)}`;
  let details;

  async function load() {
    details = await get(path);
  }

  const confirm = (title, text, verb, method, target, content) =>
    ask({ title, content: h("p", {}, text), verb, act: () => send(method, target, content).then(app.refresh) });

  function learnAgain() {
    const source = details.group == null ? { profile: details.profile } : { group: details.group };
    confirm(`Learn ${name} again?`, "The batteries get the result only if it does better than the profile in use.",
      "Learn", "POST", "profiles", { name, ...source });
  }

  const use = (version) =>
    confirm(version ? `Use version ${version}?` : `Stop using ${name}?`,
      version ? "Its batteries are forecast again with that version." : "Its batteries go back to the profiles that they had before.",
      version ? "Use it" : "Stop using it", "PATCH", path, { version });

  function view() {
    if (!details.state) {
      return h("div", { class: "nothing" }, h("h1", {}, name), h("p", {}, `${details.reason}.`),
        h("a", { href: downloadAddress(name) }, "Download"));
    }
    const busy = details.state === "learning";
    return [
      h("header", { class: "title" },
        h("div", {}, h("h1", {}, name), stateBadge(details.state), note(origin(details))),
        !busy && h("button", { onclick: learnAgain }, "Learn again")),
      h("div", { class: "advice attempt", role: "status" }, `${sentence(details.reason)}${busy ? "…" : "."}`, busy && progressBar(details)),
      details.backtest && backtestPanel(details),
      details.versions.length > 0 && versionsPanel(details, !busy && use),
      leftOutPanel(Object.entries(details.left_out)),
    ];
  }

  return { title: name, section: "profiles", load, view };
}

const origin = ({ group, profile, batteries, sampled, started_at }) => [
  `From ${sampled && sampled < batteries ? `${number(sampled)} of ` : ""}${count(batteries, "battery", "batteries")} `,
  group == null ? `with the profile ${profile}` : ["in ", groupLink(group)],
  ` · started ${ago(started_at)}`,
];

function backtestPanel({ backtest, better_kept: kept }) {
  const { candidate, in_use, ended, by_kind, signals_tried: tried, signals_used: used } = backtest;
  const above = candidate.batteries - ended;
  return panel("Backtest", null,
    note([
      "Each battery was forecast from its earlier readings, by a candidate that had not seen its later ones. ",
      above > 0 && `${number(above)} of ${number(candidate.batteries)} have not ended, and were forecast to the health that they have now. `,
      tried.length > 0 && `The signals ${tried.join(", ")} ${used.length ? "helped, and are used" : "did not help, and are left out"}. `,
      kept.length > 0 && `The batteries that use ${kept.join(" or ")} did better with that, and keep it. `,
      MARKS_EXPLAINED,
    ]),
    marksTable("Backtest", "Profile", [
      ["Candidate", candidate],
      ["In use then", in_use],
      ...Object.entries(by_kind).flatMap(([kind, each]) => [
        [h("span", { class: "part" }, `Candidate, ${KINDS[kind] ?? kind}`), each.candidate],
        [h("span", { class: "part" }, "In use then, on the same"), each.in_use],
      ]),
    ]));
}

const versionsPanel = ({ versions, version: inUse }, use) =>
  panel("Versions", use && inUse && h("button", { onclick: () => use(0) }, "Stop using it"),
    h("table", { "aria-label": "Versions" },
      h("thead", {}, h("tr", {},
        heading("Version"), heading("Learned", "medium"), heading("Batteries", "numeric medium"),
        heading("Backtest error", "numeric"), heading(h("span", { class: "unseen" }, "Actions")))),
      h("tbody", {}, versions.toReversed().map(({ version, learned_at, cells, backtest, url }) =>
        h("tr", { "data-key": version },
          h("th", { scope: "row" }, version, version === inUse && tag("In use")),
          h("td", { class: "medium" }, moment(learned_at)),
          h("td", { class: "numeric medium" }, number(cells)),
          h("td", { class: "numeric" }, backtest ? percent(backtest.candidate.error_percent) : NOTHING),
          h("td", { class: "actions" },
            use && version !== inUse
              && h("button", { class: "plain", "aria-label": `Use version ${version}`, onclick: () => use(version) }, "Use"),
            h("a", { href: url.slice(1), "aria-label": `Download version ${version}` }, "Download")))))));

const leftOutPanel = (entries) =>
  entries.length > 0 && panel("Not learned from", null,
    h("table", { "aria-label": "Not learned from" },
      h("thead", {}, h("tr", {}, heading("Battery"), heading("Why"))),
      h("tbody", {}, entries.map(([battery, reason]) =>
        h("tr", { "data-key": battery }, h("th", { scope: "row" }, batteryLink(battery)), h("td", {}, sentence(reason)))))));
