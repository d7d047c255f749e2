import { urlOf } from "../api.js";
import { h, patch } from "../dom.js";
import { INVITATION, SETTINGS } from "../fields.js";
import { control, importLink, note } from "../parts.js";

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

/** What the user has said of the battery, which the commands then carry. */
const told = {};

function invitation(redraw) {
  function oninput({ target }) {
    told[target.name] = target.value;
    redraw();
  }
  return h("section", { class: "command", "aria-label": "What kind of battery is it?" },
    h("header", {}, h("div", {}, h("h2", {}, "What kind of battery is it?"), note(`${INVITATION} Your answers go into the commands below.`))),
    h("div", { class: "question invitation" },
      control("kind", SETTINGS.kind, told.kind, { oninput }),
      control("rated_life", { ...SETTINGS.rated_life, label: "Maker's life, cycles", placeholder: "such as 3000" }, told.rated_life, { oninput })));
}

function measurement() {
  const life = Number(told.rated_life);
  const settings = [told.kind && `, "kind": "${told.kind}"`, life > 0 && `, "rated_life": ${life}`];
  return `{"cycle": 1, "capacity_ah": 1.1${settings.filter(Boolean).join("")}}`;
}

/** The page of a daemon that has no batteries yet. */
export function welcome(fleet) {
  const { broker, prefix, needs_token } = fleet;
  const redraw = () => patch(document.querySelector(".welcome"), [...welcome(fleet).childNodes]);
  const host = LOCAL_HOSTS.includes(broker.host) ? location.hostname : broker.host;
  const token = needs_token ? ` \\\n  -H "Authorization: Bearer $FADECAST_HTTP_TOKEN"` : "";
  const access = [broker.needs_login && "-u USER -P PASSWORD", broker.tls && "--cafile CA.pem"].filter(Boolean);
  const options = [`-h ${host} -p ${broker.port} -q 1`, ...access].join(" ");
  const topic = `'${prefix.replaceAll("'", "'\\''")}/my-battery/measurement'`;
  return h("div", { class: "welcome", "data-key": "welcome" },
    h("h1", {}, "Send a first measurement"),
    h("p", {}, "A battery appears here as soon as it has a reading: an age, and a capacity."),
    invitation(redraw),
    broker.websocket // which most releases of mosquitto_pub do not speak
      ? command("Over MQTT, from a WebSocket client", `Topic:   ${prefix}/my-battery/measurement\nPayload: ${measurement()}`)
      : command("Over MQTT", `mosquitto_pub ${options} \\\n  -t ${topic} \\\n  -m '${measurement()}'`),
    command("Over HTTP", `curl ${urlOf("batteries/my-battery/measurements")}${token} \\\n  -d '${measurement()}'`),
    h("section", { class: "command", "aria-label": "From a file" },
      h("header", {}, h("h2", {}, "From a file"), importLink())),
    h("p", {},
      "To look around first, run ", h("code", {}, "fadecast demo"), ". To read a BMS's own topics, add a ",
      h("code", {}, "[[source]]"), " table to the config file."));
}
