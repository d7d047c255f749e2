import { urlOf } from "../api.js";
import { h } from "../dom.js";
import { importLink } from "../parts.js";

const MEASUREMENT = `'{"cycle": 1, "capacity_ah": 1.1}'`;
const LOCAL_HOSTS = ["127.0.0.1", "localhost", "::1", "0.0.0.0", "::"];

function command(label, text) {
  async function copy({ target }) {
    getSelection().selectAllChildren(target.closest("section").querySelector("code"));
    await navigator.clipboard?.writeText(text); // Plain HTTP has no clipboard, so the text is selected too.
  }
  return h("section", { class: "command", "aria-label": label },
    h("header", {}, h("h2", {}, label), h("button", { onclick: copy }, "Copy")),
    h("pre", { tabindex: 0 }, h("code", {}, text)));
}

/** The page of a daemon that has no batteries yet. */
export function welcome({ broker, prefix, needs_token }) {
  const host = LOCAL_HOSTS.includes(broker.host) ? location.hostname : broker.host;
  const token = needs_token ? ` \\\n  -H "Authorization: Bearer $FADECAST_HTTP_TOKEN"` : "";
  const access = [broker.needs_login && "-u USER -P PASSWORD", broker.tls && "--cafile CA.pem"].filter(Boolean);
  const options = [`-h ${host} -p ${broker.port} -q 1`, ...access].join(" ");
  const topic = `'${prefix.replaceAll("'", "'\\''")}/my-battery/measurement'`;
  return h("div", { class: "welcome", "data-key": "welcome" },
    h("h1", {}, "Send a first measurement"),
    h("p", {}, "A battery appears here as soon as it has a reading: an age, and a capacity."),
    broker.websocket // which most releases of mosquitto_pub do not speak
      ? command("Over MQTT, from a WebSocket client", `Topic:   ${prefix}/my-battery/measurement\nPayload: ${MEASUREMENT.slice(1, -1)}`)
      : command("Over MQTT", `mosquitto_pub ${options} \\\n  -t ${topic} \\\n  -m ${MEASUREMENT}`),
    command("Over HTTP", `curl ${urlOf("batteries/my-battery/measurements")}${token} \\\n  -d ${MEASUREMENT}`),
    h("section", { class: "command", "aria-label": "From a file" },
      h("header", {}, h("h2", {}, "From a file"), importLink())),
    h("p", {},
      "To look around first, run ", h("code", {}, "fadecast demo"), ". To read a BMS's own topics, add a ",
      h("code", {}, "[[source]]"), " table to the config file."));
}
