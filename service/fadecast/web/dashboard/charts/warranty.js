// The warranty on the chart of health.

import { svg } from "../dom.js";
import { date, number } from "../words.js";
import { text } from "./frame.js";

/** A line that enters this corner is a claim: under the promise, and within the term. */
export function warrantyCorner({ promise_percent, ends_age, ends_at }, unit, frame, x, y) {
  const [top, right] = [y(promise_percent), Math.min(x(ends_age), frame.right)];
  if (right <= frame.left || top >= frame.bottom) return null;
  const edge = Math.max(top, frame.top);
  const until = ends_at ? date(ends_at) : `${unit} ${number(ends_age)}`;
  const side = x(ends_age) <= frame.right ? `V${frame.bottom}` : "";
  return svg("g", { class: "promise", "data-key": "promise" },
    svg("rect", { x: frame.left, y: edge, width: right - frame.left, height: frame.bottom - edge }),
    svg("path", { d: `M${top < frame.top ? right : frame.left},${edge}H${right}${side}` }),
    text(frame.left + 4, edge + 15, "start", `Warranty: ${number(promise_percent, 1)}% until ${until}`));
}
