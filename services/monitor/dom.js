// What both pages do with their elements. Text is only ever set as text.

export const element = (id) => document.getElementById(id);

export function setText(node, value) {
  const [target, text] = [typeof node === "string" ? element(node) : node, String(value ?? "–")];
  if (target.textContent !== text) target.textContent = text;
}

export function make(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

const shownItems = new WeakMap();

/** Makes a child for each item, but only if the items have changed, so that an open list stays open. */
export function setChildren(parent, items, makeChild) {
  const key = JSON.stringify(items);
  if (shownItems.get(parent) === key) return;
  shownItems.set(parent, key);
  parent.replaceChildren(...items.map(makeChild));
}

export function showState(state, [tone, text]) {
  Object.assign(document.body.dataset, { state, tone });
  setText("state", text);
}

/** Says over a panel why it is empty. Without a reason, it says nothing. */
export function explain(canvas, reason) {
  setText(canvas.parentElement.querySelector(".note"), reason || "");
}

/** Shows the panels for sound or for a signal, and offers a signal's columns in groups. */
export function showShape({ columns = [] }) {
  document.body.dataset.kind = columns.length ? "signal" : "sound";
  const groups = [8, 32].flatMap((size) => {
    if (columns.length <= 8) return [];
    return Array.from({ length: Math.ceil(columns.length / size) }, (_, group) => {
      const [first, last] = [group * size, Math.min((group + 1) * size, columns.length) - 1];
      return [`${first + 1}–${last + 1}: ${columns[first]} to ${columns[last]}`, `${first},${size}`];
    });
  });
  setChildren(element("columns"), groups, (group) => new Option(...group));
  element("columns").parentElement.hidden = !groups.length;
}

export function describeNetwork({ columns, sample_rate_hz: rate, neurons, rule }) {
  const signal = columns.length && `${columns.length} ${columns.length > 1 ? "columns" : "column"} at ${+rate.toFixed(3)} Hz`;
  return [signal, neurons && `${neurons} neurons`, rule && `${rule} rule`].filter(Boolean);
}

/** If the monitor refuses, this throws a `RangeError` with its reason. */
export async function request(route, query, timeoutMs) {
  const response = await fetch(`${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(timeoutMs) });
  if (!response.ok) throw new RangeError(await response.text());
  return response;
}

/** Asks for JSON, with the chosen columns. */
export async function ask(route, query = {}, timeoutMs = 10000) {
  const [first = 0, count = 8] = element("columns").value.match(/\d+/g) ?? [];
  return (await request(route, { ...query, first, count }, timeoutMs)).json();
}

/** Gives buttons the keys that their `aria-keyshortcuts` name, unless another control needs the key. */
export function useShortcuts() {
  document.addEventListener("keydown", (event) => {
    const key = { " ": "Space", "+": "Plus" }[event.key] ?? event.key;
    const isTaken = event.target.matches(key === "Space" ? "button, select, [type=checkbox]" : "select");
    if (isTaken || event.ctrlKey || event.altKey || event.metaKey) return;
    for (const button of document.querySelectorAll("[aria-keyshortcuts]")) {
      const keys = button.getAttribute("aria-keyshortcuts").toLowerCase().split(" ");
      if (!keys.includes(key.toLowerCase()) || !button.checkVisibility()) continue;
      event.preventDefault();
      button.click();
    }
  });
}
