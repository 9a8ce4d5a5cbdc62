// Elements, numbers, times and requests. Text only ever enters the page as text nodes.

export const $ = (id) => document.getElementById(id);

export function h(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const note = (...text) => h("p", { className: "note" }, ...text);

/** The tones that colour a thing. A storm level brings its own. */
export const [UNKNOWN, GOOD, WARNING, BAD] = ["", 0, 1, 3];

export function toned(tone, element) {
  element.dataset.tone = tone;
  return element;
}

/** Shades an element by a level's probability. */
export function tinted(level, probability, element) {
  element.style.setProperty("--share", `${45 * (probability ?? 0)}%`);
  return toned(level.tone, element);
}

/** Leaves an unchanged panel alone, which keeps its selection and spares screen readers a repeat. */
export function fill(id, ...children) {
  const next = h("div", {}, ...children);
  if (next.innerHTML !== $(id).innerHTML) $(id).replaceChildren(...next.childNodes);
}

export function table(header, rows, footer = []) {
  const cell = (content, n) =>
    content?.tagName === "TD" ? content : n ? h("td", {}, content) : h("th", { scope: "row" }, content);
  const lines = (part) => part.map((row) => h("tr", {}, row.map(cell)));
  const heads = header.map((text) => h("th", { scope: "col" }, text));
  const head = h("thead", {}, h("tr", {}, heads));
  return h("table", {}, head, h("tbody", {}, lines(rows)), h("tfoot", {}, lines(footer)));
}

/**
 * Makes a group of buttons a choice of one, and returns a function that gives the chosen value.
 * With `wanted`, the group gets a button for each target that passes it.
 */
export function choice(id, changed, wanted = () => false) {
  for (const [value, target] of Object.entries(known.targets ?? {})) {
    if (wanted(target)) $(id).append(h("button", { type: "button", value }, target.label));
  }
  const buttons = [...$(id).children];
  let chosen = buttons.find((button) => button.getAttribute("aria-pressed") === "true") ?? buttons[0];
  const mark = () => buttons.forEach((button) => button.setAttribute("aria-pressed", button === chosen));
  for (const button of buttons) {
    button.addEventListener("click", () => {
      chosen = button;
      mark();
      changed();
    });
  }
  mark();
  return () => chosen.value;
}

/** The answer of `page/vocabulary`: `indices` and `targets` by name, and the words for other names. */
export const known = {};
export const indexOf = (name) => known.indices[known.targets[name]?.index ?? name];
export const levelNamed = (name) =>
  Object.values(known.indices).flatMap((each) => each.levels).find((level) => level.name === name);
export const HOUR = 3600;
export const DAY = 24 * HOUR;

export function number(value, digits = 0) {
  if (value == null) return "–";
  const text = Math.abs(value).toFixed(digits);
  return (value < 0 && Number(text) ? "−" : "") + text;
}

export function percent(probability) {
  if (probability == null) return "–";
  return probability < 0.01 ? "<1" : probability > 0.99 ? ">99" : number(100 * probability);
}

export const signed = (value, digits = 0) =>
  (Number(value.toFixed(digits)) > 0 ? "+" : "") + number(value, digits);
export const index = (name, value) => number(value, indexOf(name).decimals);
export const range = (name, { q05, q95 }) => `${index(name, q05)} to ${index(name, q95)}`;
/** A sentence from the server, with true minus signs and no break between a number and its unit. */
export const typeset = (text) =>
  text.replace(/(\d) (%|UTC|[a-z][A-Z])/g, "$1\u00a0$2").replace(/([ (])-(\d)/g, "$1−$2");
export const words = (name) => name.replaceAll("_", " ").replaceAll("+", ", ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
export const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);
const date = (time) => new Date(seconds(time) * 1000);
export const clock = (time) => date(time).toISOString().slice(11, 16);
export const day = (time) => `${date(time).getUTCDate()} ${MONTHS[date(time).getUTCMonth()]}`;
export const weekday = (time) => date(time).toUTCString().slice(0, 3);
export const moment = (time) => `${day(time)} ${date(time).getUTCFullYear()} ${clock(time)}`;
export const interval = (row) => `${clock(row.valid_start)}–${clock(row.valid_end)}`;

export function age(elapsed) {
  const minutes = Math.round(Math.abs(elapsed) / 60);
  if (minutes < 120) return minutes ? `${minutes} min` : "under 1 min";
  return minutes < 2880 ? `${Math.round(minutes / 60)} h` : `${Math.round(minutes / 1440)} days`;
}

export class Refused extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export async function request(path) {
  const token = sessionStorage.getItem("token");
  // Header values are bytes, one to a character.
  const bytes = token && String.fromCharCode(...new TextEncoder().encode(token));
  const headers = token ? { Authorization: `Bearer ${bytes}` } : {};
  const answer = await fetch(path, { headers, signal: AbortSignal.timeout(15000) });
  if (answer.ok) return answer;
  const content = await answer.json().catch(() => ({}));
  throw new Refused(answer.status, content.detail ?? `HTTP ${answer.status}`);
}

export const get = async (path) => (await request(path)).json();
