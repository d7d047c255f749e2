// All profiles, the ways to learn or upload one, and the track record.

import { get, send } from "../api.js";
import { h } from "../dom.js";
import { Doubt, ask, field, note, once, panel, tag, walkRows } from "../parts.js";
import { inScreenWords } from "../refusals.js";
import { NOTHING, ago, number } from "../words.js";
import { heading } from "./marks.js";
import { askToUpload } from "./profile-upload.js";
import { trackRecordPanels } from "./track-record.js";

const STATES = { learning: "Learning", adopted: "Adopted", declined: "Declined", failed: "Failed", stopped: "Not in use", uploaded: "Uploaded" };
const RECORD_EVERY_MS = 15_000;
const MOST_GROUPS = 1000;

export const profileAddress = (name) => `#/profiles/${encodeURIComponent(name)}`;
export const downloadAddress = (name) => `api/v1/profiles/${encodeURIComponent(name)}/download`;
export const sentence = (reason) => inScreenWords(reason).replace(/^./, (first) => first.toUpperCase());
export const isSameSource = (one, other) => one.group === other.group && one.profile === other.profile;
export const batteriesOf = ({ group, profile }) => (group == null ? `the batteries that use ${profile}` : `the batteries of ${group}`);

/** The daemon says `adopted` of any change that it has carried out. */
export function stateBadge({ state, version, group, profile }) {
  const shown = state !== "adopted" ? state : !version ? "stopped" : (group ?? profile) == null ? "uploaded" : state;
  return h("span", { class: "badge", "data-attempt": shown }, STATES[shown] ?? shown);
}

export const progressBar = ({ name, progress }) =>
  h("progress", { value: progress, max: 1, "aria-label": `Progress of ${name}` });

export function profilesPage(app) {
  let listing, record;
  let recordDue = 0;

  async function load() {
    listing = await get("profiles");
    if (Date.now() < recordDue) return;
    record = await get("track-record");
    recordDue = Date.now() + (record.replayed.pending ? 0 : RECORD_EVERY_MS);
  }

  const view = () => [
    h("header", { class: "title" },
      h("div", {}, h("h1", {}, "Profiles"),
        note("What is known of each kind of battery")),
      h("div", { class: "buttons" },
        h("button", { onclick: () => askToUpload("", (name) => (location.hash = profileAddress(name))) }, "Upload a profile"),
        h("button", { class: "primary", onclick: once(() => askWhatToLearn(listing.items)) }, "Learn a profile"))),
    listing.attempts.length > 0 && panel("Learned from your batteries, or uploaded", null, attemptsTable(listing.attempts)),
    trackRecordPanels(record),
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
        h("td", {}, stateBadge(each), each.state === "learning" && progressBar(each), note(sentence(each.reason))),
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
    async act(typed, sure) {
      const [name, source] = [typed.name.trim(), { group: null, profile: null, ...JSON.parse(typed.source) }];
      const taken = !sure && profiles.find((each) => each.name === name && each.version);
      if (taken) throw new Doubt([await whatReuseDoes(taken, source)], "Learn a new version");
      await send("POST", "profiles", { name, ...source });
      location.hash = profileAddress(name);
    },
  });
}

async function whatReuseDoes({ name, version }, source) {
  const held = (await get(`profiles/${encodeURIComponent(name)}`)).versions.find((each) => each.version === version);
  const known = `There is already a profile named ${name}, ${held.uploaded ? "which was uploaded" : `learned from ${batteriesOf(held)}`}.`;
  if (isSameSource(held, source) || source.profile === name) return `${known} This would be a new version of it.`;
  return `${known} If this one is adopted, all that use ${name} get it too, though it is tested only on ${batteriesOf(source)}. `
    + "Choose another name to keep them apart.";
}
