// All profiles, the way to learn one, and the track record.

import { get, send } from "../api.js";
import { h } from "../dom.js";
import { ask, field, note, panel, tag, walkRows } from "../parts.js";
import { NOTHING, ago, number } from "../words.js";
import { heading, trackRecordPanel } from "./marks.js";

const STATES = { learning: "Learning", adopted: "Adopted", declined: "Declined", failed: "Failed" };
const RECORD_EVERY_MS = 15_000;
const MOST_GROUPS = 1000;

export const profileAddress = (name) => `#/profiles/${encodeURIComponent(name)}`;
export const downloadAddress = (name) => `api/v1/profiles/${encodeURIComponent(name)}/download`;
export const stateBadge = (state) => h("span", { class: "badge", "data-attempt": state }, STATES[state] ?? state);
export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}`;

export const progressBar = ({ name, progress }) =>
  h("progress", { value: progress, max: 1, "aria-label": `Progress of ${name}` });

export function profilesPage(app) {
  let listing, record;
  let recordDue = 0;

  async function load() {
    listing = await get("profiles");
    if (Date.now() < recordDue) return;
    record = await get("track-record");
    recordDue = Date.now() + RECORD_EVERY_MS;
  }

  const view = () => [
    h("header", { class: "title" },
      h("div", {}, h("h1", {}, "Profiles"),
        note("What is known of each kind of battery")),
      h("button", { class: "primary", onclick: () => askWhatToLearn(listing.items) }, "Learn a profile")),
    listing.attempts.length > 0 && panel("Learned from your batteries", null, attemptsTable(listing.attempts)),
    trackRecordPanel(record),
    panel("Built in, or from files", null, loadedTable(listing.items.filter(({ version }) => !version))),
  ];

  return { title: "Profiles", section: "profiles", load, view };
}

const attemptsTable = (attempts) =>
  h("table", { "aria-label": "Learned profiles", class: "attempts" },
    h("thead", {}, h("tr", {},
      heading("Profile"), heading("Last attempt"), heading("Started", "medium"), heading("Version", "numeric"))),
    h("tbody", { onkeydown: walkRows }, attempts.map((each) =>
      h("tr", { "data-key": each.name },
        h("th", { scope: "row" }, h("a", { href: profileAddress(each.name) }, each.name)),
        h("td", {}, stateBadge(each.state), each.state === "learning" && progressBar(each), note(sentence(each.reason))),
        h("td", { class: "medium" }, ago(each.started_at)),
        h("td", { class: "numeric" }, each.version ?? NOTHING)))));

const loadedTable = (profiles) =>
  h("table", { "aria-label": "Loaded profiles" },
    h("thead", {}, h("tr", {},
      heading("Profile"), heading("Counts", "medium"), heading("Method", "medium"), heading("Cells", "numeric"),
      heading("File", "numeric"))),
    h("tbody", { onkeydown: walkRows }, profiles.map((each) =>
      h("tr", { "data-key": each.name },
        h("th", { scope: "row" }, each.name, each.default && tag("Default")),
        h("td", { class: "medium" }, each.unit ? `${each.unit}s` : "cycles or days"),
        h("td", { class: "medium" }, each.method),
        h("td", { class: "numeric" }, number(each.cells)),
        h("td", { class: "numeric" },
          h("a", { href: downloadAddress(each.name), "aria-label": `Download ${each.name}` }, "Download"))))));

async function askWhatToLearn(profiles) {
  const { items: groups } = await get("groups", { limit: MOST_GROUPS }).catch(() => ({ items: [] }));
  const option = (source, label) => h("option", { value: JSON.stringify(source) }, label);
  ask({
    title: "Learn a profile",
    content: [
      h("label", { class: "field" },
        h("span", {}, "From the batteries of"),
        h("select", { name: "source" },
          groups.length > 0 && h("optgroup", { label: "A group" },
            groups.toSorted((a, b) => b.batteries - a.batteries)
              .map(({ group, batteries }) => option({ group }, `${group} (${number(batteries)})`))),
          h("optgroup", { label: "A profile" }, profiles.map(({ name }) => option({ profile: name }, `All that use ${name}`))))),
      field("Name of the new profile", { name: "name", required: true, maxlength: 64, placeholder: "my-fleet" }),
      note("It is tested on the batteries' past, and they get it only if it does better than the profile in use."),
    ],
    verb: "Learn",
    async act({ name, source }) {
      await send("POST", "profiles", { name: name.trim(), ...JSON.parse(source) });
      location.hash = profileAddress(name.trim());
    },
  });
}
