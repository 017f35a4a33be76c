// Making and updating elements. Text goes in as text only, since ids and symbols are members' own.

export const $ = (id) => document.getElementById(id);
export const count = (number) => number.toLocaleString("en-US");
export const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const eastern = new Intl.DateTimeFormat("en-GB", { timeZone: "America/New_York", timeStyle: "medium" });
export const ordinal = (n) => n + (["th", "st", "nd", "rd"][n % 100 > 10 && n % 100 < 14 ? 0 : n % 10] ?? "th");
// An option's symbol, without its padding.
export const short = (symbol) =>
  symbol.replace(/^(.{6})(\d{6}[CP])(\d{8})$/, (_, root, terms, strike) => `${root.trim()} ${terms}${strike / 1000}`);

// make("td.price.buy", "10.05", { title: "..." }). `key` tells `patch` which element this takes the place of.
export function make(name, content = [], { key, share, ...attributes } = {}) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.append(...[content].flat().filter((each) => each || each === 0));
  element.classList.add(...classes.filter(Boolean));
  for (const [attribute, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(attribute, value);
  }
  if (share !== undefined) element.style.setProperty("--share", `${Math.min(100, 100 * share).toFixed(0)}%`);
  return Object.assign(element, { key });
}

// Changes what is there into what is wanted. Replacing it would lose the focus, a selection, or a click half made.
export function patch(parent, wanted) {
  const hadFocus = parent.contains(document.activeElement);
  reconcile(parent, wanted);
  if (hadFocus && !parent.contains(document.activeElement)) parent.closest("[tabindex]")?.focus({ preventScroll: true });
}

function reconcile(parent, wanted) {
  const identity = (node, place) => `${node.nodeName} ${node.key ?? place}`;
  const old = new Map([...parent.childNodes].map((node, place) => [identity(node, place), node]));
  const nodes = wanted.map((node, place) => {
    const before = old.get(identity(node, place));
    old.delete(identity(node, place));
    return before ? update(before, node) : node;
  });
  for (const node of [...parent.childNodes]) if (!nodes.includes(node)) node.remove();
  nodes.forEach((node, place) => parent.childNodes[place] === node || parent.insertBefore(node, parent.childNodes[place]));
}

function update(node, wanted) {
  if (node.isEqualNode(wanted)) return node;
  if (node.nodeType === Node.TEXT_NODE) return Object.assign(node, { data: wanted.data });
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    // The page's policy forbids setting a style as an attribute.
    if (name === "style") node.style.cssText = value;
    else node.setAttribute(name, value);
  }
  reconcile(node, [...wanted.childNodes]);
  return node;
}

export function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// A head is its text, and then any classes: "Price.number".
export function table(heads, rows, whenEmpty) {
  if (!rows.length) return [make("tbody", make("tr", make("td.empty", whenEmpty)))];
  const cells = heads.map((head) => head.split(".")).map(([text, ...classes]) => make(["th", ...classes].join("."), text));
  return [make("thead", make("tr", cells)), make("tbody", rows)];
}

// A long list of buttons is one stop for Tab, and the arrows move within it.
for (const list of document.querySelectorAll("[data-arrows]")) {
  list.onkeydown = (event) => {
    const step = { ArrowUp: -1, ArrowLeft: -1, ArrowDown: 1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const buttons = [...list.querySelectorAll("button")];
    const place = buttons.indexOf(document.activeElement);
    (place < 0 ? (list.querySelector("[aria-pressed=true]") ?? buttons[0]) : buttons[place + step])?.focus();
  };
}
