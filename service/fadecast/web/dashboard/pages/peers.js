// The battery among the others of its group.

import { get } from "../api.js";
import { peersChart } from "../charts/peers.js";
import { h } from "../dom.js";
import { note, panel, tag } from "../parts.js";

// Comparing reads the whole group, whose pace changes slowly.
const AGAIN_AFTER_MS = 15_000;

export const fastTag = () => tag("Ageing fast", "It loses health clearly faster than the others of its group.");

export function peersPanel(path) {
  let among, askedFor, askedAt;

  async function load(forecast, settings) {
    const now = `${forecast.revision} ${settings.group} ${settings.ageing_fast}`;
    if (now === askedFor && Date.now() - askedAt < AGAIN_AFTER_MS) return;
    among = settings.group ? await get(`${path}/peers`, { curves: true }) : null;
    [askedFor, askedAt] = [now, Date.now()];
  }

  const view = () => among && panel("Among its peers", among.ageing_fast && fastTag(),
    h("p", {}, among.reason, note(among.curves
      && `Compared at the same ${among.compared_by}, so a season or a knee that they all share counts for nothing.`)),
    among.curves && [
      peersChart(among),
      h("ul", { class: "legend" }, h("li", { class: "median" }, "This battery"), h("li", { class: "peer" }, "Its peers")),
    ]);

  /** A line for the top of the page. */
  const advice = () => among?.ageing_fast && `It is ageing fast. ${among.reason}`;

  return { load, view, advice };
}
