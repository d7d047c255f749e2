// Chooses the page from the address, and keeps it fresh.
// A page has a `title`, a `section`, `load(fleet)` to fetch its data and `view()` to describe it.

import { Refusal, get, reasonOf } from "./api.js";
import { h, patch } from "./dom.js";
import { batteryPage } from "./pages/battery.js";
import { eventsPage } from "./pages/events.js";
import { fleetPage } from "./pages/fleet.js";
import { groupPage } from "./pages/group.js";
import { groupsPage } from "./pages/groups.js";
import { importPage } from "./pages/import.js";
import { profilePage } from "./pages/profile.js";
import { profilesPage } from "./pages/profiles.js";

const REFRESH_MS = 2000;
const main = document.querySelector("main");
const app = { draw, refresh };

let page;
let view = () => h("p", { class: "nothing" }, "Loading…");
let timer;
let round = 0;

function pageAt(address) {
  const [path, query] = address.replace(/^#\/?/, "").split("?");
  const [kind, encodedName] = path.split("/");
  const name = new URLSearchParams(`name=${encodedName ?? ""}`).get("name");
  if (kind === "batteries" && name) return batteryPage(app, name);
  if (kind === "groups") return name ? groupPage(app, name) : groupsPage(app);
  if (kind === "events") return eventsPage(app, Object.fromEntries(new URLSearchParams(query)));
  if (kind === "import") return importPage(app);
  if (kind === "profiles") return name ? profilePage(app, name) : profilesPage(app);
  return fleetPage(app, Object.fromEntries(new URLSearchParams(query)));
}

function draw() {
  const chartWidths = () => [...main.querySelectorAll(".chart")].map((each) => each.clientWidth).join();
  const before = chartWidths();
  patch(main, view());
  // A chart learns its width only once its box is in the document.
  if (chartWidths() !== before) patch(main, view());
}

function showLink(state, label, trouble) {
  const link = document.getElementById("link");
  link.dataset.state = state;
  patch(link, label);
  const banner = document.getElementById("trouble");
  banner.hidden = !trouble;
  patch(banner, trouble);
}

const missing = (reason) =>
  h("div", { class: "nothing" },
    h("h1", {}, "Nothing to show"), h("p", {}, reason), h("a", { href: "#/" }, "Back to the fleet"));

async function refresh() {
  clearTimeout(timer);
  const [own, started] = [++round, performance.now()];
  let fleet, failure;
  try {
    fleet = await get("fleet");
    if (own === round) await page.load(fleet);
  } catch (error) {
    failure = error;
  }
  if (own !== round) return;
  const gone = failure instanceof Refusal && [404, 422].includes(failure.status);
  if (failure && !gone) {
    showLink("lost", "Not live", `${reasonOf(failure)} What you see may be out of date.`);
  } else {
    view = gone ? () => missing(failure.message) : page.view;
    if (fleet?.not_ready.length) showLink("unready", "Not ready", `Not ready: ${fleet.not_ready.join("; ")}.`);
    else showLink("live", "Live");
  }
  // A slow answer means a busy daemon, so ask less often.
  const pause = Math.max(REFRESH_MS, 4 * (performance.now() - started));
  if (!document.hidden) timer = setTimeout(refresh, Math.min(pause, 15 * REFRESH_MS));
  draw();
}

function open() {
  page = pageAt(location.hash);
  document.title = `${page.title} · Fadecast`;
  for (const link of document.querySelectorAll("[data-section]")) {
    link.setAttribute("aria-current", link.dataset.section === page.section ? "page" : "false");
  }
  view = () => h("p", { class: "nothing" }, "Loading…");
  main.replaceChildren(view());
  refresh();
}

addEventListener("hashchange", () => {
  document.querySelector("dialog")?.close();
  open();
  main.focus();
  scrollTo(0, 0);
});
addEventListener("resize", draw);
addEventListener("keydown", (event) => {
  const search = document.querySelector("[type=search]");
  if (event.key !== "/" || !search || event.target.matches("input, select")) return;
  event.preventDefault();
  search.select();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
open();
