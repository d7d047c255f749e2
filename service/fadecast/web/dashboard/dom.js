// Pages describe themselves as elements, and `patch` brings the document in line with that.
// Text only ever becomes text nodes, so nothing that a user named can turn into markup.

const SVG = "http://www.w3.org/2000/svg";

function build(element, attributes, children) {
  element.handlers = {};
  element.described = attributes ?? {};
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element[name] = element.handlers[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const h = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS(SVG, tag), attributes, children);

/** Changes only what differs, so that live updates keep focus, selection and half-typed input. */
export function patch(parent, wanted) {
  const focused = document.activeElement;
  patchChildren(parent, [...h("div", {}, wanted).childNodes]);
  if (focused?.isConnected && focused !== document.activeElement) {
    focused.focus({ preventScroll: true }); // Moving an element takes the focus from it.
  }
}

const kindOf = (node) => [node.nodeName, node.dataset?.key, node.described?.name, node.described?.type].join(" ");

function patchChildren(parent, wanted) {
  const spare = new Map();
  for (const child of parent.childNodes) {
    if (!spare.has(kindOf(child))) spare.set(kindOf(child), []);
    spare.get(kindOf(child)).push(child);
  }
  const nodes = wanted.map((node) => {
    const old = spare.get(kindOf(node))?.shift();
    return old ? patchNode(old, node) : node;
  });
  for (const unused of [...spare.values()].flat()) unused.remove();
  nodes.forEach((node, index) => {
    const there = parent.childNodes[index] ?? null;
    if (there !== node) parent.insertBefore(node, there);
  });
}

function patchNode(old, wanted) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== wanted.data) old.data = wanted.data;
    return old;
  }
  const [before, choice] = [choiceOf(old), choiceOf(wanted)];
  for (const { name } of [...old.attributes]) {
    const kept = name === "aria-busy" || (name === "open" && !("open" in wanted.described));
    if (!kept && !wanted.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name in old.handlers) old[name] = null;
  Object.assign(old, wanted.handlers, { handlers: wanted.handlers, described: wanted.described });
  patchChildren(old, [...wanted.childNodes]);
  if (choice) show(old, choice, before);
  return old;
}

/** The property that holds what a control shows, and what the page says that it should be. */
function choiceOf(node) {
  const { described = {} } = node;
  if (node.nodeName === "SELECT") {
    return ["value", ([...node.options].find((option) => option.defaultSelected) ?? node.options[0])?.value ?? ""];
  }
  if (node.nodeName !== "INPUT") return null;
  if ("checked" in described) return ["checked", Boolean(described.checked)];
  return "value" in described ? ["value", String(described.value ?? "")] : null;
}

/**
 * A control with its own `onchange` or `oninput` always shows what the page holds. Any other is read
 * when its form is sent, so it keeps the user's entry until the page describes another value.
 */
function show(control, [property, wanted], before) {
  const typing = control === document.activeElement && control.nodeName === "INPUT" && property === "value";
  const held = control.onchange || control.oninput;
  if (held ? typing : wanted === before?.[1]) return;
  if (control[property] !== wanted || control.validity.badInput) control[property] = wanted;
}
