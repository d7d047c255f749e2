// One learned or uploaded profile: its last attempt, and its versions with their backtests.

import { get, send } from "../api.js";
import { h } from "../dom.js";
import { ask, batteryLink, groupLink, note, panel, tag } from "../parts.js";
import { NOTHING, ago, count, moment, number, percent } from "../words.js";
import { MARKS_EXPLAINED, heading, marksTable } from "./marks.js";
import { batteriesOf, downloadAddress, progressBar, sentence, stateBadge } from "./profiles.js";

const KINDS = { peers: "with the others known as today", rewound: "with the whole fleet taken back" };

export function profilePage(app, name) {
  const path = `profiles/${encodeURIComponent(name)}`;
  let details;

  async function load() {
    details = await get(path);
  }

  const confirm = (title, text, verb, method, target, content) =>
    ask({ title, content: h("p", {}, text), verb, act: () => send(method, target, content).then(app.refresh) });

  const inUse = () => details.versions.find(({ version }) => version === details.version);

  function learnAgain() {
    const { group, profile } = [inUse(), details].find(hasSource) ?? { profile: name };
    confirm(`Learn ${name} again?`,
      `It learns from ${batteriesOf({ group, profile })}. They get the result only if it does better than the profile in use.`,
      "Learn", "POST", "profiles", { name, group, profile });
  }

  function use(chosen) {
    const leaves = chosen.group != null && inUse()?.group != null && inUse().group !== chosen.group;
    confirm(`Use version ${chosen.version}?`,
      `It goes to ${batteriesOf(hasSource(chosen) ? chosen : { profile: name })}, which are forecast again.`
        + (leaves ? ` Those of ${inUse().group} go back to the profiles that they had before.` : ""),
      "Use it", "PATCH", path, { version: chosen.version });
  }

  const stop = () =>
    confirm(`Stop using ${name}?`, "Its batteries go back to the profiles that they had before.", "Stop using it", "PATCH", path, { version: 0 });

  function view() {
    if (!details.state) {
      return h("div", { class: "nothing" }, h("h1", {}, name), h("p", {}, `${details.reason}.`),
        h("a", { href: downloadAddress(name) }, "Download"));
    }
    const { state, reason, backtest, versions } = details;
    const [busy, current] = [state === "learning", inUse()];
    return [
      h("header", { class: "title" },
        h("div", {}, h("h1", {}, name), stateBadge(details), note(origin(details))),
        !busy && h("button", { onclick: learnAgain }, "Learn again")),
      h("div", { class: "advice attempt", role: "status" },
        `${sentence(reason)}${busy ? "…" : "."}`, busy ? progressBar(details) : h("p", {}, nextStep(details))),
      state === "declined" && backtest && backtestPanel("Backtest of the declined candidate", backtest, details.better_kept),
      current?.backtest && backtestPanel(`Backtest of version ${current.version}`, current.backtest, state === "adopted" ? details.better_kept : []),
      versions.length > 0 && versionsPanel(details, !busy && { use, stop }),
      leftOutPanel(Object.entries(details.left_out)),
    ];
  }

  return { title: name, section: "profiles", load, view };
}

const hasSource = (each) => (each?.group ?? each?.profile) != null;
const sourceOf = ({ group, profile }, named = groupLink) => (group == null ? `with the profile ${profile}` : ["in ", named(group)]);

const origin = ({ batteries, sampled, started_at, ...source }) => [
  hasSource(source) && [
    `From ${sampled && sampled < batteries ? `${number(sampled)} of ` : ""}${count(batteries, "battery", "batteries")} `,
    sourceOf(source), " · ",
  ],
  ago(started_at),
];

function nextStep({ state, version, backtest, left_out: leftOut, ...source }) {
  if (state === "adopted" && !version) return "To take it up again, choose Use beside a version.";
  if (state === "adopted") return !hasSource(source) && "To give it to a battery, choose it in the battery's Settings or in an import.";
  const stays = version ? `Version ${version} stays in use.` : "Nothing has changed: the batteries keep their profiles.";
  if (state !== "declined") return stays;
  const mend = backtest
    ? "Learn again when they have faded further, or put each kind of battery in a group of its own and learn from that."
    : "Import older batteries' histories into the same group, or wait for more fade, and then learn again.";
  return `${stays} ${mend}${Object.keys(leftOut).length ? " See below which batteries were not used, and why." : ""}`;
}

function backtestPanel(title, backtest, kept) {
  const { candidate, in_use, ended, by_kind, signals_tried: tried, signals_used: used } = backtest;
  const above = candidate.batteries - ended;
  return panel(title, null,
    note([
      "Each battery was forecast from its earlier readings, by a candidate that had not seen its later ones. ",
      above > 0 && `${number(above)} of ${number(candidate.batteries)} have not ended, and were forecast to the health that they have now. `,
      tried.length > 0 && `The signals ${tried.join(", ")} ${used.length ? "helped, and are used" : "did not help, and are left out"}. `,
      kept.length > 0 && `The batteries that use ${kept.join(" or ")} did better with that, and keep it. `,
      MARKS_EXPLAINED,
    ]),
    marksTable(title, "Profile", [
      ["Candidate", candidate],
      ["In use then", in_use],
      ...Object.entries(by_kind).flatMap(([kind, each]) => [
        [h("span", { class: "part" }, `Candidate, ${KINDS[kind] ?? kind}`), each.candidate],
        [h("span", { class: "part" }, "In use then, on the same"), each.in_use],
      ]),
    ]));
}

const versionsPanel = ({ versions, version: inUse }, actions) =>
  panel("Versions", actions && inUse && h("button", { onclick: actions.stop }, "Stop using it"),
    h("table", { "aria-label": "Versions" },
      h("thead", {}, h("tr", {},
        heading("Version"), heading("Added", "medium"), heading("Error", "numeric"),
        heading(h("span", { class: "unseen" }, "Actions")))),
      h("tbody", {}, versions.toReversed().map((each) => versionRow(each, each.version === inUse, actions.use)))));

function versionRow(each, isInUse, use) {
  const { version, learned_at, cells, backtest, url, uploaded } = each;
  const batteries = count(cells, "battery", "batteries");
  return h("tr", { "data-key": version },
    h("th", { scope: "row" }, version, isInUse && tag("In use"), note(uploaded ? `Uploaded; fitted to ${batteries}` : [`${batteries} `, sourceOf(each, String)])),
    h("td", { class: "medium" }, moment(learned_at)),
    h("td", { class: "numeric" }, backtest ? [percent(backtest.candidate.error_percent), note(`was ${percent(backtest.in_use.error_percent)}`)] : NOTHING),
    h("td", { class: "actions" },
      use && !isInUse && h("button", { class: "plain", "aria-label": `Use version ${version}`, onclick: () => use(each) }, "Use"),
      h("a", { href: `${url.slice(1)}&numbered=true`, "aria-label": `Download version ${version}` }, "Download")));
}

const leftOutPanel = (entries) =>
  entries.length > 0 && panel("Not learned from", null,
    h("table", { "aria-label": "Not learned from" },
      h("thead", {}, h("tr", {}, heading("Battery"), heading("Why"))),
      h("tbody", {}, entries.map(([battery, reason]) =>
        h("tr", { "data-key": battery }, h("th", { scope: "row" }, batteryLink(battery)), h("td", {}, sentence(reason)))))));
