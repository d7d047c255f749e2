// Where a battery stands under its warranty.

import { get } from "../api.js";
import { h } from "../dom.js";

const STATES = {
  covered: ["Under warranty", "ok"],
  undated: ["Under warranty", "ok"],
  under_promise: ["Under its promise", "end_of_life"],
  expired: ["Warranty over"],
  none: ["Warranty incomplete", "warning"],
};
const LIKELY = 0.5;

export function warrantyLine(path) {
  let warranty, asked;

  async function load(forecast, { warranty_years, warranty_percent, warranty_cycles }) {
    if (asked === forecast.revision) return;
    warranty = (warranty_years || warranty_percent || warranty_cycles) && await get(`${path}/warranty`);
    asked = forecast.revision;
  }

  function view() {
    if (!warranty) return null;
    const isAtRisk = warranty.state === "covered" && warranty.p_claim >= LIKELY;
    const [label, status] = isAtRisk ? ["Claim likely", "warning"] : STATES[warranty.state];
    return h("p", { class: "card warranty", "data-key": "warranty" },
      h("span", { class: "badge", "data-status": status }, label), " ", warranty.reason);
  }

  return { load, view, terms: () => (warranty?.ends_age == null ? null : warranty) };
}
