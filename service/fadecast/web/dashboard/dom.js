// Pages describe themselves as elements, and `patch` brings the document in line with that.
// Text only ever becomes text nodes, so nothing that a user named can turn into markup.

const SVG = "http://www.w3.org/2000/svg";

function build(element, attributes, children) {
  element.handlers = {};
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

const kindOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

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
  for (const { name } of [...old.attributes]) {
    if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name in old.handlers) old[name] = null;
  old.handlers = wanted.handlers;
  Object.assign(old, wanted.handlers);
  patchChildren(old, [...wanted.childNodes]);
  return old;
}
