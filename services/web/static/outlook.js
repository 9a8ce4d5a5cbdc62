// The three-day strip: a bar for each window, each day's chances, and what SWPC says.

import { DAY, GOOD, HOUR, capital, clock, day, fill, h, index, indexOf, interval, known } from "./common.js";
import { levelNamed, moment, note, percent, range, seconds, signed, tinted, toned, weekday } from "./common.js";

const DAYS = 4;
const MOST_DRIVERS = 2;
const LIKELY = 0.3;
const HEED =
  "SWPC's watch is stronger than our chances suggest. Heed it: its forecasters can see a CME coming.";

const midnight = (time) => Math.floor(time / DAY) * DAY;

/** An element of a plot that reaches from the value `low` up to `high`. */
function placed(className, name, low, high = low) {
  const { floor, ceiling } = indexOf(name);
  const share = (value) => (100 * (Math.min(value, ceiling) - floor)) / (ceiling - floor);
  const element = h("div", { className });
  Object.assign(element.style, { bottom: `${share(low)}%`, height: `${share(high) - share(low)}%` });
  return element;
}

function toneOf(name, value) {
  const { levels, sign } = indexOf(name);
  return levels.findLast(({ bound }) => sign * value > sign * bound)?.tone ?? GOOD;
}

function slot({ index: name, windows, observed }, start) {
  const { label, floor, interval: length } = indexOf(name);
  const row = windows.find((each) => each.valid_start === start);
  const seen = observed.value[observed.time.indexOf(start)];
  const when = interval({ valid_start: start, valid_end: start + length });
  const described = (title, ...marks) => h("div", { className: "slot", title, role: "img" }, ...marks);
  if (!row) {
    if (seen == null) return h("div", { className: "slot" });
    return described(`${when}: ${label} ${index(name, seen)} observed`, placed("seen", name, floor, seen));
  }
  const theirs = row.swpc == null ? "" : `; SWPC ${index(name, row.swpc)}`;
  return described(
    `${when}: ${label} ${index(name, row.value)} (90 %: ${range(name, row)})${theirs}`,
    toned(toneOf(name, row.value), placed("mean", name, floor, row.value)),
    placed("whisker", name, row.q05, row.q95),
    theirs && placed("swpc", name, row.swpc),
  );
}

function plot(outlook, start) {
  const { levels, interval: length } = indexOf(outlook.index);
  const starts = Array.from({ length: DAY / length }, (_, n) => start + n * length);
  const lines = levels.filter((_, n) => n % 2 === 0).map(({ name, bound, tone }) => {
    const line = toned(tone, placed("threshold", outlook.index, bound));
    line.append(h("span", {}, capital(name)));
    return line;
  });
  const hours = starts.filter((time) => time % (6 * HOUR) === 0).map((time) => h("span", {}, clock(time)));
  return [
    h("div", { className: "plot" }, lines, starts.map((time) => slot(outlook, time))),
    h("div", { className: "hours", ariaHidden: "true" }, hours),
  ];
}

function drivers(name, { contributions = {} }) {
  const ranked = Object.entries(contributions).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const { decimals } = indexOf(name);
  const named = ranked
    .slice(0, MOST_DRIVERS)
    .filter(([, amount]) => Math.abs(amount) >= 10 ** -decimals)
    .map(([key, amount]) => `${known.outlook_terms[key] ?? key}\u00a0${signed(amount, decimals)}`);
  return named.length > 0 && note(`Drivers: ${named.join(", ")}`);
}

/** A whole day has a forecast of its highest value. What is left of today has only its windows. */
function summary({ index: name, windows, days }, start) {
  const whole = days.find((row) => row.valid_start === start);
  const own = windows.filter((row) => row.valid_start >= start && row.valid_start < start + DAY);
  const row = whole ?? own.sort((a, b) => b.value - a.value)[0];
  if (!row) return [];
  const chance = (level) => {
    const probability = row[`p_${level.name}`];
    const text = [capital(level.name), h("b", {}, `${percent(probability)}%`)];
    return tinted(level, probability, h("span", { className: "chance" }, text));
  };
  return [
    h(
      "p",
      {},
      whole ? "Highest " : `${interval(row)}: `,
      h("b", { className: "whole" }, `${indexOf(name).label} ${index(name, row.value)}`),
      " ",
      h("span", { className: "note whole" }, `(${range(name, row)})`),
      row.swpc != null && [" ", h("span", { className: "note whole" }, `◇ SWPC ${index(name, row.swpc)}`)],
    ),
    h("p", { className: "chances" }, indexOf(name).levels.map(chance)),
    drivers(name, row.explanation),
  ];
}

function column(outlook, start, n) {
  const watch = outlook.watches.find((each) => seconds(each.day) === start);
  const pill = watch && h("span", { className: "pill" }, `SWPC watch: ${capital(watch.level)}`);
  if (watch) toned(levelNamed(watch.level).tone, pill).title = `Issued by SWPC on ${moment(watch.issued)}`;
  const title = h("h3", {}, `${n ? weekday(start) : "Today"} ${day(start)}`, pill);
  const forecast = outlook.windows.length > 0 && [plot(outlook, start), summary(outlook, start)];
  return h("div", { className: "day" }, title, forecast);
}

/** Whether SWPC watches for a storm that the outlook does not think likely. */
function outranked({ watches, windows, days }) {
  return watches.some(({ day: start, level }) => {
    const ours = [...days, ...windows].filter((row) => midnight(row.valid_start) === seconds(start));
    return ours.every((row) => row[`p_${level}`] < LIKELY);
  });
}

export function showOutlook(outlook) {
  const { label } = indexOf(outlook.index);
  const today = midnight(outlook.now);
  const starts = Array.from({ length: DAYS }, (_, n) => today + n * DAY);
  const made = outlook.windows.length > 0;
  const warn = (text) => h("p", { className: "caveat" }, text);
  const columns = starts.map((start, n) => column(outlook, start, n));
  fill("outlook-title", `${label} for the next three days`);
  fill(
    "outlook",
    made && outlook.stale && warn("This outlook is out of date."),
    !made && note(`There is no outlook yet. It needs observed ${label}.`),
    (made || outlook.watches.length > 0) &&
      h("div", { className: outlook.stale ? "days old" : "days" }, columns),
    made && outranked(outlook) && warn(HEED),
    made && outlook.faults.map((fault) => warn(`${capital(fault)}.`)),
    made && note(`Issued ${moment(outlook.issue_time)}. Each chance is of that level or worse.`),
  );
}
